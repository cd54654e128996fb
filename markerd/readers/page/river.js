// The posts on the page: a window onto the copy that slides as you scroll, follows the copy as it changes,
// and moves nothing that you see.

import { Anchor } from "./anchor.js";
import { part } from "./dom.js";
import { Row, Stands } from "./rows.js";

const MOST_POSTS = 80;
const SCREENS_AHEAD = 3;
/** Posts further than this from the screen may be dropped. It is more than is loaded, so none comes straight back. */
const SCREENS_KEPT = 4;

export class River {
  /**
   * @param {import("./posts.js").Source} source
   * @param {import("./backlog.js").Backlog} backlog
   * @param {object} reader
   * @param {(entry: Entry) => boolean} reader.leavesOut Whether it was seen before, and need not be shown.
   * @param {(rows: Row[]) => void} reader.added
   * @param {() => void} reader.scrolled
   * @param {() => void} reader.laidOut
   */
  constructor(source, backlog, reader) {
    this.source = source;
    this.timeline = backlog.timeline;
    this.backlog = backlog;
    this.reader = reader;
    this.element = part("river");
    this.anchor = new Anchor(this.element, reader.scrolled, reader.laidOut);
    /** @type {Row[]} From top to bottom. */
    this.rows = [];
    /** Where loading goes on while there is no row. */
    this.origin = "0";
    this.atStart = false;
    this.atEnd = false;
    this.closed = false;
    /** @type {Promise<unknown>} One change at a time, as each goes on from the rows that the last has left. */
    this.turn = Promise.resolve();
    /** @type {Promise<void> | undefined} */
    this.sliding = undefined;
  }

  /** The rows that show a post. */
  get shown() {
    return this.rows.filter(({ stands }) => stands !== Stands.LEFT_OUT);
  }

  get inOrder() {
    return this.rows.filter(({ stands }) => stands !== Stands.OUT_OF_TURN);
  }

  close() {
    this.closed = true;
    this.anchor.close();
    this.clear();
  }

  clear() {
    for (const row of this.rows.splice(0)) row.remove();
    this.element.replaceChildren();
  }

  /** @param {() => Promise<void>} change */
  inTurn(change) {
    const done = this.turn.then(() => (this.closed ? undefined : change()));
    this.turn = done.catch(() => {});
    return done;
  }

  /** @param {string | undefined} id Load from just before this post, or from the start of the copy. */
  open(id) {
    return this.inTurn(async () => {
      this.origin = id ?? "0";
      if (id) await this.loadOlder(id);
      else this.atStart = true;
      do await this.loadNewer();
      while (!this.atEnd && !this.closed && !this.shown.some((row) => above(row.id, id)));
    });
  }

  /** Load the end of the copy, unless that is here. */
  reachEnd() {
    return this.inTurn(async () => {
      if (this.atEnd) return;
      const entries = await this.backlog.before(undefined);
      if (this.closed || !entries.length) return;
      this.clear();
      this.insert(0, this.rowsInOrder(entries));
      [this.atStart, this.atEnd] = [false, true];
    });
  }

  /** Load whatever is getting near the screen. A failure is left to the next news from markerd, which retries. */
  slide() {
    return (this.sliding ??= this.inTurn(() => this.loadNearby())
      .catch(() => {})
      .finally(() => (this.sliding = undefined)));
  }

  async loadNearby() {
    while (!this.closed) {
      const { top, bottom } = this.element.getBoundingClientRect();
      if (!this.atEnd && bottom < SCREENS_AHEAD * innerHeight) await this.loadNewer();
      else if (!this.atStart && top > -innerHeight) await this.loadOlder(this.inOrder[0]?.id ?? this.origin);
      else return;
    }
  }

  async loadNewer() {
    let entries = await this.backlog.after(this.inOrder.at(-1)?.id ?? this.origin);
    while (entries.length && !this.anyInOrder(entries))
      entries = await this.backlog.after(entries.at(-1)?.id ?? "");
    this.atEnd = !entries.length;
    this.change(() => {
      this.insert(this.rows.length, this.rowsInOrder(entries));
      const far = this.rows
        .slice(0, -MOST_POSTS)
        .filter(({ box }) => box.bottom < -SCREENS_KEPT * innerHeight);
      if (far.length) this.atStart = false;
      this.drop(far);
    });
  }

  /** @param {string} before */
  async loadOlder(before) {
    let entries = await this.backlog.before(before);
    while (entries.length && !this.anyInOrder(entries)) entries = await this.backlog.before(entries[0].id);
    this.atStart = !entries.length;
    this.change(() => {
      this.insert(0, this.rowsInOrder(entries));
      const far = this.rows.slice(MOST_POSTS).filter(({ box }) => box.top > SCREENS_KEPT * innerHeight);
      if (far.length) this.atEnd = false;
      this.drop(far);
    });
  }

  /**
   * Take up what has changed in the copy: new posts among those here, edits, and posts that are gone.
   * @param {Stretch[]} held Where the copy has every post. One that it lacks elsewhere was only pruned.
   */
  follow(held) {
    return this.inTurn(async () => {
      const { inOrder, rows } = this;
      const stretches = rows
        .filter((row) => !inOrder.includes(row))
        .map(({ entry }) => ({ ...entry, through: entry.id }));
      const [first, last] = [inOrder[0], inOrder.at(-1)];
      const found = await Promise.all(
        [...(last ? [{ after: first.entry.after, through: last.id }] : []), ...stretches].map((one) =>
          this.backlog.all(one),
        ),
      );
      const entries = new Map(found.flat().map((entry) => [entry.id, entry]));
      const missing = rows.filter(({ id }) => !entries.has(id) && within(held, id));
      const stillHeld = missing.length ? await this.backlog.held() : []; // more may have been pruned meanwhile
      this.change(() => {
        this.drop(missing.filter(({ id, isFixed }) => within(stillHeld, id) && !isFixed));
        for (const row of this.rows) row.update(entries.get(row.id) ?? row.entry);
        this.fitIn([...entries.values()]);
      });
      this.atStart = this.atEnd = false;
    });
  }

  /**
   * New posts among those here. An unread one whose place has been reached is shown next.
   * @param {Entry[]} entries
   */
  fitIn(entries) {
    const missed = [];
    for (const entry of entries.filter((one) => this.goesInOrder(one))) {
      const next = this.inOrder.find(({ id }) => above(id, entry.id));
      if (entry.state === "unread" && next && next.box.top < innerHeight) missed.push(entry);
      else this.insert(next ? this.rows.indexOf(next) : this.rows.length, this.rowsInOrder([entry]));
    }
    this.showNext(missed);
  }

  /**
   * @param {Stretch[]} late The posts that arrived behind the marker.
   * @param {Row | null} [before] Where they go, with null for the end. By default just below the screen.
   */
  showLate(late, before) {
    return this.inTurn(async () => {
      const entries = (await Promise.all(late.map((one) => this.backlog.all(one)))).flat();
      const lacking = entries.filter(({ id, state }) => state === "late" && !this.has(id));
      this.change(() => this.showNext(lacking, before));
    });
  }

  /**
   * @param {Entry[]} entries
   * @param {Row | null} [before]
   */
  showNext(entries, before) {
    const next = before !== undefined ? before : this.rows.find(({ box }) => box.top >= innerHeight);
    const rows = entries.map((entry) => this.rowOf(entry, Stands.OUT_OF_TURN));
    this.insert(next ? this.rows.indexOf(next) : this.rows.length, rows);
  }

  /** @param {Row} first */
  async showRun(first) {
    await this.slide(); // the end of the run may still be loading
    const rest = this.rows.slice(this.rows.indexOf(first));
    const end = rest.findIndex(({ stands }) => stands !== Stands.LEFT_OUT);
    const run = end < 0 ? rest : rest.slice(0, end);
    this.change(() => {
      for (const row of run) {
        row.stands = Stands.IN_ORDER;
        row.rebuild();
      }
    });
    this.reader.added(run);
    first.element.focus({ preventScroll: true });
  }

  /** @param {() => void} change */
  change(change) {
    if (this.closed) return;
    const before = new Set(this.rows);
    this.anchor.during(change);
    this.reader.added(this.rows.filter((row) => !before.has(row)));
  }

  /** @param {string} id */
  has(id) {
    return this.rows.some((row) => row.id === id);
  }

  /** @param {Entry} entry */
  goesInOrder(entry) {
    return entry.state !== "late" && !this.has(entry.id);
  }

  /** @param {Entry[]} entries */
  anyInOrder(entries) {
    return entries.some((entry) => this.goesInOrder(entry));
  }

  /** @param {Entry[]} entries */
  rowsInOrder(entries) {
    return entries
      .filter((entry) => this.goesInOrder(entry))
      .map((entry) => this.rowOf(entry, this.reader.leavesOut(entry) ? Stands.LEFT_OUT : Stands.IN_ORDER));
  }

  /**
   * @param {Entry} entry
   * @param {number} stands
   */
  rowOf(entry, stands) {
    return new Row(this.source, entry, stands, (row) => this.showRun(row));
  }

  /**
   * @param {number} at
   * @param {Row[]} rows
   */
  insert(at, rows) {
    const elements = rows.map(({ element }) => element);
    if (at === 0) this.element.prepend(...elements);
    else if (at < this.rows.length) this.rows[at].element.before(...elements);
    else this.element.append(...elements);
    this.rows.splice(at, 0, ...rows);
  }

  /** @param {Row[]} rows */
  drop(rows) {
    for (const row of rows) row.remove();
    this.rows = this.rows.filter((row) => !rows.includes(row));
  }
}
