// Asking markerd for a timeline's entries.

import { call, inLane } from "./daemon.js";

export class Backlog {
  /**
   * @param {Timeline} timeline
   * @param {Place} place
   */
  constructor({ account, name }, place) {
    this.timeline = { account, name };
    this.place = place;
  }

  /**
   * The next few after this ID, oldest first.
   * @param {string} id
   * @returns {Promise<Entry[]>}
   */
  async after(id) {
    const ask = () => call("/v1/page/posts", { ...this.timeline, min_id: id });
    // markerd fetches the skipped posts that it lacks when it is asked from just before them.
    const inSkipped = this.place.skipped.some(
      ({ after, through }) => !above(after, id) && above(through, id),
    );
    /** @type {Entry[]} */
    const entries = await (inSkipped ? inLane("server", ask) : ask());
    const gap = entries.findIndex((entry, at) => at > 0 && entry.gap);
    return gap < 0 ? entries : entries.slice(0, gap);
  }

  /**
   * The last few before this ID, or the newest, oldest first.
   * @param {string | undefined} id
   * @returns {Promise<Entry[]>}
   */
  before(id) {
    return call("/v1/page/posts", id ? { ...this.timeline, max_id: id } : this.timeline);
  }

  /**
   * Where the copy has every post.
   * @returns {Promise<Stretch[]>}
   */
  async held() {
    return (await call("/v1/resume", { ...this.timeline, cached: "1" })).held;
  }

  /** @param {Stretch} stretch */
  async all(stretch) {
    /** @type {Entry[]} */
    const found = [];
    for (let last = stretch.after; above(stretch.through, last);) {
      const entries = await this.after(last);
      if (!entries.length) break;
      found.push(...entries);
      last = entries[entries.length - 1].id;
    }
    return found.filter(({ id }) => within([stretch], id));
  }
}
