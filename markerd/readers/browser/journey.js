// Going to a place in a timeline. An app cannot open at a post, so it is made to load its way down to it.

const ASK_PAST_POSTS = 200;
/** Mastodon drops a request for more that comes sooner after the last. */
const PAGING_MS = 310;
/** Long enough not to hammer a server that is in trouble. */
const ASK_AGAIN_MS = 3000;
const STALL_MS = 12000;
/** Posts are drawn only near the screen, so the layout shifts for a moment after arriving. */
const HOLD_MS = 700;
/** Off the top, where the apps cut the column short, but not so far down that they ask for more too. */
const WAITING_AT = 120;

/** @typedef {"loading" | "holding" | "arrived" | "far" | "stalled" | "cancelled"} Stage */

class Journey {
  /**
   * @param {() => Marker | undefined} destination It may move on the way, as gaps close.
   * @param {number} most How many posts to load before giving up with "far".
   */
  constructor(destination, most) {
    this.destination = destination;
    this.most = most;
    /** @type {Stage} */
    this.stage = "loading";
    /** The column's gaps when they last changed, which is how a page is known to have come. */
    this.gaps = "";
    this.grewAt = performance.now();
    this.askedAt = -Infinity;
    this.heldSince = Infinity;
    /** @type {number | undefined} Where it left the column. */
    this.scrollTop = undefined;
  }

  get isOver() {
    return this.stage !== "loading" && this.stage !== "holding";
  }

  /** The user has taken over. */
  interrupt() {
    if (!this.isOver) this.stage = this.stage === "holding" ? "arrived" : "cancelled";
  }

  /**
   * Call several times a second.
   * @param {Column} column
   */
  step(column) {
    const place = this.destination();
    if (!place || this.wasScrolledAway(column)) this.interrupt();
    if (!place || this.isOver) return;
    const onTheWay = gapsAbove(column, justBefore(place.id)).findLast(
      ({ after, before, load }) => load && (before || above(place.id, after)),
    );
    if (onTheWay) this.load(column, onTheWay);
    else this.hold(column, place);
  }

  /**
   * @param {Column} column
   * @param {Gap} gap
   */
  load(column, gap) {
    const [now, gaps] = [performance.now(), JSON.stringify(column.gaps)];
    if (gaps !== this.gaps) [this.gaps, this.grewAt] = [gaps, now];
    [this.stage, this.heldSince] = ["loading", Infinity];
    if (column.posts.length > this.most) this.stage = "far";
    else if (now - this.grewAt > STALL_MS) this.stage = "stalled";
    else if (now - this.askedAt > (this.askedAt < this.grewAt ? PAGING_MS : ASK_AGAIN_MS)) {
      this.askedAt = now;
      column.scroller.scrollTo({ top: WAITING_AT, behavior: "instant" });
      gap.load?.();
      this.scrollTop = column.scroller.scrollTop;
    }
  }

  /**
   * The post that was being read, unless the line is lower still.
   * @param {Column} column
   * @param {Marker} place
   */
  hold(column, place) {
    const { posts } = column;
    const line = postUnderLine(column, place.last_read_id) ?? posts[posts.length - 1];
    const post = posts.slice(posts.indexOf(line)).find(({ id }) => id === place.id);
    align(column, post ?? line, post ? place.percentage : 0);
    this.scrollTop = undefined;
    this.heldSince = Math.min(this.heldSince, performance.now());
    this.stage = performance.now() - this.heldSince > HOLD_MS ? "arrived" : "holding";
  }

  /**
   * By the scroll bar, which may send no event of its own.
   * @param {Column} column
   */
  wasScrolledAway({ scroller }) {
    return this.scrollTop !== undefined && scroller.scrollTop > this.scrollTop + scroller.clientHeight;
  }
}
