// Which folds of a post are open. Each is remembered by itself, so that opening one never opens another.

/**
 * A fold is known by its place and its words, as an edit may bring a new one. The words are private, and so
 * only a checksum of them is stored.
 * @param {Element} post
 * @returns {[string, HTMLDetailsElement][]}
 */
function named(post) {
  return [...post.querySelectorAll("details")].map((fold, at) => {
    const letters = [...(fold.firstElementChild?.textContent ?? "")];
    const sum = letters.reduce((before, letter) => (before * 31 + (letter.codePointAt(0) ?? 0)) >>> 0, 0);
    return [`${at} ${sum}`, fold];
  });
}

/** @param {Element} post */
export const openFolds = (post) => named(post).flatMap(([name, fold]) => (fold.open ? [name] : []));

/**
 * @param {Element} post
 * @param {string[]} names As `openFolds` gave them.
 */
export function unfold(post, names) {
  for (const [name, fold] of named(post)) fold.open = names.includes(name);
}

/** The kinds of fold, in the order in which the key opens them. */
const KINDS = ["repeat", "warning", "media", "parent", "group", "description"];

/**
 * Open one kind of the folds that can be seen, so that a warning never opens a sensitive picture too.
 * When all are open, shut them.
 * @param {Element} post
 */
export function toggleFolds(post) {
  const folds = [...post.querySelectorAll("details")];
  const shut = folds.filter((fold) => !fold.open && !fold.parentElement?.closest("details:not([open])"));
  const kind = KINDS.find((one) => shut.some(({ dataset }) => dataset.fold === one));
  const next = shut.filter(({ dataset }) => dataset.fold === kind);
  for (const fold of next.length ? next : folds) fold.open = next.length > 0;
}

/** @param {Timeline} timeline */
const keyOf = ({ account, name }) => `unfolded ${account} ${name}`;

/**
 * Keep the folds of the post on screen for the next opening.
 * @param {Timeline} timeline
 * @param {string} id
 * @param {Element} post
 */
export function saveFolds(timeline, id, post) {
  const open = openFolds(post);
  if (open.length) localStorage.setItem(keyOf(timeline), JSON.stringify({ id, open }));
  else localStorage.removeItem(keyOf(timeline));
}

/** @type {typeof saveFolds} */
export function restoreFolds(timeline, id, post) {
  const saved = JSON.parse(localStorage.getItem(keyOf(timeline)) ?? "null");
  if (saved?.id === id) unfold(post, saved.open);
}
