// The reading page: the address says which timeline is open, and the daemon's events keep it current.

import { Pusher, Refused, call, enter, listen } from "./daemon.js";
import { button, part } from "./dom.js";
import { command, offer, showEnd, showEndOf, showHistory, showState, showTimelines } from "./panels.js";
import { retryPictures } from "./pictures.js";
import { Reading } from "./reading.js";

const RECONNECT_MS = 2000;

let current = { account: "", name: "home" };
/** @type {Account[] | undefined} Undefined while markerd does not answer. */
let accounts;
/** @type {Reading | undefined} */
let reading;
/** @type {AbortController | undefined} */
let listening;
/** Openings take turns, so that one never draws over another. */
let turn = Promise.resolve();

const account = () => accounts?.find(({ name }) => name === current.account);
const feed = () => account()?.read_ahead?.[current.name];

/**
 * Leave the timeline, do something that may move the marker, and open wherever the address and marker now say.
 * @param {() => Promise<unknown>} act
 */
function reopenAfter(act = async () => {}) {
  turn = turn.then(async () => {
    const left = reading;
    reading = undefined;
    listening?.abort();
    offer("");
    await left?.pusher.send();
    await act().catch((error) => offer(`That did not work: ${error.message}`));
    await left?.pusher.send();
    await left?.close();
    return open().catch(failed);
  });
  return turn;
}

async function open() {
  const address = new URLSearchParams(location.hash.slice(1));
  const code = address.get("code");
  if (code) await enter(code);
  part("tools").hidden = true;
  accounts = /** @type {Account[]} */ ((await call("/v1/status")).accounts);
  // A bookmark may be older than the first login.
  const chosen = accounts.find(({ name }) => name === address.get("account")) ?? accounts[0];
  current = { account: chosen.name, name: address.get("name") ?? "home" };
  history.replaceState(null, "", `#${new URLSearchParams(current)}`);
  showEnd("");
  if (feed() && chosen.server) await read(chosen.server);
  show();
  follow();
}

/** @param {string} server */
async function read(server) {
  const pusher = new Pusher(current.account, current.name);
  await pusher.send();
  const { marker, ...unread } = await call("/v1/resume", current);
  Object.assign(feed() ?? {}, unread);
  if (unread.gap || unread.unread === null) return;
  reading = new Reading({ ...current, server }, pusher, marker.id ? marker : undefined, reopenAfter);
  await reading.open();
  part("tools").hidden = false;
}

/** @param {unknown} error */
function failed(error) {
  if (!(error instanceof Refused)) throw error;
  accounts = undefined;
  if (error.status === 401) {
    reading?.river.close();
    reading = undefined;
    part("timelines").replaceChildren();
    part("timelines").dataset.layout = part("state").textContent = "";
    showEnd(
      "This browser needs a new link",
      "Each link works once. In a terminal, run",
      command("markerd open"),
    );
    return;
  }
  if (!reading)
    showEnd(
      error.message,
      "This page goes on by itself once markerd is back. To see why, run",
      command("markerd doctor"),
    );
  showState(undefined, undefined);
  setTimeout(() => (reading ? follow() : reopenAfter()), RECONNECT_MS);
}

function show() {
  const [mine, unread] = [account(), feed()];
  showTimelines(accounts ?? [], current);
  showState(mine, reading?.marker);
  if (!mine?.server)
    showEnd(
      "There is no account yet",
      "In a terminal, run",
      command("markerd login SERVER --read-ahead 200"),
    );
  else if (!mine.read_ahead)
    showEnd(
      "Read-ahead is off",
      "To keep posts for reading here, run",
      command(`markerd login ${mine.server} --read-ahead 200`),
    );
  else if (!unread)
    showEnd(
      "This timeline is not kept",
      "To keep it, run",
      command(`markerd timeline add '${current.name.replaceAll("'", "")}'`),
    );
  else if (unread.gap && !reading) {
    const skip = button("Skip to the posts that are here", () => reopenAfter(skipTheGap));
    showEnd(
      "The posts after your place are not here yet",
      "They are fetched when your server can be reached.",
      skip,
    );
  } else showEndOf(unread);
}

async function skipTheGap() {
  const [first] = await call("/v1/page/posts", { ...current, min_id: "0" });
  const body = JSON.stringify(first ? { name: current.name, id: first.id, percentage: 1 } : []);
  await call("/v1/markers", { account: current.account }, { method: "POST", body });
}

/** A hidden tab does not listen, as a browser has only six connections for all of them. */
async function follow() {
  listening?.abort();
  if (document.hidden) return;
  const { signal } = (listening = new AbortController());
  try {
    await reading?.pusher.send();
    await listen(current.account, signal, heard);
    if (!signal.aborted) failed(new Refused("markerd is not running.", 0));
  } catch (error) {
    if (!signal.aborted) failed(error instanceof Refused ? error : new Refused("markerd is not running.", 0));
  }
}

/**
 * @param {string} kind
 * @param {any} data
 */
function heard(kind, data) {
  if (kind === "marker" && data.name === current.name) reading?.heard(data);
  if (kind === "status") {
    reading?.pusher.send(); // markerd may have come back between the last try and this stream
    const before = { state: account()?.state, checked: feed()?.checked_at };
    accounts = data.accounts;
    const unread = feed();
    const readable = unread && !unread.gap && unread.unread !== null;
    if (!account() || (reading ? !unread : readable)) {
      reopenAfter();
      return;
    }
    if (account()?.state !== before.state) retryPictures();
    if (reading && unread?.checked_at !== before.checked) {
      reading.river.atEnd = false;
      reading.river.slide().catch(() => {});
    }
  }
  if (accounts) show();
}

function nextTimeline() {
  const links = [...part("timelines").querySelectorAll("a")];
  links[(links.findIndex((link) => link.ariaCurrent) + 1) % links.length]?.click();
}

async function openHistory() {
  const shown = reading;
  if (!shown) return;
  await shown.pusher.flush();
  showHistory(await call("/v1/history", current).catch(() => []), (id) =>
    reopenAfter(() => shown.rewind(id)),
  );
}

const showKeys = () => /** @type {HTMLDialogElement} */ (part("keys")).showModal();
/** @type {Record<string, () => unknown>} */
const KEYS = {
  j: () => reading?.step(1),
  k: () => reading?.step(-1),
  c: () => reading?.toggleFolds(),
  A: () => reading?.catchUp(),
  t: nextTimeline,
  h: openHistory,
  "?": showKeys,
  Enter: () => part("offer").querySelector("button")?.click(),
  // Animated, it would pass for reading.
  End: () => scrollTo(0, document.documentElement.scrollHeight),
};

addEventListener("keydown", (event) => {
  const onControl = event.target instanceof Element && event.target.closest("a, button, summary");
  const modified = event.altKey || event.metaKey || (event.ctrlKey && event.key !== "End");
  if (!Object.hasOwn(KEYS, event.key) || modified || document.querySelector("dialog[open]")) return;
  if (event.key === "Enter" && onControl) return;
  event.preventDefault();
  KEYS[event.key]();
});
addEventListener("scroll", () => reading?.scrolled(), { passive: true });
addEventListener("hashchange", () => reopenAfter());
addEventListener("pagehide", () => reading?.pusher.flush());
document.addEventListener("visibilitychange", () => {
  if (document.hidden) reading?.pusher.flush();
  else if (reading) call("/v1/resume", current).catch(() => {}); // has markerd pull, and the events tell
  if (accounts) follow();
});
part("catch-up").addEventListener("click", KEYS.A);
part("show-history").addEventListener("click", openHistory);
part("show-keys").addEventListener("click", showKeys);
for (const dialog of document.querySelectorAll("dialog")) {
  dialog.querySelector(".close")?.addEventListener("click", () => dialog.close());
}
history.scrollRestoration = "manual";
reopenAfter();
