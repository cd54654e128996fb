// Talking to markerd, the only host that the page calls.
//
// A browser opens six connections to a host for all its windows together. Pushes and kept pictures must find
// one free, so news comes by a WebSocket, which does not count, and whatever may wait for a server takes a lane.

const LANES = { picture: 3, server: 2 };
const PATIENCE_MS = 10_000;

export class Refused extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 when markerd did not answer.
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** It is in web storage, which is this port's alone; a cookie would go to every port. */
const storedToken = () => localStorage.getItem("token") ?? "none";

/** @returns {never} */
function unanswered() {
  throw new Refused("markerd is not running.", 0);
}

/**
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} init
 */
export async function request(path, query = {}, init = {}, token = storedToken()) {
  const headers = { Authorization: `Bearer ${token}` };
  const address = `${path}?${new URLSearchParams(query)}`;
  const response = await fetch(address, { headers, credentials: "omit", ...init }).catch(unanswered);
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refused(body.meta?.error_message ?? `markerd answered ${response.status}.`, response.status);
}

/** @type {(...given: Parameters<typeof request>) => Promise<any>} */
export const call = async (...given) => (await (await request(...given)).json().catch(unanswered)).data;

/**
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {unknown} [body]
 */
export const post = (path, query, body) => call(path, query, { method: "POST", body: JSON.stringify(body) });

/**
 * Do something slow in whichever lane of its kind is free first. All windows share the lanes.
 * @template Result
 * @param {keyof LANES} kind
 * @param {() => Promise<Result>} work
 * @returns {Promise<Result>}
 */
export function inLane(kind, work) {
  const others = new AbortController();
  return new Promise((resolve, reject) => {
    const granted = async () => {
      if (others.signal.aborted) return;
      others.abort();
      await work().then(resolve, reject);
    };
    for (let lane = 0; lane < LANES[kind]; lane += 1) {
      navigator.locks.request(`${kind} ${lane}`, { signal: others.signal }, granted).catch(() => {});
    }
  });
}

/**
 * Trade the link's code for the token. A used link is no harm in a browser that has the token already.
 * @param {string} code
 */
export async function enter(code) {
  try {
    localStorage.setItem("token", (await call("/v1/page/session", {}, { method: "POST" }, code)).token);
  } catch (error) {
    if (error instanceof Refused && error.status === 403 && !localStorage.getItem("token")) throw error;
  }
}

/**
 * Hear how things stand, now and whenever they change. Returns a function that stops it.
 * @param {Timeline} timeline
 * @param {(news: News) => void} heard
 * @param {() => void} ended
 */
export function watch(timeline, heard, ended) {
  const address = `ws://${location.host}/v1/page/news?${new URLSearchParams(timeline)}`;
  const socket = new WebSocket(address, ["markerd", storedToken()]);
  const stopped = new AbortController();
  socket.addEventListener("message", ({ data }) => heard(JSON.parse(data)), { signal: stopped.signal });
  socket.addEventListener("close", ended, { signal: stopped.signal });
  return () => {
    stopped.abort();
    socket.close();
  };
}

/** @type {OutboxStorage} */
const storage = {
  load: (key) => localStorage.getItem(key),
  save: (key, value) => (value === "[]" ? localStorage.removeItem(key) : localStorage.setItem(key, value)),
};

/** @param {Timeline} timeline */
export function outboxOf({ account, name }) {
  return new Outbox(`unsent ${account} ${name}`, storage, async (path, reports, flush) => {
    const body = JSON.stringify(reports.map((report) => ({ ...report, name }))); // an older page stored no name
    const init = { method: "POST", body, keepalive: true, signal: AbortSignal.timeout(PATIENCE_MS) };
    try {
      await call(path, { account, flush: flush ? "1" : "0" }, init);
      return true;
    } catch (error) {
      if (error instanceof Refused && error.status === 422) return false;
      throw error;
    }
  });
}
