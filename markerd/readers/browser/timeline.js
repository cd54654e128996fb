// Keeping the place in one column: going there, and reporting what is seen.

class Timeline {
  /**
   * @param {Column} column
   * @param {Progress} progress
   * @param {boolean} firstTime Only then may the column be moved unasked. After Back, the app restores it.
   */
  constructor(column, progress, firstTime) {
    this.column = column;
    this.progress = progress;
    /** Whether it waits for markerd's answer, to go to the place. */
    this.opening = firstTime;
    /** @type {Journey | undefined} */
    this.journey = undefined;
    this.watch = new Watch();
    this.guide = new Guide(this);
    /** The position at the last look and the one that markerd has, as text. */
    this.lastPosition = "";
    this.toldPosition = "";
    this.open();
  }

  async open() {
    await this.progress.tell({ fresh: true });
    if (this.opening && !this.progress.opensAtNewest) this.goToPlace();
    this.opening = false;
  }

  /** @param {number} [most] */
  goToPlace(most) {
    this.progress.readElsewhere = false;
    if (this.progress.destination) this.travel(() => this.progress.destination, most);
  }

  /**
   * @param {() => Marker | undefined} destination
   * @param {number} [most]
   */
  travel(destination, most = ASK_PAST_POSTS) {
    this.guide.message = undefined;
    this.journey = new Journey(destination, most);
  }

  markAllRead() {
    const newest = this.column.posts.reduce((one, other) => (above(other.id, one.id) ? other : one));
    this.progress.markAllRead(newest.id);
    this.column.scroller.scrollTo({ top: 0, behavior: "instant" });
  }

  /** The user has begun to scroll, or pressed something. */
  interrupt() {
    this.opening = false;
    this.journey?.interrupt();
  }

  /**
   * Call several times a second while the tab is visible and anything changes.
   * @param {Column} column
   */
  update(column) {
    this.column = column;
    if (this.journey) this.moveOn(this.journey);
    const loading = this.journey?.stage === "loading";
    // The posts that pass on the way are faded, as they do not count as seen.
    column.list.style.opacity = loading ? "0.2" : "";
    // Until it has arrived, as the posts around the place would move the place.
    const isOnTheWay = this.opening || this.journey !== undefined;
    if (isOnTheWay) this.watch.pause();
    const stretches = stretchesOf(column);
    const reports = this.progress.record(stretches, isOnTheWay ? [] : this.watch.look(column));
    const reached = this.progress.reached(stretches);
    this.guide.update(reached);
    if (!isOnTheWay) reports.push(...this.positionReport(reached, reports.length > 0));
    if (reports.length) this.progress.tell({ reports });
  }

  /** @param {Journey} journey */
  moveOn(journey) {
    journey.step(this.column);
    this.progress.lineAt = journey.destination()?.last_read_id;
    if (!journey.isOver) return;
    this.journey = undefined;
    if (journey.stage === "arrived") this.progress.visited = this.progress.reached(stretchesOf(this.column));
    this.guide.ended(journey);
  }

  /**
   * Where to open next time. Someone who has read from the top down to the line is to open at the top, so the
   * position follows the screen only once the marker itself has been there.
   * @param {string | undefined} reached
   * @param {boolean} now Without waiting for the column to come to rest.
   * @returns {SeenReport[]}
   */
  positionReport(reached, now) {
    const { column, progress } = this;
    const read = column.posts.filter(({ id }) => reached && !above(id, reached));
    const furthest = read.toSorted((one, other) => byAge(one.id, other.id)).at(-1);
    if (furthest && postsInView(column).includes(furthest)) progress.visited = reached;
    const position = positionOf(column);
    const [text, last] = [JSON.stringify(position), this.lastPosition];
    this.lastPosition = text;
    if (!position || progress.visited !== reached || above(position.id, reached)) return [];
    if (!progress.reported.has(position.id) || !(now || (text === last && text !== this.toldPosition))) return [];
    this.toldPosition = text;
    return [{ name: column.name, after: justBefore(position.id), through: position.id, ...position }];
  }

  /** The tab is hidden or closing. */
  leave() {
    this.watch.pause();
    this.progress.flush([]);
  }

  close() {
    this.leave();
    this.guide.clear();
    this.column.list.style.opacity = "";
  }
}
