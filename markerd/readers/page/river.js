// The posts on the page: a window onto the copy that slides as you scroll, and moves nothing that you see.

import { above, call } from "./daemon.js";
import { make, part } from "./dom.js";
import { release } from "./pictures.js";
import { Article } from "./posts.js";

const MOST_POSTS = 80;
const SCREENS_AHEAD = 3;

/**
 * `after` is the post shown before this one, and `through` the last of the hidden ones that follow it.
 * @typedef {{id: string, element: HTMLElement, after: string | undefined, through: string}} Shown
 */

/** The reading line: the post that crosses it is the one on screen. */
export const line = () => Number.parseFloat(getComputedStyle(document.documentElement).scrollPaddingTop) || 0;

export class River {
  /**
   * @param {import("./posts.js").Source} source
   * @param {string | undefined} readUpTo Where the line goes.
   */
  constructor(source, readUpTo) {
    this.source = source;
    this.readUpTo = readUpTo;
    this.element = part("river");
    /** @type {Shown[]} */
    this.shown = [];
    /** @type {string | undefined} The two ends of what has been loaded, hidden posts included. */
    this.oldest = undefined;
    /** @type {string | undefined} */
    this.newest = undefined;
    this.atStart = false;
    this.atEnd = false;
    this.closed = false;
    /** @type {Promise<void> | undefined} */
    this.sliding = undefined;
  }

  close() {
    this.closed = true;
    this.drop(this.shown.splice(0));
  }

  /** @param {string | undefined} id Load from just before this post, or from the start of the copy. */
  async open(id) {
    if (id) await this.loadOlder(id);
    else this.atStart = true;
    do await this.loadNewer();
    while (!this.atEnd && !this.closed && !this.shown.some((post) => above(post.id, id)));
  }

  /** Load whatever is getting near the screen. */
  slide() {
    return (this.sliding ??= this.loadNearby().finally(() => (this.sliding = undefined)));
  }

  async loadNearby() {
    while (!this.closed) {
      const { top, bottom } = this.element.getBoundingClientRect();
      if (!this.atEnd && bottom < SCREENS_AHEAD * innerHeight) await this.loadNewer();
      else if (!this.atStart && this.oldest && top > -innerHeight) await this.loadOlder(this.oldest);
      else return;
    }
  }

  /**
   * @param {Record<string, string>} bound
   * @returns {Promise<Entry[]>}
   */
  async fetch(bound) {
    const entries = await call("/v1/page/posts", {
      account: this.source.account,
      name: this.source.name,
      ...bound,
    });
    return this.closed ? [] : entries;
  }

  async loadNewer() {
    const entries = await this.fetch({ min_id: this.newest ?? "0" });
    this.atEnd = !entries.length;
    if (!entries.length) return;
    this.oldest ??= entries[0].id;
    this.newest = entries.at(-1)?.id;
    this.holdingStill(() => {
      const added = this.build(entries, this.shown.at(-1));
      this.element.append(...added.map((post) => post.element));
      this.shown.push(...added);
      const far = this.shown
        .slice(0, -MOST_POSTS)
        .filter(({ element }) => element.getBoundingClientRect().bottom < -2 * innerHeight);
      this.drop(this.shown.splice(0, far.length));
      if (far.length) [this.oldest, this.atStart] = [this.shown[0].id, false];
    });
  }

  /** @param {string} before */
  async loadOlder(before) {
    const entries = await this.fetch({ max_id: before });
    this.atStart = !entries.length;
    if (!entries.length) return;
    this.oldest = entries[0].id;
    this.newest ??= entries.at(-1)?.id;
    this.holdingStill(() => {
      const added = this.build(entries, undefined);
      if (this.shown.length) this.shown[0].after = added.at(-1)?.id ?? this.shown[0].after;
      this.element.prepend(...added.map((post) => post.element));
      this.shown.unshift(...added);
    });
  }

  /**
   * @param {Entry[]} entries
   * @param {Shown | undefined} previous
   */
  build(entries, previous) {
    /** @type {Shown[]} */
    const added = [];
    let gap = false;
    for (const entry of entries) {
      gap ||= entry.gap;
      if (!entry.item) {
        if (previous) previous.through = entry.id;
        continue;
      }
      const element = new Article(this.source, entry.id).element(entry.item);
      if (gap) element.prepend(make("p", { class: "gap" }, "Some posts may be missing before this one."));
      if (
        this.readUpTo &&
        above(entry.id, this.readUpTo) &&
        !(previous && above(previous.id, this.readUpTo))
      ) {
        element.prepend(make("p", { class: "read-line" }, "Read up to here"));
      }
      added.push((previous = { id: entry.id, element, after: previous?.id, through: entry.id }));
      gap = false;
    }
    return added;
  }

  /** @param {Shown[]} posts */
  drop(posts) {
    for (const { element } of posts) {
      release(element);
      element.remove();
    }
  }

  /**
   * Browsers mostly do this by themselves, but not at the very top.
   * @param {() => void} change
   */
  holdingStill(change) {
    const anchor = this.at(line())?.element;
    const before = anchor?.getBoundingClientRect().top ?? 0;
    change();
    const moved = (anchor?.getBoundingClientRect().top ?? 0) - before;
    if (Math.abs(moved) >= 1) scrollBy(0, moved);
  }

  /**
   * The last post that begins above this height, or else the first.
   * @param {number} y
   * @returns {Shown | undefined}
   */
  at(y) {
    return this.shown.findLast(({ element }) => element.getBoundingClientRect().top < y) ?? this.shown[0];
  }
}
