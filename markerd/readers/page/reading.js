// Reading one timeline: opening at the place, and telling markerd what has been on screen. It decides the rest.

import { line } from "./anchor.js";
import { Backlog } from "./backlog.js";
import { call, inLane, post } from "./daemon.js";
import { saveFolds, toggleFolds } from "./folds.js";
import { CONTEXT_PX, openRiver } from "./opening.js";
import { offer, offerError, withdraw } from "./panels.js";
import { BEGUN_PX, Passing } from "./passing.js";
import { Reports } from "./reports.js";
import { River } from "./river.js";
import { Stands } from "./rows.js";
import { SkippedLine } from "./skipped.js";

const JUMPED = "You skipped some posts, which stay unread.";

/**
 * @typedef {import("./rows.js").Row} Row
 * @typedef {(act?: () => Promise<unknown>, openAfter?: string) => Promise<void>} Reopen
 */

export class Reading {
  /**
   * @param {import("./posts.js").Source} source
   * @param {import("./pusher.js").Pusher} pusher
   * @param {Place} place
   * @param {Reopen} reopenAfter
   */
  constructor(source, pusher, place, reopenAfter) {
    this.source = source;
    this.timeline = { account: source.account, name: source.name };
    this.pusher = pusher;
    this.reopenAfter = reopenAfter;
    this.backlog = new Backlog(source, place);
    this.passing = new Passing();
    this.river = new River(source, this.backlog, {
      leavesOut: (entry) => this.leavesOut(entry),
      added: (rows) => this.passing.note(rows),
      scrolled: () => this.scrolled(),
      laidOut: () => this.passing.noteSight(this.river.shown),
    });
    this.reports = new Reports(this.river, place.marker.last_read_id);
    /** @type {string | undefined} Where the unread posts began at the opening. */
    this.readUpTo = undefined;
    /** @type {SkippedLine | undefined} */
    this.skippedLine = undefined;
    /** The copy and the late posts, as the rows last followed them. */
    this.followed = "";
    this.position = "";
    this.opened = false;
  }

  get place() {
    return this.backlog.place;
  }

  /**
   * @param {string | undefined} chosen Where the user has asked to open.
   * @param {number | undefined} revision Of the copy.
   */
  async open(chosen, revision) {
    const { river, place } = this;
    this.followed = JSON.stringify([revision, place.late]);
    const after = chosen ?? place.open_after;
    this.readUpTo = after ?? place.marker.last_read_id;
    await openRiver(river, place, after, (among) => this.makeSkippedLine(among));
    this.landed();
    this.opened = true;
    await river.slide();
  }

  /** @param {boolean} among Whether the reading begins among the skipped posts. */
  makeSkippedLine(among) {
    if (!this.place.skipped.length) return undefined;
    const dismiss = () => call("/v1/skipped", this.timeline, { method: "DELETE" });
    const backToTheMarker = async () => this.push((await dismiss()).marker.last_read_id, 0);
    this.skippedLine = new SkippedLine(
      among
        ? { Dismiss: () => this.reopenAfter(backToTheMarker) }
        : {
            "Read them": () => this.reopenAfter(undefined, this.place.skipped[0]?.after),
            Dismiss: () => dismiss().catch(offerError),
          },
    );
    this.skippedLine.update(this.place);
    return this.skippedLine.element;
  }

  /** The page was put somewhere, which is not reading. */
  landed() {
    this.river.anchor.take();
    this.passing.note(this.river.rows);
    this.reports.unfinished = [];
  }

  /** @param {Entry} entry */
  leavesOut({ id, state }) {
    return !this.reports.sent.has(id) && (state === "ahead" || (state === "read" && above(id, this.readUpTo)));
  }

  scrolled() {
    if (!this.opened) return;
    this.river.slide();
    const { crossed, jumped, current } = this.passing.look(this.river.shown);
    const fresh = crossed.filter((row) => !this.reports.isSeen(row));
    if (document.hidden) return;
    if (jumped && fresh.some(({ box, entry }) => box.top < line() && entry.state !== "skipped"))
      this.offerTheWayBack();
    const reports = this.reports.ofBegun(jumped ? [] : [...new Set([...this.reports.unfinished, ...fresh])]);
    if (current && current.stands === Stands.IN_ORDER && this.reports.isSeen(current)) {
      const { top, height } = current.box;
      // Never 0, which would open at the post after it.
      const percentage = Math.max(1, Math.min(100, Math.round((100 * (line() - top)) / height)));
      const position = `${current.id} ${percentage}`;
      if (position !== this.position) reports.push({ ...this.reports.of(current), id: current.id, percentage });
      this.position = position;
      saveFolds(this.timeline, current.id, current.element);
    }
    if (reports.length) this.pusher.send(...reports);
  }

  /**
   * Everything up to this post is read.
   * @param {string} id
   * @param {number} percentage
   */
  push(id, percentage) {
    this.reports.reach(id);
    return this.pusher.send({ name: this.source.name, id, percentage });
  }

  offerTheWayBack() {
    offer(JUMPED, {
      "Back to my place": () => this.reopenAfter(),
      "Mark them read": () => {
        const row = this.river.inOrder.findLast(({ box }) => box.top < line() + BEGUN_PX);
        if (row) this.push(row.id, 1);
        offer("");
      },
    });
  }

  /** Whether unread posts have been left above the screen. */
  get leftUnread() {
    return this.place.ahead.length > 0 || this.reports.hasLeapt;
  }

  /**
   * @param {Place} place As the daemon has it now, which is mostly an echo of our own reports.
   * @param {Feed} feed
   */
  heard(place, feed) {
    const [was, now] = [this.place.marker.last_read_id, place.marker.last_read_id];
    const fell = Boolean(was && now && above(was, now));
    this.backlog.place = place;
    if (this.skippedLine) this.river.change(() => this.skippedLine?.update(place));
    for (const { through } of place.ahead) this.reports.reach(through);
    if (now !== was && !this.leftUnread) withdraw(JUMPED);
    if (fell) this.reports.sent.clear();
    if (now && (fell || above(now, this.reports.furthest))) this.offerToFollow(now, fell);
    const version = JSON.stringify([feed.revision, place.late]);
    if (fell || version !== this.followed) this.follow(feed, version);
    else this.river.slide();
  }

  /**
   * @param {Feed} feed
   * @param {string} version
   */
  async follow(feed, version) {
    this.followed = version;
    try {
      await this.river.follow(feed.held);
      await this.river.showLate(this.place.late);
      await this.river.slide();
    } catch {
      this.followed = ""; // the next news tries again
    }
  }

  /**
   * @param {string} marker
   * @param {boolean} fell
   */
  offerToFollow(marker, fell) {
    this.reports.furthest = marker;
    if (!fell && this.place.open_after !== null) return; // the user has said that other apps only glance
    const { id = marker, percentage = 0 } = this.place.marker;
    offer(fell ? "Your place was moved back." : "You have read further on another device.", {
      "Go there": () => this.reopenAfter(() => this.push(id, percentage)),
    });
  }

  /** @param {number} step 1 for the next post, -1 for the one before. */
  step(step) {
    const { shown } = this.river;
    const y = line();
    const target =
      step > 0
        ? shown.find(({ box }) => box.top >= y + BEGUN_PX)
        : shown.findLast(({ box }) => box.top <= y - BEGUN_PX);
    if (target || step > 0)
      scrollBy(0, (target?.box.top ?? this.river.element.getBoundingClientRect().bottom) - y);
    target?.element.focus({ preventScroll: true });
    this.river.anchor.settle(); // a held key can step twice within one frame, and so one scroll event
  }

  /** Go to the newest post, from where one can read upwards. */
  async toEnd() {
    const far = !this.river.atEnd;
    await this.river.reachEnd();
    const newest = this.river.shown.at(-1);
    if (!newest) return;
    // Animated, it would pass for reading.
    scrollBy(0, newest.box.top + BEGUN_PX + 1 - line());
    if (far) this.landed();
    else this.river.anchor.settle();
    if (this.reports.hasLeapt) this.offerTheWayBack();
    if (!this.reports.isSeen(newest)) this.pusher.send(...this.reports.ofBegun([newest]));
    this.river.slide();
  }

  /** The post that keys act on: the first that shows more than its end. */
  get atTop() {
    const y = line();
    return this.river.shown.find(
      ({ box }) => box.top > y - BEGUN_PX || box.bottom > y + CONTEXT_PX + BEGUN_PX,
    );
  }

  toggleFolds() {
    const row = this.atTop;
    if (row) this.river.change(() => toggleFolds(row.element));
  }

  /** A fold was opened or shut. */
  folded() {
    const row = this.river.shown.findLast(({ box }) => box.top <= line());
    if (row) saveFolds(this.timeline, row.id, row.element);
  }

  /** @param {string} id */
  rewind(id) {
    const { account, name } = this.source;
    return post("/v1/markers", { account, reset_read_id: "1", flush: "1" }, { name, id });
  }

  catchUp() {
    const [top] = this.river.shown;
    return this.reopenAfter(async () => {
      /** @type {Place} */
      const { marker, ahead } = await call("/v1/place", { ...this.timeline, cached: "1" });
      const { detail } = await inLane("server", () => post("/v1/catch-up", this.timeline));
      const back = marker.last_read_id ?? top?.id;
      const undo = async () => {
        await this.rewind(back);
        await this.pusher.send(...ahead.map((stretch) => ({ name: this.source.name, ...stretch })));
        await this.push(marker.id ?? back, marker.percentage ?? 1);
      };
      const told = detail ? "Marked as read, as far as the copy goes." : "Marked everything as read.";
      offer(told, back ? { Undo: () => this.reopenAfter(undo) } : {});
    });
  }
}
