// These files share one scope: the extension lists them in order, and the userscript is their sum.

/**
 * Whether one ID is a later post than the other, in markerd's own order.
 * @param {string} one
 * @param {string} other
 */
function above(one, other) {
  const [a, b] = [one.replace(/^0+/, ""), other.replace(/^0+/, "")];
  return a.length === b.length ? a > b : a.length > b.length;
}
