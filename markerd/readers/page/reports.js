// Turning the rows that have been on screen into reports, and remembering which those were.

import { line } from "./anchor.js";
import { BEGUN_PX } from "./passing.js";
import { Stands } from "./rows.js";

/** @typedef {import("./rows.js").Row} Row */

export class Reports {
  /**
   * @param {import("./river.js").River} river
   * @param {string | undefined} marker At the opening.
   */
  constructor(river, marker) {
    this.river = river;
    /** @type {Set<string>} The posts reported since the opening. */
    this.sent = new Set();
    /** @type {Row[]} Begun, and to be reported once their end shows. */
    this.unfinished = [];
    /** The furthest that reading here explains the marker to be. */
    this.furthest = marker;
  }

  /** @param {string} id */
  reach(id) {
    if (above(id, this.furthest)) this.furthest = id;
  }

  /** @param {Row} row */
  isSeen({ id, entry }) {
    return this.sent.has(id) || entry.state === "read" || entry.state === "ahead";
  }

  /**
   * A post is read from its beginning if the place can lead back into it, and otherwise once its end shows.
   * @param {Row[]} begun
   */
  ofBegun(begun) {
    this.unfinished = [];
    return begun.flatMap((row) => {
      if (!row.element.isConnected) return [];
      const holdsThePlace =
        row.stands === Stands.IN_ORDER && (row.entry.state === "skipped" || !this.hasLeapt);
      const { top, bottom } = row.box;
      if (holdsThePlace || bottom <= innerHeight || top > line() - BEGUN_PX) return [this.of(row)];
      this.unfinished.push(row);
      return [];
    });
  }

  /** Whether unread posts lie between the marker and the screen. */
  get hasLeapt() {
    const { marker, ahead } = this.river.backlog.place;
    const first = this.river.inOrder.find(({ box }) => box.bottom > line());
    const passed = (/** @type {Row} */ row) => row.entry.state === "unread" && row.box.bottom < line();
    return (
      ahead.some(({ after }) => first && above(first.id, after)) ||
      this.river.shown.some((row) => passed(row) && !this.isSeen(row) && above(row.id, marker.last_read_id))
    );
  }

  /**
   * @param {Row} row
   * @returns {SeenReport}
   */
  of({ id, entry: { after, through } }) {
    this.sent.add(id);
    this.reach(through);
    return { name: this.river.source.name, after, through, ids: [id] };
  }
}
