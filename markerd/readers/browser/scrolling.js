// Telling reading from every other way in which a column moves. When in doubt, nothing was read.

const READING_KEYS = ["ArrowUp", "ArrowDown", "PageUp", "PageDown", " ", "j", "k", "Shift"];
const RECENT_MS = 250;
/** More screens than this in RECENT_MS is a drag or an animation. */
const FASTEST_SCREENS = 4;
const JUMP_ENDS_MS = 400;
const INPUT_LASTS_MS = 1500;

/**
 * A stretch of unbroken upward reading: it began with `from` in sight, and got as far as `to`.
 * @typedef {{from: string, to: string}} Stretch
 * @typedef {NonNullable<ReturnType<Column["look"]>>} Sight
 */

class Scrolling {
  /** @param {Column} column */
  constructor(column) {
    this.column = column;
    this.newestAtStart = column.posts()[0].id;
    this.inputAt = -Infinity;
    this.jumpingUntil = -Infinity;
    /** @type {{at: number, moved: number}[]} */
    this.recent = [];
    /** @type {Sight | undefined} */
    this.sight = undefined;
    /** @type {Stretch | undefined} */
    this.stretch = undefined;
    this.top = 0;
    this.restart();
  }

  get isByHand() {
    return performance.now() - this.inputAt < INPUT_LASTS_MS;
  }

  /** Whatever is read next does not follow on from what was read before. */
  restart() {
    this.remember(this.column.look());
    this.stretch = undefined;
  }

  /** @param {Sight | undefined} sight */
  remember(sight) {
    this.sight = sight;
    this.top = sight?.post.element.getBoundingClientRect().top ?? 0;
  }

  /**
   * A click or an unusual key may start an animated jump, whose first steps look like reading.
   * @param {Event} event
   */
  input(event) {
    const key = event instanceof KeyboardEvent ? event : undefined;
    const jumps =
      event.type === "click" || (key && (!READING_KEYS.includes(key.key) || key.ctrlKey || key.metaKey));
    if (jumps) this.jumpingUntil = performance.now() + JUMP_ENDS_MS;
    else this.inputAt = performance.now();
  }

  /**
   * Call on each scroll. Distance is measured on a post, as scrollTop also changes when posts are inserted.
   * @param {boolean} [atTheEnd] The user tried to scroll up from the very top.
   * @returns {"read" | "jump" | "none"}
   */
  moved(atTheEnd = false) {
    const [before, sight, now] = [this.sight, this.column.look(), performance.now()];
    const moved = before?.post.element.isConnected
      ? before.post.element.getBoundingClientRect().top - this.top
      : Infinity;
    this.recent = [
      ...this.recent.filter(({ at }) => at > now - RECENT_MS),
      { at: now, moved: Math.abs(moved) },
    ];
    const screen = this.column.view.height;
    const tooFast = this.recent.reduce((sum, step) => sum + step.moved, 0) > FASTEST_SCREENS * screen;
    if (
      !before ||
      !sight ||
      document.hidden ||
      now < this.jumpingUntil ||
      Math.abs(moved) > screen ||
      tooFast
    ) {
      if (now < this.jumpingUntil || tooFast) this.jumpingUntil = now + JUMP_ENDS_MS;
      this.restart();
      return "jump";
    }
    this.remember(sight);
    if (Math.abs(moved) < 1 && !atTheEnd) return "none";
    if (moved < 0) {
      if (this.stretch && above(this.stretch.from, sight.post.id)) this.stretch = undefined;
      return "read";
    }
    // The newest posts never get down to the reading line.
    const reached = this.column.scroller.scrollTop < 1 ? sight.newest : sight.post;
    // The app scrolls to a post that has just arrived by itself.
    const byTheApp = above(reached.id, this.newestAtStart) && !this.isByHand;
    if (byTheApp || this.column.hasGap(reached, before.post)) {
      this.restart();
      return "jump";
    }
    this.stretch ??= { from: before.lowest.id, to: reached.id };
    if (above(reached.id, this.stretch.to)) this.stretch.to = reached.id;
    return "read";
  }
}
