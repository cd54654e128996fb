// Reading one timeline: opening at the place, and pushing only what was scrolled through.

import { above, call } from "./daemon.js";
import { offer } from "./panels.js";
import { River, line } from "./river.js";

/** A post counts as begun once this much of it has passed the reading line. */
const BEGUN_PX = 8;
/** How much of the post before stays in sight when opening at the first unread one. */
const CONTEXT_PX = 36;
const UNFOLDED = "unfolded";

export class Reading {
  /**
   * @param {import("./posts.js").Source} source
   * @param {import("./daemon.js").Pusher} pusher
   * @param {Marker | undefined} marker
   * @param {(act: () => Promise<unknown>) => unknown} reopenAfter
   */
  constructor(source, pusher, marker, reopenAfter) {
    this.source = source;
    this.pusher = pusher;
    this.reopenAfter = reopenAfter;
    this.marker = marker;
    /** @type {Place | undefined} */
    this.place = marker;
    /** The furthest ID that this page opened at or has pushed. */
    this.furthest = marker?.last_read_id;
    /** Every post up to this one has been on screen. */
    this.seen = marker?.last_read_id;
    this.river = new River(source, marker?.last_read_id);
    /** @type {{id?: string, top: number} | undefined} Where the page was left by us, so that only the user's scrolling counts. */
    this.restingAt = undefined;
    this.skipped = false;
  }

  async open() {
    const { marker, river } = this;
    await river.open(marker?.id);
    if (river.closed) return;
    // A server's marker has no place within a post, and means that the post was read.
    const within = marker && (marker.percentage > 0 || marker.id !== marker.last_read_id);
    const stoppedOn = within ? river.shown.find(({ id }) => id === marker.id) : undefined;
    const post = stoppedOn ?? river.shown.find(({ id }) => above(id, marker?.last_read_id));
    if (stoppedOn && localStorage.getItem(UNFOLDED) === stoppedOn.id) {
      for (const fold of stoppedOn.element.querySelectorAll("details")) fold.open = true;
    }
    const box = (post?.element ?? river.element).getBoundingClientRect();
    const offset = stoppedOn
      ? (box.height * (marker?.percentage ?? 0)) / 100
      : (post ? 0 : box.height) - CONTEXT_PX;
    scrollBy(0, box.top + offset - line());
    this.restingAt = this.position();
    this.look();
    await river.slide();
  }

  close() {
    this.river.close();
    return this.pusher.flush();
  }

  /** Changes when the user scrolls, but not when posts come and go. */
  position() {
    const post = this.river.at(line());
    return { id: post?.id, top: post?.element.getBoundingClientRect().top ?? 0 };
  }

  /** The post on screen, if everything before it has been on screen too. */
  look() {
    const post = this.river.at(line() - BEGUN_PX + 1);
    if (!post || (post.after !== undefined && above(post.after, this.seen))) return undefined;
    const lowest = this.river.at(innerHeight - BEGUN_PX) ?? post;
    if (above(lowest.id, this.seen)) this.seen = lowest.id;
    return post;
  }

  scrolled() {
    if (this.restingAt === undefined) return;
    this.river.slide().catch(() => {}); // the state line says that markerd is gone, and its return retries
    const position = this.position();
    const still = position.id === this.restingAt.id && Math.abs(position.top - this.restingAt.top) < 1;
    if (still || document.hidden) return;
    this.restingAt = position;
    const post = this.look();
    if (!post) return this.offerTheWayBack();
    if (this.skipped) offer("");
    this.skipped = false;
    const { top, height } = post.element.getBoundingClientRect();
    if (top > line() - BEGUN_PX) return; // the copy's first post, not begun
    // Never 0, which would open at the post after it.
    const percentage = Math.max(1, Math.min(100, Math.round((100 * (line() - top)) / height)));
    if (percentage > 90 && post.through !== post.id) this.push({ id: post.through, percentage: 0 });
    if (post.element.querySelector("details[open]")) localStorage.setItem(UNFOLDED, post.id);
    else localStorage.removeItem(UNFOLDED);
    this.push({ id: post.id, percentage });
  }

  /** @param {Place} place */
  push(place) {
    if (place.id === this.place?.id && place.percentage === this.place.percentage) return;
    this.place = place;
    if (above(place.id, this.furthest)) this.furthest = place.id;
    this.pusher.push(place);
  }

  offerTheWayBack() {
    this.skipped = true;
    offer("You skipped some posts, which stay unread.", {
      "Back to my place": () => this.reopenAfter(async () => {}),
      "Mark them read": () => {
        const post = this.river.at(line() + BEGUN_PX);
        this.seen = post?.id;
        if (post) this.push({ id: post.id, percentage: 1 });
        offer("");
      },
    });
  }

  /** @param {Marker} marker As the daemon has it now, which is mostly an echo of our own pushes. */
  heard(marker) {
    const fell = this.marker && above(this.marker.last_read_id, marker.last_read_id);
    this.marker = marker;
    if (!fell && !above(marker.last_read_id, this.furthest)) return;
    this.furthest = marker.last_read_id;
    // What was rewound is unread again, and scrolling on from here must not mark it read.
    if (fell) this.seen = marker.last_read_id;
    offer(fell ? "Your place was moved back." : "You have read further on another device.", {
      "Go there": () =>
        this.reopenAfter(async () => this.pusher.push({ id: marker.id, percentage: marker.percentage })),
    });
  }

  /** @param {number} step 1 for the next post, -1 for the one before. */
  step(step) {
    const { shown } = this.river;
    const current = this.river.at(line() + BEGUN_PX);
    if (!current) return;
    const { top, bottom } = current.element.getBoundingClientRect();
    const begun = top < line() - BEGUN_PX;
    const target = step < 0 && begun ? current : shown[shown.indexOf(current) + step];
    if (target || step > 0) scrollBy(0, (target?.element.getBoundingClientRect().top ?? bottom) - line());
    target?.element.focus({ preventScroll: true });
    this.scrolled(); // a held key can step twice within one frame, and so one scroll event
  }

  toggleFolds() {
    const folds = [
      ...(this.river.at(line() + CONTEXT_PX + BEGUN_PX)?.element.querySelectorAll("details") ?? []),
    ];
    const open = folds.some((fold) => !fold.open);
    for (const fold of folds) fold.open = open;
  }

  /** @param {string} id */
  rewind(id) {
    const body = JSON.stringify({ name: this.source.name, id });
    return call(
      "/v1/markers",
      { account: this.source.account, reset_read_id: "1", flush: "1" },
      { method: "POST", body },
    );
  }

  catchUp() {
    const [furthest, place] = [this.furthest, this.place ?? { id: this.river.shown[0]?.id, percentage: 1 }];
    const undo = async () => {
      await this.rewind(furthest ?? place.id);
      this.pusher.push({ id: place.id, percentage: place.percentage });
    };
    return this.reopenAfter(async () => {
      const { account, name } = this.source;
      const { detail } = await call("/v1/catch-up", { account, name }, { method: "POST" });
      const told = detail ? "Marked as read, as far as the copy goes." : "Marked everything as read.";
      offer(told, place.id ? { Undo: () => this.reopenAfter(undo) } : {});
    });
  }
}
