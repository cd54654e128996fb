// Pictures come from markerd as they near the screen. Each has its size beforehand, so none moves the text.

import { request } from "./daemon.js";
import { make } from "./dom.js";

/** A browser opens six connections to a host, and pushes must find one free. */
const AT_ONCE = 3;
const REMEMBERED = 60;

/** @type {WeakMap<Element, Record<string, string>>} */
const queries = new WeakMap();
/** @type {Map<string, Promise<Blob>>} The latest few, as avatars come again and again. */
const recent = new Map();
/** @type {HTMLImageElement[]} */
const waiting = [];
let loading = 0;

const nearing = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      if (!isIntersecting || !(target instanceof HTMLImageElement)) continue;
      nearing.unobserve(target);
      waiting.push(target);
    }
    next();
  },
  { rootMargin: "100% 0px" },
);

function next() {
  for (let image; loading < AT_ONCE && (image = waiting.shift());) {
    if (!image.isConnected) continue;
    loading += 1;
    load(image).finally(() => {
      loading -= 1;
      next();
    });
  }
}

/** @param {HTMLImageElement} image */
async function load(image) {
  const query = queries.get(image) ?? {};
  // An <img> cannot send the token itself.
  const blob =
    recent.get(query.url) ?? request("/v1/page/picture", query).then((response) => response.blob());
  recent.delete(query.url);
  recent.set(query.url, blob);
  if (recent.size > REMEMBERED) recent.delete(recent.keys().next().value ?? "");
  try {
    image.src = URL.createObjectURL(await blob);
    image.classList.remove("absent");
  } catch {
    recent.delete(query.url);
    image.classList.add("absent");
  }
}

/**
 * @param {Record<string, string>} query The account, the timeline, the post's ID and the picture's address.
 * @param {string} alt
 * @param {string} kind
 */
export function picture(query, alt, kind) {
  const image = make("img", { alt, class: kind });
  queries.set(image, query);
  nearing.observe(image);
  return image;
}

/** @param {Element} element It is leaving the page. */
export function release(element) {
  for (const image of element.querySelectorAll("img")) {
    nearing.unobserve(image);
    URL.revokeObjectURL(image.src);
  }
}

/** The server may be back. */
export function retryPictures() {
  for (const image of document.querySelectorAll("img.absent")) nearing.observe(image);
}
