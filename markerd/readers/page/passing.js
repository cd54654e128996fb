// Which posts have been on screen: those whose beginning crosses the reading line, up or down, except in a jump.

import { line } from "./anchor.js";

/** A post has crossed once this much of it is above the line. */
export const BEGUN_PX = 8;
/** Less than this of a post shows its author at most. */
const SLIVER_PX = 64;

/** @typedef {import("./rows.js").Row} Row */

/**
 * @param {Row} row
 * @param {number} y The reading line.
 */
function isInSight({ box: { top, bottom, height } }, y) {
  return Math.min(bottom, innerHeight) - Math.max(top, y) >= Math.min(height / 2, SLIVER_PX);
}

export class Passing {
  constructor() {
    /** @type {WeakMap<Row, {begun: boolean, visible: boolean}>} As each was at the last look. */
    this.last = new WeakMap();
  }

  /**
   * Note where these rows are. Coming onto the page is not crossing the line.
   * @param {Row[]} rows
   */
  note(rows) {
    const y = line();
    for (const row of rows) this.last.set(row, { begun: row.box.top <= y - BEGUN_PX, visible: isInSight(row, y) });
  }

  /**
   * A fold or a resize brings rows into sight, though none has crossed.
   * @param {Row[]} rows
   */
  noteSight(rows) {
    const y = line();
    for (const row of rows) {
      const last = this.last.get(row);
      if (last) last.visible = isInSight(row, y);
    }
  }

  /**
   * The rows that have crossed since the last look. It was a jump if one was on screen neither then nor now.
   * @param {Row[]} rows
   */
  look(rows) {
    const before = new Map(rows.map((row) => [row, this.last.get(row)]));
    this.note(rows);
    const crossed = rows.filter(
      (row) => before.get(row) && before.get(row)?.begun !== this.last.get(row)?.begun,
    );
    return {
      crossed,
      jumped: crossed.some((row) => !before.get(row)?.visible && !this.last.get(row)?.visible),
      current: rows.findLast((row) => this.last.get(row)?.begun),
    };
  }
}
