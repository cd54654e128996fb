// Holding the line that is being read where it is, whatever changes the layout.
//
// Browsers hold some element still, but not when the width changes or that element is folded away.

/** The reading line, just below the bar. */
export const line = () => Number.parseFloat(getComputedStyle(document.documentElement).scrollPaddingTop) || 0;

/**
 * A letter, a picture or a post, and how far below the reading line it was. `measure` gives where it is on
 * the screen now, or nothing once it is gone.
 * @typedef {{measure: () => number | undefined, offset: number}} Mark
 */

export class Anchor {
  /**
   * @param {HTMLElement} posts The element that holds them.
   * @param {() => void} scrolled Called when the user has moved the page, and not its layout.
   * @param {() => void} laidOut Called when its layout has changed.
   */
  constructor(posts, scrolled, laidOut) {
    this.posts = posts;
    this.scrolled = scrolled;
    this.laidOut = laidOut;
    /** @type {Mark[]} The first that is still there is held. */
    this.marks = [];
    this.layout = "";
    this.scrolledTo = 0;
    this.resizing = new ResizeObserver(() => this.settle());
    this.resizing.observe(posts);
  }

  close() {
    this.resizing.disconnect();
  }

  /** Undo what a change of layout did, or else follow the user. */
  settle() {
    if (this.layout !== this.describeLayout()) {
      this.restore();
      this.laidOut();
    } else if (Math.abs(scrollY - this.scrolledTo) >= 1) {
      this.take();
      this.scrolled();
    }
  }

  /** @param {() => void} change */
  during(change) {
    this.settle();
    const [held] = this.marks;
    this.take();
    // After a resize another letter begins the line, and holding that one would let the line drift.
    if (held && Math.abs(driftOf(held) ?? Infinity) < 1) this.marks.unshift(held);
    change();
    this.restore();
    this.laidOut();
  }

  /** Hold what is at the reading line now. */
  take() {
    const y = line();
    const children = [...this.posts.children];
    const at = children.findIndex((child) => child.getBoundingClientRect().bottom > y);
    const near = at < 0 ? children.slice(-1) : children.slice(at, at + 10);
    const marks = near.map((child) => markOfPost(this.posts, child, y));
    this.marks = [...(at < 0 ? [] : marksWithin(near[0], y)), ...marks, markOfEnd(this.posts, y)];
    if (at < 0) this.marks.reverse();
    this.note();
  }

  restore() {
    for (const mark of this.marks) {
      const drift = driftOf(mark);
      if (drift === undefined) continue;
      if (Math.abs(drift) >= 0.5) scrollBy(0, drift);
      if (mark !== this.marks[0]) return this.take();
      break;
    }
    return this.note();
  }

  note() {
    this.layout = this.describeLayout();
    this.scrolledTo = scrollY;
  }

  describeLayout() {
    return [this.posts.offsetWidth, this.posts.offsetHeight, line(), innerHeight].join();
  }
}

/**
 * How far it is from where it was, or nothing once it is gone.
 * @param {Mark} mark
 */
function driftOf({ measure, offset }) {
  const top = measure();
  return top === undefined ? undefined : top - line() - offset;
}

/**
 * By its ID, as an edit replaces its element.
 * @param {HTMLElement} posts
 * @param {Element} post
 * @param {number} y
 * @returns {Mark}
 */
function markOfPost(posts, post, y) {
  const id = post.getAttribute("data-id");
  const find = () => (post.isConnected || !id ? post : posts.querySelector(`[data-id="${CSS.escape(id)}"]`));
  return { measure: () => boxOf(find())?.top, offset: post.getBoundingClientRect().top - y };
}

/**
 * For a reader who is past the last post. New posts then join below the line, not above it.
 * @param {HTMLElement} posts
 * @param {number} y
 * @returns {Mark}
 */
function markOfEnd(posts, y) {
  const last = posts.lastElementChild;
  return { measure: () => boxOf(last)?.bottom, offset: (boxOf(last)?.bottom ?? y) - y };
}

/**
 * The letter or picture at this height, and in case that is folded away, the folds around it.
 * @param {Element} post
 * @param {number} y
 * @returns {Mark[]}
 */
function marksWithin(post, y) {
  if (post.getBoundingClientRect().top >= y) return [];
  const walker = document.createTreeWalker(post, NodeFilter.SHOW_TEXT | NodeFilter.SHOW_ELEMENT);
  for (let node; (node = walker.nextNode());) {
    const mark = node instanceof Text ? markOfLetter(node, y) : markOfPicture(node, y);
    if (!mark) continue;
    const marks = [mark];
    for (
      let fold = node.parentElement?.closest("details");
      fold;
      fold = fold.parentElement?.closest("details")
    ) {
      const summary = fold.firstElementChild;
      marks.push({ measure: () => boxOf(summary)?.top, offset: 0 });
    }
    return marks;
  }
  return [];
}

/**
 * @param {Text} text
 * @param {number} y
 * @returns {Mark | undefined}
 */
function markOfLetter(text, y) {
  const isShown = () => text.parentElement?.checkVisibility();
  const range = new Range();
  /** @param {number} length */
  const boxOfFirst = (length) => {
    range.setStart(text, 0);
    range.setEnd(text, length);
    return range.getBoundingClientRect();
  };
  if (!text.data.trim() || !isShown() || boxOfFirst(text.length).bottom <= y) return undefined;
  let [low, high] = [1, text.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (boxOfFirst(middle).bottom > y) high = middle;
    else low = middle + 1;
  }
  // One letter further in, as the space where a line breaks belongs to either line.
  const length = Math.min(low + 1, text.length);
  const measure = () => (isShown() ? boxOfFirst(length).bottom : undefined);
  return { measure, offset: boxOfFirst(length).bottom - y };
}

/**
 * @param {Node} node
 * @param {number} y
 * @returns {Mark | undefined}
 */
function markOfPicture(node, y) {
  const box = node instanceof HTMLImageElement ? boxOf(node) : undefined;
  if (!box?.height || box.bottom <= y) return undefined;
  const share = Math.max(0, (y - box.top) / box.height);
  const measure = () => {
    const now = boxOf(/** @type {Element} */ (node));
    return now && now.top + share * now.height;
  };
  return { measure, offset: box.top + share * box.height - y };
}

/** @param {Element | null} element */
const boxOf = (element) => (element?.checkVisibility() ? element.getBoundingClientRect() : undefined);
