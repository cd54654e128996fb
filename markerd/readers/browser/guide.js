// Showing what is unread in one column, and offering the ways to it.

class Guide {
  /** @param {Timeline} timeline */
  constructor(timeline) {
    this.timeline = timeline;
    this.progress = timeline.progress;
    this.note = new Note();
    this.marks = { line: new Marks("line"), gap: new Marks("gap"), seen: new Marks("seen") };
    /** @type {Notice | undefined} What has just happened. It shows until it is closed or acted on. */
    this.message = undefined;
  }

  get column() {
    return this.timeline.column;
  }

  /** @param {string | undefined} reached How far the reading has got without a break. */
  update(reached) {
    const { column, progress } = this;
    const start = progress.place?.open_after ?? reached;
    const gaps = start ? gapsAbove(column, start) : [];
    const unloadable = gaps.filter(({ after, load }) => !load && after !== "0");
    this.drawLine(start, gaps);
    this.marks.gap.draw(
      unloadable.flatMap(({ after }) => postUnderLine(column, after) ?? []),
      "Posts may be missing here",
    );
    this.marks.seen.draw(column.posts.filter(({ id }) => reached && above(id, reached) && progress.isSeenAhead(id)));
    this.noticeEndOfFeed();
    this.note.show(this.notice(gaps), column.pane);
  }

  clear() {
    for (const marks of Object.values(this.marks)) marks.draw([]);
    this.note.show(undefined);
  }

  /**
   * The line follows the reading only while neither is in view, so that it never moves under the eyes.
   * @param {string | undefined} start
   * @param {Gap[]} gaps
   */
  drawLine(start, gaps) {
    const { column, progress } = this;
    const inView = postsInView(column).map(({ id }) => id);
    const isNear = (/** @type {string | undefined} */ id) =>
      id && inView.some((one) => !above(one, id)) && (inView.includes(id) || inView.some((one) => above(one, id)));
    if (!this.timeline.journey && !isNear(start) && !isNear(progress.lineAt)) progress.lineAt = start;
    const post = progress.lineAt ? postUnderLine(column, progress.lineAt) : undefined;
    const higher = post ? column.posts.slice(0, column.posts.indexOf(post)) : [];
    const unread = higher.filter(({ id }) => progress.isUnread(id)).length;
    const count = unread ? ` \u00b7 ${counted(unread, gaps.length > 0, "unread")} above` : "";
    this.marks.line.draw(post && higher.length ? [post] : [], `Read up to here${count}`);
  }

  /**
   * The one thing to say now.
   * @param {Gap[]} gaps Those that may hold unread posts.
   * @returns {Notice | undefined}
   */
  notice(gaps) {
    const { timeline, progress } = this;
    if (timeline.journey?.stage === "loading") return { text: "Going to where you stopped\u2026" };
    if (timeline.journey || timeline.opening) return undefined;
    if (this.message) return { ...this.message, closed: () => (this.message = undefined) };
    if (progress.readElsewhere && !progress.place?.open_after) {
      const actions = { "Go there": () => timeline.goToPlace() };
      const closed = () => (progress.readElsewhere = false);
      return { text: "You have read further on another device.", actions, closed };
    }
    return this.unreadBelow(gaps) ?? this.skipped();
  }

  /**
   * @param {Gap[]} gaps
   * @returns {Notice | undefined}
   */
  unreadBelow(gaps) {
    const { column, progress, timeline } = this;
    const lowest = postsInView(column).at(-1);
    const below = lowest ? column.posts.slice(column.posts.indexOf(lowest) + 1) : [];
    const unread = below.filter(({ id }) => progress.isUnread(id)).length;
    const isBelow = (/** @type {Post} */ { element }) => element.getBoundingClientRect().top > viewOf(column).line;
    const passed = gaps.filter(({ after, before }) => {
      const under = postUnderLine(column, after);
      return before && (!under || isBelow(under));
    });
    if (passed.some(({ load }) => !load)) {
      return { text: "The app may have left posts out.", actions: { Reload: () => location.reload() } };
    }
    if (!unread && !passed.length) return undefined;
    const text = unread
      ? `${capitalised(counted(unread, passed.length > 0, "unread"))} below.`
      : "There may be unread posts below.";
    const actions = { "Back to my place": () => timeline.goToPlace(), "Mark all read": () => this.markAllRead() };
    return { kind: "unread", text, actions: { ...actions, ...this.choiceOfOpening() } };
  }

  choiceOfOpening() {
    const opensAtNewest = !this.progress.opensAtNewest;
    const label = opensAtNewest ? "Always open at the newest" : "Always open at my place";
    return { [label]: () => this.progress.tell({ opensAtNewest }) };
  }

  /** @returns {Notice | undefined} */
  skipped() {
    const { column, progress, timeline } = this;
    const [place, first] = [progress.place, progress.place?.skipped[0]];
    if (!place || !first) return undefined;
    const count = place.skipped_count ?? column.posts.filter(({ id }) => progress.isSkipped(id)).length;
    const inGaps = gapsAbove(column, first.after).some(({ after }) => above(place.skipped.at(-1)?.through ?? "0", after));
    const more = place.skipped_count === null ? inGaps : place.skipped_more;
    if (!count && !more) return undefined;
    const actions = {
      "Read them": () => timeline.travel(() => ({ id: first.after, last_read_id: first.after, percentage: 0 })),
      Dismiss: () => progress.tell({ dismiss: true }),
    };
    return { kind: "skipped", text: `${count ? capitalised(counted(count, more)) : "Some posts"} skipped.`, actions };
  }

  markAllRead() {
    this.timeline.markAllRead();
    const { place, name } = this.progress;
    if (place) this.message = { text: `All read. To undo, run ${advice(place.account, "rewind", name)}` };
  }

  /** Reading the feed's oldest post moves the marker past all that the server no longer has. */
  noticeEndOfFeed() {
    const { column, progress } = this;
    const oldest = column.posts[column.posts.length - 1];
    const isOlder = progress.marker && column.posts.every(({ id }) => above(justBefore(id), progress.marker));
    if (!isOlder || column.gaps.some(({ after }) => after === "0") || !postsInView(column).includes(oldest)) return;
    this.message ??= {
      text: "Your place is older than this feed, so some posts may be missing. This is its oldest.",
      actions: { "Catch up": () => this.markAllRead() },
    };
  }

  /** @param {Journey} journey */
  ended({ stage, destination, most }) {
    const again = (/** @type {number} */ limit) => () => this.timeline.travel(destination, limit);
    if (stage === "far") {
      const actions = { "Go on loading": again(Infinity), "Catch up": () => this.markAllRead() };
      this.message = { text: `Your place is over ${most} posts down.`, actions };
    } else if (stage === "stalled") {
      this.message = { text: "The posts down to your place did not load.", actions: { "Try again": again(most) } };
    }
  }
}
