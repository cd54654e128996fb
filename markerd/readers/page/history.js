// The earlier places, each named by what a person knows of it.

import { button, make, moment, part } from "./dom.js";

/** @type {Record<string, string>} */
const SOURCES = {
  reader: "Read here",
  server: "Came from another device",
  rewind: "Went back here",
  correction: "Corrected",
};
const UNITS = /** @type {const} */ ([
  ["day", 86400],
  ["hour", 3600],
  ["minute", 60],
]);

/**
 * @param {number} count
 * @param {string} noun
 */
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/**
 * In posts where the copy has them all, and otherwise in the time between the two posts.
 * @param {EarlierPlace} place
 */
function distance({ posts_back, seconds_back }) {
  if (posts_back === 0) return "where you are now";
  const back = posts_back ?? seconds_back;
  if (back === null) return "";
  const [unit, size] = posts_back
    ? ["post", 1]
    : (UNITS.find(([, one]) => Math.abs(back) >= one) ?? UNITS[2]);
  return `${counted(Math.max(1, Math.round(Math.abs(back) / size)), unit)} ${back < 0 ? "further on" : "back"}`;
}

/**
 * @param {EarlierPlace} place
 * @param {() => void} go
 */
function row(place, go) {
  const { written, author, words, source, at } = place;
  const far = distance(place);
  const title = [written && `The post of ${moment(written)}`, far].filter(Boolean).join(", ");
  const reached = `${SOURCES[source] ?? source}, ${moment(at)}`;
  const choice = button("", go);
  choice.append(
    make("strong", {}, title ? title[0].toUpperCase() + title.slice(1) : reached),
    author
      ? make("span", { class: "words" }, make("bdi", {}, author), words && ": ", make("bdi", {}, words))
      : "",
    title && make("small", {}, reached),
  );
  return make("li", {}, choice);
}

/**
 * @param {EarlierPlace[]} places
 * @param {(id: string) => unknown} goBack
 */
export function showHistory(places, goBack) {
  const dialog = /** @type {HTMLDialogElement} */ (part("history"));
  const rows = places.map((place) =>
    row(place, () => {
      dialog.close();
      goBack(place.id);
    }),
  );
  dialog
    .querySelector("ol")
    ?.replaceChildren(...(rows.length ? rows : [make("li", {}, "There are none yet.")]));
  dialog.showModal();
}
