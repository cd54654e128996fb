// What markerd has not been told yet. It waits in the browser's storage, and is sent in order.

/* oxlint-disable no-unused-vars -- the scripts that come after this one use it */

/**
 * @typedef {Stretch & {name: string, ids?: string[], id?: string, percentage?: number}} SeenReport
 * @typedef {{name: string, id: string, percentage: number}} PlainPush
 * @typedef {SeenReport | PlainPush} Outgoing
 *
 * @typedef {object} OutboxStorage Either function may return a promise.
 * @property {(key: string) => Promise<string | null | undefined> | string | null | undefined} load
 * @property {(key: string, value: string) => unknown} save
 *
 * @callback OutboxPost
 * @param {"/v1/seen" | "/v1/markers"} path
 * @param {Outgoing[]} reports The body.
 * @param {boolean} flush
 * @returns {Promise<boolean>} False if markerd will never take them (422). It throws if a later try may work.
 */

class Outbox {
  /** Later reports are dropped, which at worst shows their posts again. */
  static MOST_REPORTS = 200;
  /** These two keep a request under the 64 KiB that a closing tab may send. */
  static MOST_IDS = 100;
  static AT_ONCE = 10;

  /**
   * @param {string} key Where it waits in the storage. Several windows may share one.
   * @param {OutboxStorage} storage
   * @param {OutboxPost} post
   */
  constructor(key, storage, post) {
    this.key = key;
    this.storage = storage;
    this.post = post;
    /** @type {Outgoing[]} Added, and not yet in `waiting`. */
    this.added = [];
    /** @type {Outgoing[]} The storage as last seen, which stands in for it while it fails. */
    this.waiting = [];
    this.storageFailed = false;
    /** @type {Promise<unknown>} */
    this.storing = Promise.resolve();
    /** @type {Promise<unknown>} */
    this.sending = Promise.resolve();
    /** @type {Promise<void> | undefined} The sending that has not begun, which all who ask for one share. */
    this.nextSending = undefined;
  }

  /** Whether markerd has yet to hear of something. */
  get pending() {
    return this.added.length + this.waiting.length > 0;
  }

  /**
   * Store these, then send as `send` does.
   * @param {Outgoing[]} reports
   */
  add(...reports) {
    this.added.push(...reports);
    this.store([]);
    return this.send();
  }

  /** Send all that waits. It fails as `post` does, and the rest goes on waiting. */
  send() {
    this.nextSending ??= this.sending.then(() => {
      this.nextSending = undefined;
      return this.drain();
    });
    this.sending = this.nextSending.catch(() => {});
    return this.nextSending;
  }

  /**
   * Send all that waits and these, and have markerd sync now.
   * @param {Outgoing[]} reports
   */
  async flush(...reports) {
    // A closing tab does not live to hear from the storage, so this goes first. Twice does no harm.
    const batch = Outbox.firstBatch(Outbox.merged([...this.waiting, ...this.added, ...reports]));
    if (batch.length) this.post(Outbox.path(batch[0]), batch, true).catch(() => {});
    const sent = this.add(...reports);
    if (batch.length) await sent;
    await Promise.all([sent, this.post("/v1/markers", [], true)]);
  }

  async drain() {
    await this.store([]);
    while (this.waiting.length) {
      const batch = Outbox.firstBatch(this.waiting);
      const path = Outbox.path(batch[0]);
      const taken = await this.post(path, batch, false);
      // One that is refused must not take the others with it.
      if (!taken && batch.length > 1) for (const report of batch) await this.post(path, [report], false);
      await this.store(batch);
    }
  }

  /**
   * Bring the storage and `waiting` up to date. This never fails.
   * @param {Outgoing[]} sent
   */
  store(sent) {
    const gone = new Set(sent.map((report) => JSON.stringify(report)));
    return (this.storing = this.storing.then(async () => {
      const stored = this.storageFailed ? this.waiting : await this.load().catch(() => this.waiting);
      const left = stored.filter((report) => !gone.has(JSON.stringify(report)));
      this.waiting = Outbox.merged([...left, ...this.added.splice(0)]).slice(0, Outbox.MOST_REPORTS);
      if (stored.length || this.waiting.length) await this.save();
      return undefined;
    }));
  }

  /** @returns {Promise<Outgoing[]>} */
  async load() {
    /** @type {(Outgoing & {from?: string})[]} */
    const stored = JSON.parse((await this.storage.load(this.key)) ?? "[]");
    // An older script left pushes that count only `from` where the reading began, which is what a stretch says.
    return stored.map(({ from, ...report }) =>
      from && report.id ? { ...report, after: from, through: report.id } : report,
    );
  }

  async save() {
    try {
      await this.storage.save(this.key, JSON.stringify(this.waiting));
      this.storageFailed = false;
    } catch {
      this.storageFailed = true;
    }
  }

  /** @param {Outgoing} report */
  static path(report) {
    return "through" in report ? "/v1/seen" : "/v1/markers";
  }

  /**
   * As many from the front as one request can carry.
   * @param {Outgoing[]} reports
   */
  static firstBatch(reports) {
    const other = reports.findIndex((report) => Outbox.path(report) !== Outbox.path(reports[0]));
    return reports.slice(0, other < 0 ? Outbox.AT_ONCE : Math.min(other, Outbox.AT_ONCE));
  }

  /**
   * Each report is joined to the one before it of the same timeline, where one report can say both.
   * @param {Outgoing[]} reports
   */
  static merged(reports) {
    /** @type {Outgoing[]} */
    const result = [];
    for (const report of reports) {
      const at = result.findLastIndex(({ name }) => name === report.name);
      const both = at >= 0 && Outbox.joined(result[at], report);
      if (both) result[at] = both;
      else result.push(report);
    }
    return result;
  }

  /**
   * @param {Outgoing} earlier
   * @param {Outgoing} later
   * @returns {Outgoing | undefined}
   */
  static joined(earlier, later) {
    if (!("through" in earlier) && !("through" in later))
      return above(earlier.id, later.id) ? undefined : later;
    if (!("through" in earlier) || !("through" in later)) return undefined;
    const apart = above(later.after, earlier.through) || above(earlier.after, later.through);
    const ids = earlier.ids && later.ids && [...new Set([...earlier.ids, ...later.ids])];
    if (apart || !earlier.ids !== !later.ids || (ids && ids.length > Outbox.MOST_IDS)) return undefined;
    return {
      ...earlier,
      ...later,
      after: above(later.after, earlier.after) ? earlier.after : later.after,
      through: above(later.through, earlier.through) ? later.through : earlier.through,
      ids,
    };
  }
}
