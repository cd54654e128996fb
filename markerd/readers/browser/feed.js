// From what a column shows to what its feed holds.

/** The characters of each form of ID, in order. markerd takes an ID with any other for a mistake. */
const ALPHABETS = [
  "0123456789",
  "0123456789abcdef",
  "0123456789ABCDEFGHJKMNPQRSTVWXYZ",
  "0123456789abcdefghijklmnopqrstuvwxyz",
  "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz",
];

/**
 * A hashtag's marker.
 * @param {string} text As in an address.
 */
function tagName(text) {
  return `tag:${new URLSearchParams(`tag=${text}`).get("tag")?.toLowerCase()}`;
}

/**
 * @param {string} one
 * @param {string} other
 */
function byAge(one, other) {
  return above(one, other) ? 1 : -Number(above(other, one));
}

/**
 * An ID so close below this one that no post lies between them.
 * @param {string} id
 * @returns {string}
 */
function justBefore(id) {
  const characters = [...id.replaceAll(/[._-]/g, "")];
  const alphabet = ALPHABETS.find((one) => characters.every((character) => one.includes(character)));
  const [, start, last, zeros] = /^(.*)([1-9A-Za-z])([0._-]*)$/.exec(id) ?? [];
  if (!last || !alphabet) return "0";
  const lower = alphabet[alphabet.indexOf(last) - 1];
  return start + lower + zeros.replaceAll("0", alphabet[alphabet.length - 1]);
}

/**
 * The stretch that each post stands for, oldest first. It reaches down to the post's older neighbour, so it
 * includes whatever the app hides between the two, but it never reaches into a gap.
 * @param {Column} column
 * @returns {Stretch[]}
 */
function stretchesOf({ posts, gaps }) {
  const ids = [...new Set(posts.map(({ id }) => id))].toSorted(byAge);
  return ids.map((through, at) => {
    const after = ids[at - 1] ?? "0";
    const crosses = gaps.some((gap) => above(through, gap.after) && (!gap.before || above(gap.before, after)));
    return { after: crosses ? justBefore(through) : after, through };
  });
}

/**
 * The gaps that may hold posts after this ID.
 * @param {Column} column
 * @param {string} id
 */
function gapsAbove({ gaps }, id) {
  return gaps.filter(({ before }) => !before || above(justBefore(before), id));
}

/**
 * The highest post with nothing newer than this ID at or below it. Where an app reorders posts, the line that
 * belongs on top of it may have older ones above it too, but never a newer one below.
 * @param {Column} column
 * @param {string} id
 * @returns {Post | undefined}
 */
function postUnderLine({ posts }, id) {
  const lowestNewer = posts.findLast((post) => above(post.id, id));
  return posts[posts.findLastIndex(({ element }) => element === lowestNewer?.element) + 1];
}
