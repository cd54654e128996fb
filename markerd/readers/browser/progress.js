// How far one timeline has been read: what markerd last said, and what it has been told since.
// It outlives the column, which goes whenever a post is opened.

class Progress {
  /**
   * @param {string} name
   * @param {Ask} ask
   */
  constructor(name, ask) {
    this.name = name;
    this.ask = ask;
    /** @type {Place | undefined} Unknown until markerd has answered. */
    this.place = undefined;
    this.opensAtNewest = false;
    /** @type {SeenReport[]} Reported, and not yet part of `place`. */
    this.unconfirmed = [];
    /** @type {Map<string, string>} For each post that was reported, where its stretch began. */
    this.reported = new Map();
    /** @type {string | undefined} Where the line is drawn. It stays while you read on. */
    this.lineAt = undefined;
    /** @type {string | undefined} How far the reading had got when that point was last on screen. */
    this.visited = undefined;
    this.readElsewhere = false;
    this.needsFlush = false;
    this.questions = 0;
  }

  get marker() {
    return this.place?.marker?.last_read_id;
  }

  /** The ID after which the unread posts begin. */
  get start() {
    return this.place?.open_after ?? this.marker;
  }

  /** Where to open. */
  get destination() {
    const after = this.place?.open_after;
    return after ? { id: after, last_read_id: after, percentage: 0 } : (this.place?.marker ?? undefined);
  }

  /** @param {string} id */
  isSeenAhead(id) {
    return within(this.place?.ahead ?? [], id) || within(this.unconfirmed, id);
  }

  /** @param {string} id */
  isSkipped(id) {
    return within(this.place?.skipped ?? [], id) && !within(this.unconfirmed, id);
  }

  /** @param {string} id */
  isUnread(id) {
    if (!this.place?.marker || this.isSeenAhead(id)) return false;
    const kept = this.place.open_after !== null && this.isSkipped(id);
    return above(id, this.marker) || kept || within(this.place.late, id);
  }

  /**
   * Where the marker will be once markerd has heard everything.
   * @param {Stretch[]} stretches The column's.
   */
  reached(stretches) {
    let reached = this.marker;
    for (const { after, through } of stretches) {
      if (!reached || !above(through, reached)) continue;
      if (above(after, reached) || !this.isSeenAhead(through)) break;
      reached = through;
    }
    return reached;
  }

  /**
   * Take note of the posts that are seen now, and return what is news to markerd.
   * @param {Stretch[]} stretches The column's.
   * @param {string[]} seen
   */
  record(stretches, seen) {
    // A post that was seen at the edge of a gap joins its neighbour as soon as a column has both.
    const edges = new Set(this.place?.ahead.map(({ after }) => after));
    const news = stretches.filter(({ after, through }) => {
      const joins = edges.size && !edges.has(after) && edges.has(justBefore(through));
      return (joins || seen.includes(through)) && this.reported.get(through) !== after;
    });
    for (const { after, through } of news) this.reported.set(through, after);
    const reports = news.map((stretch) => this.reportOf(stretch));
    this.unconfirmed.push(...reports);
    return reports;
  }

  /**
   * @param {Stretch} stretch
   * @returns {SeenReport}
   */
  reportOf({ after, through }) {
    const { name } = this;
    // Below the feed's oldest post the server has nothing, but the offline copy may.
    if (after === "0") return { name, after, through, ids: [through] };
    const late = this.place?.late.findLast((one) => above(one.through, after) && above(through, one.through));
    return { name, after: late?.through ?? after, through };
  }

  /** @param {string} id */
  markAllRead(id) {
    const marker = { id, last_read_id: id, percentage: 0 };
    if (this.place) this.place = { ...this.place, marker, skipped: [], open_after: null };
    this.lineAt = id;
    return this.tell({ reports: [{ name: this.name, id, percentage: 0 }], dismiss: true, flush: true });
  }

  /**
   * The timeline is being left. What is on its way is sent again, as it may not outlive the tab.
   * @param {SeenReport[]} reports
   */
  flush(reports) {
    if (this.needsFlush || reports.length) this.ask({ reports: [...this.unconfirmed, ...reports], flush: true });
    this.needsFlush = false;
  }

  /**
   * Tell markerd this, and learn the place.
   * @param {Question} question
   */
  async tell(question) {
    const number = ++this.questions;
    this.needsFlush ||= Boolean(question.reports?.length);
    const { place, opensAtNewest = false } = await this.ask({ ...question, name: this.name });
    // Only the answer to the last question knows of every report.
    if (!place || number !== this.questions) return;
    const [before, after] = [this.marker, place.marker?.last_read_id];
    if (before && after && above(after, before) && !this.isSeenAhead(after)) {
      [this.readElsewhere, this.lineAt] = [true, after];
    } else if (before && (!after || above(before, after))) {
      [this.readElsewhere, this.lineAt] = [false, after];
      this.reported.clear(); // a rewind
    }
    [this.place, this.opensAtNewest, this.unconfirmed] = [place, opensAtNewest, []];
    this.lineAt ??= this.start;
  }
}
