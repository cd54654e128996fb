// Talking to markerd, the only host that the page calls.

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

/**
 * Whether one ID is a later post than the other, in markerd's own order. Any ID is above none.
 * @param {string} one
 * @param {string | undefined} other
 */
export function above(one, other) {
  if (other === undefined) return true;
  const [a, b] = [one, other].map((id) => id.replace(/^0+/, ""));
  return a.length === b.length ? a > b : a.length > b.length;
}

/**
 * The token is in web storage, which is this port's alone; a cookie would go to every port.
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} init
 */
export async function request(path, query = {}, init = {}, token = localStorage.getItem("token")) {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, {
    headers,
    credentials: "omit",
    ...init,
  }).catch(() => {
    throw new Refused("markerd is not running.", 0);
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refused(body.meta?.error_message ?? `markerd answered ${response.status}.`, response.status);
}

/** @type {(...given: Parameters<typeof request>) => Promise<any>} */
export const call = async (...given) => (await (await request(...given)).json()).data;

/**
 * Trade the link's code for the token. A used link is no harm in a browser that has the token already.
 * @param {string} code
 */
export async function enter(code) {
  const session = await call("/v1/page/session", {}, { method: "POST" }, code).catch(() => undefined);
  if (session) localStorage.setItem("token", session.token);
}

/**
 * Calls `heard` with each event, and returns when the stream ends.
 * @param {string} account
 * @param {AbortSignal} signal
 * @param {(kind: string, data: any) => void} heard
 */
export async function listen(account, signal, heard) {
  const reader = (await request("/v1/events", { account }, { signal })).body
    ?.pipeThrough(new TextDecoderStream())
    .getReader();
  for (let text = "", chunk; reader && !(chunk = await reader.read()).done;) {
    const events = (text + chunk.value).split("\n\n");
    text = events.pop() ?? "";
    for (const event of events) {
      const [, kind, data] = /^event: (.*)\ndata: (.*)$/s.exec(event) ?? [];
      if (kind) heard(kind, JSON.parse(data));
    }
  }
}

/** One marker's pushes, in order. Those that fail wait in web storage. */
export class Pusher {
  /**
   * @param {string} account
   * @param {string} name
   */
  constructor(account, name) {
    this.account = account;
    this.name = name;
    this.key = `unsent ${account} ${name}`;
    /** @type {Place[]} The furthest place, if the reader has gone back from it, and the latest. */
    this.unsent = JSON.parse(localStorage.getItem(this.key) ?? "[]");
    /** @type {Promise<void> | undefined} */
    this.sending = undefined;
  }

  /** @param {Place} place */
  push(place) {
    this.unsent = [...this.unsent.filter(({ id }) => above(id, place.id)).slice(0, 1), place];
    this.send();
  }

  /** Done when all is stored, or has failed for now. */
  send() {
    return (this.sending ??= this.drain().finally(() => (this.sending = undefined)));
  }

  async drain() {
    while (this.unsent.length) {
      const batch = this.unsent;
      if (!(await this.post(batch, {}))) return;
      if (batch === this.unsent) this.unsent = [];
    }
  }

  flush() {
    return this.post(this.unsent, { flush: "1" });
  }

  /**
   * @param {Place[]} places
   * @param {Record<string, string>} options
   */
  async post(places, options) {
    const body = JSON.stringify(places.map((place) => ({ name: this.name, ...place })));
    try {
      await call(
        "/v1/markers",
        { account: this.account, ...options },
        { method: "POST", body, keepalive: true },
      );
    } catch (error) {
      if (!(error instanceof Refused && error.status === 422)) {
        localStorage.setItem(this.key, JSON.stringify(this.unsent));
        return false;
      }
    }
    localStorage.removeItem(this.key);
    return true;
  }
}
