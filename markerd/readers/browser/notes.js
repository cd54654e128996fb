// What the script shows. Styles are set from here, as an app's security policy may allow no style sheet.

const ACCENT = "#5a4fe0";
const FONT = "500 13px/1.4 system-ui, sans-serif";

/**
 * @param {string} tag
 * @param {Partial<CSSStyleDeclaration>} style
 * @param {string} [text]
 */
function styled(tag, style, text = "") {
  const element = document.createElement(tag);
  Object.assign(element.style, style);
  element.textContent = text;
  return element;
}

/**
 * @typedef {object} Notice
 * @property {string} text
 * @property {Record<string, () => void>} [actions] Buttons, by their labels.
 * @property {string} [kind] What it is about, if the text may change while it shows.
 * @property {() => void} [closed] Called when the user closes it.
 */

/** A line of text with buttons. It floats, so that it moves nothing. */
class Note {
  constructor() {
    /** @type {Notice | undefined} */
    this.notice = undefined;
    this.words = styled("span", {});
    this.element = styled("div", {
      position: "fixed",
      zIndex: "9000",
      boxSizing: "border-box",
      display: "flex",
      flexWrap: "wrap",
      alignItems: "center",
      gap: "0 12px",
      width: "max-content",
      padding: "6px 14px",
      borderRadius: "8px",
      border: "1px solid #55536b",
      background: "#26243a",
      color: "#f2f1fa",
      font: FONT,
    });
    this.element.className = "markerd-note";
    this.element.setAttribute("role", "status");
  }

  /**
   * Called again and again. Once closed, it stays away until there is something else to say.
   * @param {Notice | undefined} notice
   * @param {Element} [pane] The column that it is about, if not the whole page.
   */
  show(notice, pane) {
    const [before, now] = [this.notice, notice].map(
      (one) => one && [one.kind ?? one.text, ...Object.keys(one.actions ?? {})].join(),
    );
    this.notice = notice;
    if (!notice) return this.element.remove();
    if (this.words.textContent !== notice.text) {
      // A count that runs down is not read out each time.
      this.element.setAttribute("aria-live", before === now ? "off" : "polite");
      this.words.textContent = notice.text;
    }
    if (before !== now) {
      const buttons = Object.keys(notice.actions ?? {}).map((label) =>
        Note.button(label, () => this.notice?.actions?.[label]()),
      );
      const close = Note.button("\u00d7", () => this.close());
      close.setAttribute("aria-label", "Close");
      this.element.replaceChildren(this.words, ...buttons, close);
      document.body.append(this.element);
    }
    if (this.element.isConnected) this.place(pane);
  }

  close() {
    this.element.remove();
    this.notice?.closed?.();
  }

  /**
   * @param {string} label
   * @param {() => void} act
   */
  static button(label, act) {
    const plain = { padding: "4px 0", border: "0", borderRadius: "0", background: "none", cursor: "pointer" };
    const button = styled("button", { ...plain, color: "#c4bfff", font: FONT, fontWeight: "700" }, label);
    button.addEventListener("click", act);
    return button;
  }

  /** @param {Element} [pane] */
  place(pane) {
    const { left, width } = pane?.getBoundingClientRect() ?? { left: 0, width: innerWidth };
    const { style } = this.element;
    style.maxWidth = `${width - 16}px`;
    style.left = `${pane ? left + (width - this.element.offsetWidth) / 2 : 8}px`;
    style.bottom = pane ? "84px" : "12px"; // clear of the apps' own bars
  }
}

const OVERLAY = { position: "absolute", zIndex: "1", pointerEvents: "none" };
const MARK_STYLES = {
  line: { ...OVERLAY, inset: "0 0 auto", borderTop: `2px solid ${ACCENT}` },
  gap: { ...OVERLAY, inset: "0 0 auto", borderTop: `2px dashed ${ACCENT}` },
  seen: { ...OVERLAY, inset: "0 auto 0 0", width: "3px", background: ACCENT, opacity: "0.5" },
};
const LABEL_STYLE = {
  float: "right",
  marginRight: "64px",
  padding: "0 10px 1px",
  borderRadius: "0 0 6px 6px",
  background: ACCENT,
  color: "#fff",
  font: FONT,
  fontSize: "11px",
};

/** Marks of one kind, laid over the edges of posts so that they move nothing. */
class Marks {
  /** @param {keyof typeof MARK_STYLES} kind */
  constructor(kind) {
    this.kind = kind;
    /** @type {Map<HTMLElement, HTMLElement>} By the post's element. */
    this.drawn = new Map();
  }

  /**
   * Called again and again, so it changes the page only where it has to.
   * @param {Post[]} posts
   * @param {string} [label]
   */
  draw(posts, label = "") {
    const wanted = new Set(posts.map(({ element }) => element));
    for (const [element, mark] of this.drawn) {
      if (wanted.has(element) && mark.parentElement === element && mark.textContent === label) continue;
      mark.remove();
      this.drawn.delete(element);
    }
    for (const element of wanted) {
      if (this.drawn.has(element)) continue;
      const mark = styled("div", MARK_STYLES[this.kind]);
      mark.className = `markerd-${this.kind}`;
      if (label) mark.append(styled("span", LABEL_STYLE, label));
      element.style.position = "relative";
      element.append(mark);
      this.drawn.set(element, mark);
    }
  }
}

/**
 * As in "at least 3 unread posts".
 * @param {number} count
 * @param {boolean} more
 * @param {string} [kind]
 */
function counted(count, more, kind = "") {
  return [more && "at least", count, kind, count === 1 ? "post" : "posts"].filter(Boolean).join(" ");
}

/** @param {string} text */
function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}
