// A picture enlarged in the page, with its description.

import { part } from "./dom.js";
import { fetchPicture } from "./pictures.js";

const dialog = /** @type {HTMLDialogElement} */ (part("viewer"));
const image = /** @type {HTMLImageElement} */ (part("enlarged"));

/** @type {{query: Record<string, string>, pictures: HTMLElement[], at: number} | undefined} */
let showing;

/** @param {Element} post */
export const picturesOf = (post) =>
  [.../** @type {NodeListOf<HTMLElement>} */ (post.querySelectorAll('[data-act="enlarge"]'))].filter((one) =>
    one.checkVisibility(),
  );

/**
 * @param {Record<string, string>} query The account, the timeline and the post's ID.
 * @param {HTMLElement[]} pictures Those of the post that are not folded away.
 * @param {number} at
 */
export function enlarge(query, pictures, at) {
  if (!pictures[at]) return;
  showing = { query, pictures, at };
  const { description } = pictures[at].dataset;
  image.alt = description ? "The picture that is described below" : "A picture without a description";
  part("description").textContent = description ?? "";
  part("which").textContent = `${at + 1} of ${pictures.length}`;
  part("others").hidden = pictures.length < 2;
  dialog.classList.remove("actual-size");
  setPicture(undefined);
  if (!dialog.open) dialog.showModal();
  load(showing);
}

/**
 * The preview stands in until the full picture comes, and stays if that cannot be had.
 * @param {NonNullable<typeof showing>} mine
 */
async function load(mine) {
  const { full, preview } = mine.pictures[mine.at].dataset;
  const wanted = () => showing === mine;
  /** @param {string | undefined} url */
  const fetched = async (url) =>
    url ? fetchPicture({ ...mine.query, url }, wanted).catch(() => undefined) : undefined;
  part("quality").textContent = "";
  const small = fetched(preview).then((blob) => {
    if (blob && wanted() && !image.hasAttribute("src")) setPicture(blob);
    return blob;
  });
  const large = await fetched(full ?? preview);
  const shown = large ?? (await small);
  if (!wanted()) return;
  if (large) setPicture(large);
  else part("quality").textContent = shown ? "Only the preview is here." : "This picture is not here.";
}

/** @param {Blob | undefined} blob */
function setPicture(blob) {
  URL.revokeObjectURL(image.src);
  if (blob) image.src = URL.createObjectURL(blob);
  else image.removeAttribute("src");
}

/** @param {number} step */
function turn(step) {
  if (!showing) return;
  const { query, pictures, at } = showing;
  if (pictures.length > 1) enlarge(query, pictures, (at + step + pictures.length) % pictures.length);
}

const toggleSize = () => dialog.classList.toggle("actual-size");

part("previous").addEventListener("click", () => turn(-1));
part("next").addEventListener("click", () => turn(1));
part("zoom").addEventListener("click", toggleSize);
image.addEventListener("click", toggleSize);
dialog.addEventListener("keydown", ({ key }) => {
  if (dialog.classList.contains("actual-size")) return; // the arrows scroll it
  if (key === "ArrowLeft" || key === "ArrowRight") turn(key === "ArrowLeft" ? -1 : 1);
});
dialog.addEventListener("close", () => {
  if (dialog.open) return; // this event comes late, and another picture is showing by now
  showing = undefined;
  setPicture(undefined);
  part("description").textContent = "";
});
