// The reading page: the address says which timeline is open, and markerd's news keeps it current.

import { enlargePicture, reportRefusedBookmarks, toggleBookmark } from "./acts.js";
import { Refused, call, enter, inLane, post, watch } from "./daemon.js";
import { button, part } from "./dom.js";
import { showHistory } from "./history.js";
import { listenForKeys } from "./keys.js";
import {
  command,
  offer,
  offerError,
  showEnd,
  showEndOf,
  showLack,
  showState,
  showTimelines,
} from "./panels.js";
import { retryPictures } from "./pictures.js";
import { Pusher, sendLeftovers } from "./pusher.js";
import { Reading } from "./reading.js";

const RECONNECT_MS = 2000;

/** @type {Timeline} */
let current = { account: "", name: "home" };
/** @type {Account[] | undefined} Undefined while markerd does not answer. */
let accounts;
/** @type {Reading | undefined} */
let reading;
/** Stops the news, or the wait to ask for them again. */
let stopFollowing = () => {};
/** Openings take turns, so that one never draws over another. */
let turn = Promise.resolve();

const account = () => accounts?.find(({ name }) => name === current.account);
const feed = () => account()?.read_ahead?.[current.name];
/** @param {Feed | undefined} kept */
const isReadable = (kept) => kept !== undefined && !kept.gap && kept.unread !== null;

/**
 * Leave the timeline, do something that may move the marker, and open wherever the address and marker now say.
 * @type {import("./reading.js").Reopen}
 */
function reopenAfter(act = async () => {}, openAfter = undefined) {
  turn = turn.then(async () => {
    const left = leave();
    offer("");
    await left?.pusher.send();
    await act().catch(offerError);
    await left?.pusher.flush();
    return open(openAfter).catch(failed);
  });
  return turn;
}

/** Take everything of the timeline off the page. */
function leave() {
  const left = reading;
  reading = undefined;
  stopFollowing();
  left?.river.close();
  if (left) showEnd("");
  part("tools").hidden = true;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  part("history").querySelector("ol")?.replaceChildren();
  return left;
}

/** @param {string | undefined} openAfter */
async function open(openAfter) {
  const address = new URLSearchParams(location.hash.slice(1));
  const code = address.get("code");
  if (code) await enter(code);
  const all = /** @type {Account[]} */ ((await call("/v1/status")).accounts);
  // A bookmark may be older than the first login.
  const chosen = all.find(({ name }) => name === address.get("account")) ?? all[0];
  [accounts, current] = [all, { account: chosen.name, name: address.get("name") ?? "home" }];
  history.replaceState(null, "", `#${new URLSearchParams(current)}`);
  await sendLeftovers(all);
  if (feed() && chosen.server) await read(chosen.server, openAfter);
  show();
  follow();
}

/**
 * @param {string} server
 * @param {string | undefined} openAfter
 */
async function read(server, openAfter) {
  Object.assign(feed() ?? {}, await pull());
  if (!isReadable(feed())) return;
  const place = await call("/v1/place", { ...current, cached: "1" });
  reading = new Reading({ ...current, server }, new Pusher(current, show), place, reopenAfter);
  await reading.open(openAfter, feed()?.revision).catch((error) => {
    leave();
    throw error;
  });
  part("tools").hidden = false;
}

/** Has markerd ask the server, and get the copy ready. */
const pull = () => inLane("server", () => call("/v1/resume", current));

/** @param {unknown} error */
function failed(error) {
  if (!(error instanceof Refused)) throw error;
  accounts = undefined;
  if (error.status === 401 || error.status === 403) {
    leave();
    showTimelines([], current);
    part("state").textContent = "";
    const [why, words] =
      error.status === 401
        ? ["Each link works once.", "markerd open"]
        : ["This one was for a browser that runs as you.", "markerd open --print"];
    showEnd("This browser needs a new link", `${why} In a terminal, run`, command(words));
    return;
  }
  if (!reading)
    showEnd(
      error.message,
      "This page goes on by itself once markerd is back. To see why, run",
      command("markerd doctor"),
    );
  show();
  later(() => (reading ? reconnect() : reopenAfter()), RECONNECT_MS);
}

/**
 * @param {() => void} again
 * @param {number} ms
 */
function later(again, ms) {
  stopFollowing();
  const timer = setTimeout(again, ms);
  stopFollowing = () => clearTimeout(timer);
}

function follow() {
  stopFollowing();
  stopFollowing = watch(current, heard, reconnect);
}

/** A WebSocket does not say why it ended, so ask: markerd may be gone, or the account, or the token. */
async function reconnect() {
  if (reading) reading.followed = ""; // a markerd that has restarted counts its revisions anew
  let wanted = true;
  stopFollowing = () => void (wanted = false);
  try {
    const status = await call("/v1/status");
    if (wanted && takeAccounts(status.accounts)) later(follow, RECONNECT_MS / 10);
  } catch (error) {
    if (wanted) failed(error);
  }
}

/**
 * Returns false if what is on the page no longer goes with them, and so opens anew.
 * @param {Account[]} latest
 */
function takeAccounts(latest) {
  const before = account();
  accounts = latest;
  const stands = reading ? feed() && account()?.server === reading.source.server : !isReadable(feed());
  if (!account() || !stands) {
    stopFollowing();
    reopenAfter();
    return false;
  }
  if (account()?.state !== before?.state) retryPictures();
  return true;
}

/** @param {News} news */
function heard(news) {
  if (!takeAccounts(news.accounts)) return;
  const [mine, kept] = [account(), feed()];
  if (kept) reading?.heard(news.place, kept);
  if (mine) reportRefusedBookmarks(mine);
  show();
}

function show() {
  const [mine, kept] = [account(), feed()];
  showState(mine, reading?.place.marker, reading?.pusher.problem ?? "");
  if (!accounts) {
    if (reading) showEnd("markerd is not running", "More posts join here once it is back.");
    return;
  }
  showTimelines(accounts, current);
  if (!kept || !mine?.server) showLack(mine, current.name);
  else if (kept.gap && !reading) {
    const skip = button("Skip to the posts that are here", () => reopenAfter(skipTheGap));
    showEnd(
      "The posts after your place are not here yet",
      "They are fetched when your server can be reached.",
      skip,
    );
  } else if (kept.unread && reading?.leftUnread) {
    const back = button("Go to the first", () => reopenAfter());
    showEnd("Posts further up are still unread", "Scroll up to read from the newest down.", back);
  } else showEndOf(kept);
}

async function skipTheGap() {
  const [first] = await call("/v1/page/posts", { ...current, min_id: "0" });
  const pushes = first ? [{ name: current.name, id: first.id, percentage: 1 }] : [];
  await post("/v1/markers", { account: current.account }, pushes);
}

function nextTimeline() {
  const links = [...part("timelines").querySelectorAll("a")];
  links[(links.findIndex((link) => link.ariaCurrent) + 1) % links.length]?.click();
}

async function openHistory() {
  const shown = reading;
  if (!shown) return;
  await shown.pusher.flush();
  try {
    const places = await call("/v1/page/history", current);
    if (shown === reading) showHistory(places, (id) => reopenAfter(() => shown.rewind(id)));
  } catch (error) {
    offerError(error);
  }
}

const showKeys = () => /** @type {HTMLDialogElement} */ (part("keys")).showModal();

listenForKeys({
  j: () => reading?.step(1),
  k: () => reading?.step(-1),
  c: () => reading?.toggleFolds(),
  p: () => reading?.atTop && enlargePicture(reading.atTop),
  s: () => reading?.skippedLine?.press("Read them"),
  d: () => reading?.skippedLine?.press("Dismiss"),
  m: () => reading?.atTop && toggleBookmark(reading.atTop, reading.river.rows),
  A: () => reading?.catchUp(),
  t: nextTimeline,
  h: openHistory,
  "?": showKeys,
  Enter: () => part("offer").querySelector("button")?.click(),
  Home: () => reading && reopenAfter(),
  End: () => reading?.toEnd().then(show, () => {}),
});
part("river").addEventListener("click", (event) => {
  const control = event.target instanceof Element ? event.target.closest("[data-act]") : null;
  const row = control && reading?.river.rows.find(({ element }) => element.contains(control));
  // With a modifier, a picture's link opens as the browser would have it.
  if (!row || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (control.getAttribute("data-act") === "enlarge") enlargePicture(row, control);
  else toggleBookmark(row, reading?.river.rows ?? []);
});
part("river").addEventListener("toggle", () => reading?.folded(), { capture: true });
addEventListener("scroll", () => reading?.river.anchor.settle(), { passive: true });
addEventListener("resize", () => reading?.river.anchor.settle());
addEventListener("hashchange", () => reopenAfter());
addEventListener("pagehide", () => reading?.pusher.flush());
document.addEventListener("visibilitychange", () => {
  if (document.hidden) reading?.pusher.flush();
  else if (reading) pull().catch(() => {}); // the news tell what came of it
});
part("catch-up").addEventListener("click", () => reading?.catchUp());
part("show-history").addEventListener("click", openHistory);
part("show-keys").addEventListener("click", showKeys);
for (const dialog of document.querySelectorAll("dialog")) {
  dialog.querySelector(".close")?.addEventListener("click", () => dialog.close());
}
history.scrollRestoration = "manual";
reopenAfter();
