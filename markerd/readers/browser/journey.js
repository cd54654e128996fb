// Going to a place in a timeline. The app cannot open at a post, so it is made to page down to it.

const ASK_PAST_POSTS = 200;
const STEP_MS = 30;
/** The app drops a request for more that comes sooner after the last. */
const PAGING_MS = 310;
const END_MS = 2500;
const STALL_MS = 12000;
/** Posts are drawn only near the screen, so the layout shifts for a moment after arriving. */
const HOLD_MS = 700;

/** @typedef {"arrived" | "far" | "ended" | "stalled" | "cancelled"} Ending */

const pause = () => new Promise((resolve) => setTimeout(resolve, STEP_MS));

class Journey {
  /**
   * @param {Column} column
   * @param {{id: string, percentage: number}} place
   */
  constructor(column, place) {
    this.column = column;
    this.place = place;
    this.cancelled = false;
    this.arrived = false;
    this.leftAt = 0;
  }

  /**
   * @param {number} most How many posts to load before giving up with "far".
   * @param {() => void} onArrival
   * @returns {Promise<Ending>}
   */
  async run(most, onArrival) {
    const ending = await this.load(most);
    if (ending !== "arrived") return ending;
    this.arrived = true;
    onArrival();
    for (
      const until = performance.now() + HOLD_MS;
      performance.now() < until && !this.cancelled;
      await pause()
    ) {
      const post = this.column.postAt(this.place.id);
      if (!post) break;
      this.column.align(post, post.id === this.place.id ? this.place.percentage : 0);
    }
    return ending;
  }

  /**
   * @param {number} most
   * @returns {Promise<Ending>}
   */
  async load(most) {
    const { column } = this;
    let [count, grewAt, askedAt] = [0, performance.now(), -Infinity];
    for (; !this.cancelled && !this.wasScrolledAway(); await pause()) {
      if (column.postAt(this.place.id)) return "arrived";
      const [now, loaded, more] = [performance.now(), column.posts().length, column.moreButton];
      if (loaded !== count) [count, grewAt] = [loaded, now];
      if (loaded > most) return "far";
      if (now - grewAt > (more ? STALL_MS : END_MS)) return more ? "stalled" : "ended";
      // Asking again for a page that has not come would hammer a server that is in trouble.
      if (askedAt < grewAt && now - askedAt > PAGING_MS && !more?.disabled) {
        askedAt = now;
        // Off the top, where an arriving post would cut the list short, but not so far that the app asks too.
        column.scroller.scrollTo({ top: more ? 120 : column.scroller.scrollHeight, behavior: "instant" });
        this.leftAt = column.scroller.scrollTop;
        more?.click();
      }
    }
    return "cancelled";
  }

  /** By the scroll bar, which sends no event of its own. */
  wasScrolledAway() {
    const { scrollTop, clientHeight } = this.column.scroller;
    return this.leftAt > 0 && (scrollTop < this.leftAt - 60 || scrollTop > this.leftAt + clientHeight);
  }
}
