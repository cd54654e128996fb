// Everything around the posts: the timelines, the state in plain words, the end, and offers.

import { button, make, moment, part } from "./dom.js";

const TITLES = { home: "Home", notifications: "Notifications", "public:local": "Local", public: "Everyone" };

/**
 * @param {string} name
 * @param {Feed | undefined} feed
 */
export function titleOf(name, feed) {
  return (
    feed?.title ||
    TITLES[/** @type {keyof TITLES} */ (name)] ||
    (feed?.spelling ?? name).replace(/^tag:/, "#").replace(/^list:/, "List ")
  );
}

/**
 * Links are kept and only their text changes, so that the keyboard's focus stays.
 * @param {Account[]} accounts
 * @param {Timeline} current
 */
export function showTimelines(accounts, current) {
  const nav = part("timelines");
  const feeds = accounts.flatMap((account) =>
    Object.entries(account.read_ahead ?? { home: undefined }).map(([name, feed]) => ({
      account: account.name,
      name,
      feed,
    })),
  );
  const layout = JSON.stringify(feeds.map(({ account, name }) => [account, name]));
  if (nav.dataset.layout !== layout) {
    nav.dataset.layout = layout;
    nav.replaceChildren(
      ...feeds.flatMap(({ account, name }) => [
        ...(accounts.length > 1 && name === "home" ? [make("h2", {}, account)] : []),
        make("a", { href: `#${new URLSearchParams({ account, name })}` }, make("bdi"), " ", make("span")),
      ]),
    );
  }
  nav.querySelectorAll("a").forEach((anchor, at) => {
    const { account, name, feed } = feeds[at];
    const chosen = account === current.account && name === current.name;
    if (chosen && anchor.ariaCurrent !== "page") nav.scrollLeft = anchor.offsetLeft - 48;
    anchor.ariaCurrent = chosen ? "page" : null;
    anchor.children[0].textContent = titleOf(name, feed);
    anchor.children[1].textContent = feed?.unread ? `${feed.unread}${feed.more ? "+" : ""}` : "";
    if (!chosen) return;
    part("title").textContent = titleOf(name, feed);
    document.title = `${titleOf(name, feed)} \u00b7 markerd`;
  });
}

/**
 * @param {Account | undefined} account Undefined while markerd does not answer.
 * @param {Marker | undefined} marker
 * @param {string} unsent Why the place has not reached markerd, if it has not.
 */
export function showState(account, marker, unsent) {
  const troubles = {
    offline: "Offline. Your place is saved here.",
    rate_limited: "Waiting for your server. Your place is saved here.",
    unauthorized: "Logged out. Run markerd login.",
    error: "Not syncing. See markerd status.",
  };
  const calm = { synced: "Synced", pending: "Saved here, syncing soon", local: "Saved on this machine" };
  const ofAccount = account
    ? troubles[/** @type {keyof troubles} */ (account.state)]
    : "markerd is not running.";
  const trouble = unsent ? `Your place waits in this browser: ${unsent}` : ofAccount;
  const waiting = account?.bookmarks?.waiting;
  const bookmarks = waiting ? `${waiting} bookmark${waiting > 1 ? "s" : ""} to send` : "";
  const text = [trouble ?? (marker?.sync && calm[marker.sync]), bookmarks].filter(Boolean).join(" \u00b7 ");
  if (part("state").textContent !== text) part("state").textContent = part("state").title = text;
  part("state").className = trouble ? "trouble" : "";
}

/**
 * What stands below the last post, or in place of the posts.
 * @param {string} heading
 * @param {(Node | string | null | false)[]} paragraphs
 */
export function showEnd(heading, ...paragraphs) {
  const words = [heading, ...paragraphs.map((one) => (one instanceof Node ? one.textContent : one))].join();
  if (part("end").dataset.words === words) return;
  part("end").dataset.words = words;
  part("end").replaceChildren(
    ...(heading ? [make("h2", {}, heading)] : []),
    ...paragraphs.filter(Boolean).map((one) => make("p", {}, one)),
  );
}

/** @param {string} text */
export const command = (text) => make("code", {}, text);

/**
 * What to run so that there are posts to read.
 * @param {Account | undefined} account
 * @param {string} name The timeline.
 */
export function showLack(account, name) {
  if (!account?.server) {
    const login = command("markerd login SERVER --read-ahead 200");
    showEnd("There is no account yet", "In a terminal, run", login);
  } else if (!account.read_ahead) {
    const login = command(advice(account.name, "login", account.server, "--read-ahead", "200"));
    showEnd("Read-ahead is off", "To keep posts for reading here, run", login);
  } else {
    const add = command(advice(account.name, "timeline", "add", name));
    showEnd("This timeline is not kept", "To keep it, run", add);
  }
}

/** @param {Feed} feed */
export function showEndOf(feed) {
  const detail = feed.detail && `${feed.detail[0].toUpperCase()}${feed.detail.slice(1)}.`;
  if (feed.unread === null) showEnd("No posts are here yet", detail);
  else if (feed.more) {
    const fetched = feed.checked_at ? `It was fetched ${moment(feed.checked_at)}. ` : "";
    showEnd("End of the offline copy", `${fetched}More joins here when your server can be reached.`, detail);
  } else
    showEnd(
      feed.missing ? "That is all that is here" : "You are all caught up",
      "New posts join here.",
      detail,
    );
}

/** @type {Record<string, () => unknown>} */
let offered = {};

/**
 * A line that floats at the bottom; an empty one goes away.
 * @param {string} text
 * @param {Record<string, () => unknown>} actions
 * @param {Node} [link]
 */
export function offer(text, actions = {}, link = undefined) {
  if (text && part("offer").firstChild?.textContent === text) {
    // The same words may now stand for a later place. The buttons stay, as one may have the focus.
    offered = actions;
    return;
  }
  offered = actions;
  const buttons = [...new Set([...Object.keys(actions), "Dismiss"])].map((label) =>
    button(label, () => (offered[label] ?? (() => offer("")))()),
  );
  part("offer").replaceChildren(...(text ? [make("span", {}, text), link ?? "", ...buttons] : []));
}

/** @param {unknown} error */
export const offerError = (error) => offer(`That did not work: ${/** @type {Error} */ (error).message}`);

/** @param {string} text Take this offer away, if it still stands. */
export function withdraw(text) {
  if (part("offer").firstChild?.textContent === text) offer("");
}
