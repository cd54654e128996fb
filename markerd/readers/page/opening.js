// Opening a timeline: loading the posts around the place, and putting that on the reading line.

import { line } from "./anchor.js";
import { restoreFolds } from "./folds.js";

/** How much of the post before stays in sight when opening at the first unread one. */
export const CONTEXT_PX = 36;

/**
 * @param {import("./river.js").River} river
 * @param {Place} place
 * @param {string | null} after Where to open, if not at the marker.
 * @param {(among: boolean) => HTMLElement | undefined} skippedLine Is told whether skipped posts come next.
 */
export async function openRiver(river, { marker, late }, after, skippedLine) {
  const readUpTo = after ?? marker.last_read_id;
  await river.open(after ?? marker.id);
  const stoppedOn = findStop(river.shown, marker, after);
  const before = river.shown.filter(({ id }) => !above(id, stoppedOn?.id ?? readUpTo));
  await river.showLate(late, river.shown[before.length] ?? null);
  if (river.closed) return;

  const coming = river.shown.slice(before.length);
  const firstUnread = stoppedOn ? coming.find(({ id }) => above(id, readUpTo)) : coming[0];
  if (readUpTo) firstUnread?.markFirstUnread();
  const skipped = skippedLine(coming.some(({ entry }) => entry.state === "skipped"));
  if (skipped) river.element.insertBefore(skipped, coming[0]?.element ?? null);

  if (stoppedOn) {
    restoreFolds(river.timeline, stoppedOn.id, stoppedOn.element);
    const { top, height } = stoppedOn.box;
    scrollBy(0, top + (height * (marker.percentage ?? 0)) / 100 - line());
  } else {
    const edge = before.at(-1)?.box.bottom ?? river.element.getBoundingClientRect().top;
    scrollBy(0, edge - CONTEXT_PX - line());
  }
}

/**
 * The post within which the reading stopped. A server's marker names none: it means that its post was read.
 * @param {import("./rows.js").Row[]} rows
 * @param {Marker} marker
 * @param {string | null} after
 */
function findStop(rows, { id, percentage, last_read_id }, after) {
  if (after === null)
    return percentage || id !== last_read_id ? rows.find((row) => row.id === id) : undefined;
  const last = rows.findLast((row) => !above(row.id, after));
  return percentage && last?.id === id ? last : undefined;
}
