// What can be done with a post: looking at its pictures, and bookmarking it.

import { post } from "./daemon.js";
import { make } from "./dom.js";
import { offer } from "./panels.js";
import { enlarge, picturesOf } from "./viewer.js";

/** @typedef {import("./rows.js").Row} Row */

/**
 * @param {Row} row
 * @param {Element} [chosen] By default its first.
 */
export function enlargePicture({ source: { account, name }, id, element }, chosen) {
  const pictures = picturesOf(element);
  enlarge({ account, name, id }, pictures, chosen ? pictures.findIndex((one) => one === chosen) : 0);
}

/**
 * The button changes only once markerd has stored the change.
 * @param {Row} row
 * @param {Row[]} rows All that are on the page, as another may boost the same post.
 */
export async function toggleBookmark(row, rows) {
  const { account, name, server } = row.source;
  const buttonOf = (/** @type {Row} */ { element }) => element.querySelector('[data-act="bookmark"]');
  if (!buttonOf(row)) {
    const login = advice(account, "login", server, "--bookmarks");
    if (row.entry.item.bookmarked === null) offer(`For bookmarks, run ${login}`);
    return;
  }
  const bookmarked = buttonOf(row)?.getAttribute("aria-pressed") !== "true";
  const shown = row.entry.item.post; // which the copy may have pruned since
  try {
    await post("/v1/bookmarks", { account }, { name, id: row.id, bookmarked, status_id: shown?.id, url: shown?.url });
  } catch (error) {
    offer(`The bookmark was not changed: ${/** @type {Error} */ (error).message}`);
    return;
  }
  for (const one of rows.filter(({ entry }) => entry.item.post?.id === shown?.id)) {
    one.entry.item.bookmarked = bookmarked;
    buttonOf(one)?.setAttribute("aria-pressed", String(bookmarked));
  }
}

/**
 * Tell of each bookmark that the server refused, until the user dismisses it.
 * @param {Account} account
 */
export function reportRefusedBookmarks({ name, bookmarks }) {
  const key = `told ${name}`;
  /** @type {string[]} */
  const told = JSON.parse(localStorage.getItem(key) ?? "[]");
  const refused = bookmarks?.refused ?? [];
  const untold = refused.find(({ url }) => !told.includes(url));
  if (!refused.length) localStorage.removeItem(key);
  if (!untold || document.querySelector("#offer:not(:empty)")) return;
  const link = make("a", { target: "_blank", rel: "noopener noreferrer" }, untold.url);
  if (/^https?:\/\//.test(untold.url)) link.href = untold.url;
  const dismiss = () => {
    localStorage.setItem(key, JSON.stringify([...told, untold.url]));
    offer("");
  };
  offer(`Your server refused a bookmark: ${untold.detail}`, { Dismiss: dismiss }, link);
}
