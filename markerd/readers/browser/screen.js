// What is on screen. The one rule: a post is seen once it has stayed there for a moment, however it got there.

/** Longer than any post lasts in a jump, and shorter than it takes to read a line. */
const SEEN_AFTER_MS = 300;
/** The reading line's place in a column, from the top. The post that crosses it is the one being read. */
const READING_LINE = 0.5;

/**
 * The part of the window in which a column shows posts.
 * @param {Column} column
 */
function viewOf({ scroller }) {
  const whole = { top: 0, bottom: innerHeight };
  const own = scroller === document.documentElement ? whole : scroller.getBoundingClientRect();
  const [top, bottom] = [Math.max(own.top, 0), Math.min(own.bottom, innerHeight)];
  return { top, bottom, height: bottom - top, line: top + (bottom - top) * READING_LINE };
}

/**
 * The posts of which half is in view, or which fill half the view.
 * @param {Column} column
 */
function postsInView(column) {
  const view = viewOf(column);
  return column.posts.filter(({ element }) => {
    const { top, bottom, height } = element.getBoundingClientRect();
    return height && Math.min(bottom, view.bottom) - Math.max(top, view.top) >= Math.min(height, view.height) / 2;
  });
}

/**
 * By an enlarged picture, a dialogue or another page, or because its column is off to one side.
 * @param {Column} column
 * @param {Post} post
 */
function isCovered(column, { element }) {
  const [view, box] = [viewOf(column), element.getBoundingClientRect()];
  const [top, bottom] = [Math.max(box.top, view.top), Math.min(box.bottom, view.bottom)];
  const showing = [0.25, 0.5, 0.75].filter((part) => {
    const stack = document.elementsFromPoint(box.left + box.width * part, top + (bottom - top) * part);
    return element.contains(stack.find((one) => !one.closest(".markerd-note")) ?? null);
  });
  return showing.length < 2;
}

/**
 * The post on the reading line, and how far into it that is.
 * @param {Column} column
 */
function positionOf(column) {
  const { line } = viewOf(column);
  const post = column.posts.find(({ element }) => element.getBoundingClientRect().bottom > line);
  if (!post) return undefined;
  const { top, height } = post.element.getBoundingClientRect();
  // Never 0, which other readers take for a post that was read to its end on another device.
  return { id: post.id, percentage: Math.min(100, Math.max(1, Math.round((100 * (line - top)) / height))) };
}

/**
 * Put this point of a post on the reading line.
 * @param {Column} column
 * @param {Post} post
 * @param {number} percentage
 */
function align(column, { element }, percentage) {
  const { top, height } = element.getBoundingClientRect();
  const into = Math.min(Math.max((height * percentage) / 100, 2), height - 2);
  column.scroller.scrollBy({ top: top + into - viewOf(column).line, behavior: "instant" });
}

/** Times how long each post of a column has been on screen. */
class Watch {
  constructor() {
    /** @type {Map<string, number>} When each post that is on screen came there. */
    this.since = new Map();
    /** @type {Map<string, number>} Posts of a carousel that has been on screen, with the scroll position then. */
    this.passing = new Map();
  }

  /**
   * Call several times a second.
   * @param {Column} column
   * @returns {string[]} The posts that are seen now.
   */
  look(column) {
    const [now, { scrollTop }, inView] = [performance.now(), column.scroller, postsInView(column)];
    const showing = inView.filter((post) => !isCovered(column, post));
    this.since = new Map(showing.map(({ id }) => [id, this.since.get(id) ?? now]));
    const seen = [];
    for (const { id, inCarousel } of showing) {
      if (now - (this.since.get(id) ?? now) < SEEN_AFTER_MS) continue;
      if (inCarousel) this.passing.set(id, this.passing.get(id) ?? scrollTop);
      else seen.push(id);
    }
    for (const [id, from] of this.passing) {
      const asFarAsItGoes = scrollTop < 1 && from >= 1;
      if (!asFarAsItGoes && inView.some((post) => post.id === id)) continue;
      this.passing.delete(id);
      seen.push(id);
    }
    return seen;
  }

  /** Nothing is on screen for now. */
  pause() {
    this.since.clear();
  }
}
