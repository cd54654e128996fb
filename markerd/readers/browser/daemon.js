// Talking to markerd, and keeping what it could not be told.

const PATIENCE_MS = 8000;

class Daemon {
  /**
   * @param {Account} account
   * @param {Host} host
   */
  constructor(account, host) {
    this.account = account;
    this.host = host;
    this.key = `unsent ${account.origin} ${account.user}`;
    /** @type {Promise<unknown>} One question at a time, so that pushes arrive in order. */
    this.turn = Promise.resolve();
  }

  /**
   * @param {Question} question
   * @returns {Promise<Answer>}
   */
  ask(question) {
    if (question.hurry) {
      // A closing tab does not live to hear from the storage, so this goes first. Twice does no harm.
      this.call("POST", "?flush=1", JSON.stringify(question.hurry)).catch(() => {});
    }
    const answer = this.turn
      .then(() => this.answer(question))
      .catch((error) => ({ problem: String(error.message) }));
    this.turn = answer;
    return answer;
  }

  /**
   * @param {Question} question
   * @returns {Promise<Answer>}
   */
  async answer({ name, push, hurry }) {
    /** @type {Push[]} */
    const waiting = JSON.parse((await this.host.load(this.key)) ?? "[]");
    const unsent = worthSending(push ? [...waiting, push] : waiting);
    try {
      for (; unsent.length; unsent.shift()) {
        const next = unsent[0];
        const known = next.from && (await this.marker(next.name));
        if (!next.from || !known || !above(next.from, known.last_read_id)) {
          await this.post(next);
        }
      }
    } finally {
      if (waiting.length || unsent.length) await this.host.save(this.key, JSON.stringify(unsent));
    }
    if (hurry) await this.call("POST", "?flush=1", "[]");
    return name ? { marker: await this.marker(name) } : {};
  }

  /**
   * @param {string} name
   * @returns {Promise<Marker | undefined>}
   */
  async marker(name) {
    const reply = await this.call("GET", `?name=${encodeURIComponent(name)}`);
    const marker = JSON.parse(reply.text).data?.[0];
    if (marker?.id) return marker;
    if (reply.status !== 200) throw new Error("markerd cannot keep a marker for this timeline.");
    // Starting a marker here would mark as read whatever the server's own marker has not reached.
    if (reply.unchecked) throw new Error("markerd has not heard from your server yet; see markerd status.");
    return undefined;
  }

  /** @param {Push} push */
  post({ name, id, percentage }) {
    return this.call("POST", "", JSON.stringify({ name, id, percentage }));
  }

  /**
   * Returns 200, or 422 for a value that markerd will never take. Anything else is thrown.
   * @param {string} method
   * @param {string} query
   * @param {string} [body]
   */
  async call(method, query, body) {
    const url = `http://127.0.0.1:${SETTINGS.port}/v1/markers${query}`;
    const headers = { Authorization: `Bearer ${this.account.token}`, "Content-Type": "application/json" };
    const reply = await this.host.request(method, url, headers, body).catch(() => {
      throw new Error("markerd is not running, so your place is not being kept.");
    });
    if (reply.status === 200 || reply.status === 422) return reply;
    throw new Error(
      reply.status === 401 || reply.status === 403
        ? "markerd no longer knows this script; run markerd browser and load it again."
        : "markerd cannot store your place just now; see markerd doctor.",
    );
  }
}

/**
 * Of each run of reading, the furthest push and the latest.
 * @param {Push[]} pushes
 */
function worthSending(pushes) {
  return pushes.filter((push, at) => {
    const alike = (/** @type {Push} */ other) => other.name === push.name && other.from === push.from;
    const later = pushes.slice(at + 1).filter(alike);
    const outdone = pushes.slice(0, at).some((other) => alike(other) && above(other.id, push.id));
    return !later.length || (!outdone && later.every((other) => above(push.id, other.id)));
  });
}
