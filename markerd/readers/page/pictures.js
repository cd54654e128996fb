// Pictures come from markerd as they near the screen. Each has its size beforehand, so none moves the text.

import { Refused, inLane, request } from "./daemon.js";
import { make } from "./dom.js";

const REMEMBERED = 60;

/** @type {WeakMap<Element, Record<string, string>>} */
const queries = new WeakMap();
/** @type {Map<string, Promise<Blob>>} The latest few from the disk, as avatars come again and again. */
const recent = new Map();
/** @type {Map<string, {blob: Promise<Blob>, wanted: (() => boolean)[]}>} Those on their way from a server. */
const coming = new Map();

const nearing = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      if (!isIntersecting || !(target instanceof HTMLImageElement)) continue;
      nearing.unobserve(target);
      load(target);
    }
  },
  { rootMargin: "100% 0px" },
);

/**
 * An <img> cannot send the token itself.
 * @param {Record<string, string>} query
 */
const download = async (query) => (await request("/v1/page/picture", query)).blob();

/**
 * A kept picture comes at once. Any other waits for a lane, and is not fetched unless it is `wanted` by then.
 * @param {Record<string, string>} query The account, the timeline, the post's ID and the picture's address.
 * @param {() => boolean} wanted
 * @returns {Promise<Blob>}
 */
export async function fetchPicture(query, wanted) {
  const { url } = query;
  const blob = recent.get(url) ?? download({ ...query, kept: "1" });
  remember(url, blob);
  try {
    return await blob;
  } catch (error) {
    recent.delete(url);
    if (!(error instanceof Refused && error.status === 404)) throw error;
  }
  const fetched = await fromServer(query, wanted);
  remember(url, Promise.resolve(fetched));
  return fetched;
}

/**
 * @param {string} url
 * @param {Promise<Blob>} blob
 */
function remember(url, blob) {
  recent.delete(url);
  recent.set(url, blob);
  if (recent.size > REMEMBERED) recent.delete(recent.keys().next().value ?? "");
}

/** @type {typeof fetchPicture} */
function fromServer(query, wanted) {
  const shared = coming.get(query.url);
  if (shared) {
    shared.wanted.push(wanted);
    return shared.blob;
  }
  const all = [wanted];
  const blob = inLane("picture", async () => {
    if (!all.some((still) => still())) throw new Error("the picture has left the page");
    return download(query);
  }).finally(() => coming.delete(query.url));
  coming.set(query.url, { blob, wanted: all });
  return blob;
}

/** @param {HTMLImageElement} image */
async function load(image) {
  try {
    const blob = await fetchPicture(queries.get(image) ?? {}, () => image.isConnected);
    if (image.isConnected) image.src = URL.createObjectURL(blob);
    image.classList.remove("absent");
  } catch {
    image.classList.add("absent");
  }
}

/**
 * @param {Record<string, string>} query As for `fetchPicture`.
 * @param {string} alt
 * @param {string} kind
 */
export function picture(query, alt, kind) {
  const image = make("img", { alt, class: kind });
  image.addEventListener("error", () => image.classList.add("absent"));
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
