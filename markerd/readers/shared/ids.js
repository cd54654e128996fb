// The order of IDs. Like all in this folder it is a plain script, as an extension's content script cannot import.

/* oxlint-disable no-unused-vars -- the scripts that come after this one use it */

/**
 * Whether one ID is a later post than the other, in markerd's own order. Any ID is above none.
 * @param {string} one
 * @param {string | null | undefined} other
 */
function above(one, other) {
  if (other === undefined || other === null) return true;
  // Hollo's notifications begin with their time, and differ in length.
  if (one.includes("/") && other.includes("/")) return one > other;
  const [a, b] = [one.replace(/^0+/, ""), other.replace(/^0+/, "")];
  return a.length === b.length ? a > b : a.length > b.length;
}

/**
 * The posts after one ID, up to and including the other.
 * @typedef {{after: string, through: string}} Stretch
 */

/**
 * @param {Stretch[]} stretches
 * @param {string} id
 */
function within(stretches, id) {
  return stretches.some(({ after, through }) => above(id, after) && !above(id, through));
}
