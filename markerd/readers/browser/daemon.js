// Talking to markerd for one account.

const PATIENCE_MS = 8000;

class Daemon {
  /**
   * @param {Account} account
   * @param {Host} host
   */
  constructor(account, host) {
    this.account = account;
    this.host = host;
    this.choiceKey = `opens at newest ${account.origin} ${account.user}`;
    this.outbox = new Outbox(`unsent ${account.origin} ${account.user}`, host, async (path, reports, flush) => {
      const reply = await this.call("POST", flush ? `${path}?flush=1` : path, JSON.stringify(reports));
      return reply.status === 200;
    });
  }

  /** @type {Ask} */
  ask = (question) => this.answer(question).catch((error) => ({ problem: String(error.message) }));

  /**
   * @param {Question} question
   * @returns {Promise<Answer>}
   */
  async answer({ name, fresh, reports = [], flush, dismiss, opensAtNewest }) {
    if (opensAtNewest !== undefined) await this.host.save(this.choiceKey, String(opensAtNewest));
    await (flush ? this.outbox.flush(...reports) : this.outbox.add(...reports));
    if (!name) return {};
    const query = `?name=${encodeURIComponent(name)}`;
    const reply = await (dismiss
      ? this.call("DELETE", `/v1/skipped${query}`)
      : this.call("GET", `/v1/place${query}${fresh ? "" : "&cached=1"}`));
    if (reply.status !== 200) throw new Error("markerd cannot keep a marker for this timeline.");
    const { data } = JSON.parse(reply.text);
    const place = { ...data, marker: data.marker.id ? data.marker : null };
    return { place, opensAtNewest: (await this.host.load(this.choiceKey)) === "true" };
  }

  /**
   * Returns 200, or 422 for a value that markerd will never take. Anything else is thrown.
   * @param {string} method
   * @param {string} path
   * @param {string} [body]
   */
  async call(method, path, body) {
    const url = `http://127.0.0.1:${SETTINGS.port}${path}`;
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
