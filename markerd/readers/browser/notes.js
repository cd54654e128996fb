// What the script shows. Styles are set from here, as the app's security policy allows no style sheet.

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

/** A line of text with buttons. It floats, so that it moves nothing. */
class Note {
  /** @param {Element} [pane] The column that it is about, if not the whole page. */
  constructor(pane) {
    this.pane = pane;
    this.text = "";
    this.element = styled("div", {
      position: "fixed",
      bottom: "68px",
      zIndex: "9000",
      boxSizing: "border-box",
      display: "flex",
      flexWrap: "wrap",
      alignItems: "center",
      gap: "4px 12px",
      width: "max-content",
      padding: "8px 14px",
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
   * @param {string} text
   * @param {Record<string, () => void>} [actions]
   */
  show(text, actions = {}) {
    if (text === this.text) return; // still there, or dismissed
    this.text = text;
    const buttons = Object.entries({ ...actions, "\u00d7": () => this.element.remove() }).map(
      ([label, act]) => {
        const look = {
          padding: "4px 0",
          border: "0",
          background: "none",
          color: "#c4bfff",
          cursor: "pointer",
        };
        const button = styled("button", { ...look, font: FONT, fontWeight: "700" }, label);
        if (!(label in actions)) button.setAttribute("aria-label", "Dismiss");
        button.addEventListener("click", act);
        return button;
      },
    );
    this.element.replaceChildren(styled("span", {}, text), ...buttons);
    document.body.append(this.element);
    this.place();
  }

  place() {
    if (!this.element.isConnected) return;
    const { left, width } = this.pane?.getBoundingClientRect() ?? { left: 0, width: innerWidth };
    this.element.style.maxWidth = `${width - 16}px`;
    this.element.style.left = `${this.pane ? left + (width - this.element.offsetWidth) / 2 : 8}px`;
    if (!this.pane) this.element.style.bottom = "12px";
  }

  hide() {
    this.text = "";
    this.element.remove();
  }
}

/** The "read up to here" line, laid over the top edge of a post. */
class Divider {
  constructor() {
    this.label = styled("span", {
      float: "right",
      marginRight: "64px",
      padding: "0 10px 1px",
      borderRadius: "0 0 6px 6px",
      background: ACCENT,
      color: "#fff",
      font: FONT,
      fontSize: "11px",
    });
    this.element = styled("div", {
      position: "absolute",
      top: "0",
      left: "0",
      right: "0",
      zIndex: "1",
      borderTop: `2px solid ${ACCENT}`,
      pointerEvents: "none",
    });
    this.element.className = "markerd-line";
    this.element.append(this.label);
  }

  /**
   * Called again whenever the page changes, so it changes the page only when it has to.
   * @param {Column} column
   * @param {string | undefined} id
   */
  draw(column, id) {
    const post = id && column.postAt(id);
    const count = post ? column.posts().findIndex((one) => one.id === post.id) : 0;
    if (!post || !count) return this.element.remove();
    const text = `Read up to here \u00b7 ${count} ${count === 1 ? "post" : "posts"} above`;
    if (this.label.textContent !== text) this.label.textContent = text;
    if (this.element.parentElement !== post.element) {
      post.element.style.position = "relative";
      post.element.append(this.element);
    }
  }
}
