// Sending one timeline's reports, and knowing whether they arrive.

import { outboxOf } from "./daemon.js";

const RETRY_MS = 2000;
/** A push that is answered sooner is not worth a word. */
const SLOW_MS = 1000;

export class Pusher {
  /**
   * @param {Timeline} timeline
   * @param {() => void} changed Called when `problem` has changed.
   */
  constructor(timeline, changed) {
    this.outbox = outboxOf(timeline);
    this.changed = changed;
    /** Why reports are waiting in the browser, if they are. */
    this.problem = "";
    this.retry = 0;
  }

  /** @param {Outgoing[]} reports */
  send(...reports) {
    return this.follow(this.outbox.add(...reports));
  }

  flush() {
    return this.follow(this.outbox.flush());
  }

  /**
   * Done when all is stored, or has failed for now.
   * @param {Promise<void>} sending
   */
  async follow(sending) {
    const slow = setTimeout(() => this.note(this.problem || "markerd does not answer."), SLOW_MS);
    try {
      await sending;
      this.note("");
    } catch (error) {
      if (!this.outbox.pending) return this.note("");
      this.note(/** @type {Error} */ (error).message);
      clearTimeout(this.retry);
      this.retry = setTimeout(() => this.send(), RETRY_MS);
    } finally {
      clearTimeout(slow);
    }
  }

  /** @param {string} problem */
  note(problem) {
    if (problem === this.problem) return;
    this.problem = problem;
    this.changed();
  }
}

/**
 * Send what a window that has closed could not, whichever timeline it was of.
 * @param {Account[]} accounts
 */
export function sendLeftovers(accounts) {
  const timelines = accounts.flatMap(({ name: account, read_ahead }) =>
    Object.keys(read_ahead ?? {}).map((name) => ({ account, name })),
  );
  return Promise.allSettled(timelines.map((timeline) => outboxOf(timeline).send()));
}
