// Following the page: which timelines it shows, and when to look at them.

const LOOK_EVERY_MS = 50;
/** How long to go on looking after anything has happened. An app's animations end well within it. */
const AWAKE_MS = 1500;
const RETRY_MS = 5000;
const RECOGNISE_MS = 8000;
const UNKNOWN = "markerd does not recognise this page, so your place is not being kept.";
const UNHEARD = "markerd has not heard from your server yet; see markerd status.";

/** @returns {WebApp | undefined} */
function webAppHere() {
  const isServer = SETTINGS.accounts.some(({ origin }) => origin === location.origin);
  // A server may host Phanpy too, in a folder.
  if (location.origin === SETTINGS.phanpy && !document.getElementById("initial-state")) return new Phanpy();
  return isServer ? new Mastodon() : undefined;
}

class Page {
  /**
   * @param {WebApp} app
   * @param {(account: Account) => Ask} connect
   */
  constructor(app, connect) {
    this.app = app;
    this.connect = connect;
    /** @type {{account: Account, send: Ask} | undefined} Whose posts the page showed first. */
    this.owner = undefined;
    this.hasShownPosts = false;
    /** @type {Map<string, Progress>} Of every timeline that has been open. */
    this.progress = new Map();
    /** @type {Timeline[]} */
    this.timelines = [];
    this.note = new Note();
    /** @type {string | undefined} */
    this.problem = undefined;
    this.lostSince = Infinity;
    this.awakeUntil = 0;
    this.isLooking = false;
    this.retrying = 0;
  }

  start() {
    const options = { capture: true, passive: true };
    for (const type of ["wheel", "touchmove", "keydown", "pointerdown"]) {
      addEventListener(type, (event) => this.input(event), options);
    }
    for (const type of ["scroll", "resize", "click"]) addEventListener(type, () => this.wake(), options);
    addEventListener("pagehide", () => this.leave());
    addEventListener("focus", () => this.refresh());
    document.addEventListener("visibilitychange", () => (document.hidden ? this.leave() : this.refresh()));
    // The apps navigate without loading a page, and an isolated script cannot hear of that otherwise.
    new MutationObserver(() => this.wake()).observe(document.body, { childList: true, subtree: true });
    this.wake();
  }

  /**
   * This only ends a journey. It has no say in what is seen.
   * @param {Event} event
   */
  input({ target, type, isTrusted }) {
    if (!isTrusted || !(target instanceof Element) || target.closest(".markerd-note, input, textarea")) return;
    for (const timeline of this.timelines) {
      const { scroller, pane } = timeline.column;
      if (type === "keydown" || scroller.contains(target) || pane.contains(target)) timeline.interrupt();
    }
    this.wake();
  }

  leave() {
    for (const timeline of this.timelines) timeline.leave();
  }

  refresh() {
    for (const { progress, opening } of this.timelines) if (!opening) progress.tell({ fresh: true });
    this.wake();
  }

  /** @type {Ask} */
  ask = async (question) => {
    const answer = (await this.owner?.send(question)) ?? {};
    const unheard = answer.place?.unchecked && !answer.place.marker ? UNHEARD : undefined;
    if (answer.problem || answer.place) this.problem = answer.problem ?? unheard;
    if (this.problem) this.retrying ||= setTimeout(() => this.retry(), RETRY_MS);
    this.wake();
    return answer;
  };

  retry() {
    this.retrying = 0;
    if (this.timelines.length) this.refresh();
    else this.ask({});
  }

  wake() {
    this.awakeUntil = performance.now() + AWAKE_MS;
    if (!this.isLooking) this.lookSoon();
  }

  /** In a frame, since between frames a busy page may tell of a scroll position that is long gone. */
  lookSoon() {
    this.isLooking = true;
    setTimeout(() => requestAnimationFrame(() => this.look()), LOOK_EVERY_MS);
  }

  look() {
    this.isLooking = false;
    if (document.hidden) return;
    const isWaiting = this.timelines.some(({ journey }) => journey) || this.lostFor < RECOGNISE_MS;
    if (isWaiting || performance.now() < this.awakeUntil) this.lookSoon();
    this.follow(this.ownColumns());
    const isLost = !this.timelines.length && this.app.expectsPosts();
    this.lostSince = isLost ? Math.min(this.lostSince, performance.now()) : Infinity;
    const text = isLost && this.lostFor >= RECOGNISE_MS ? UNKNOWN : this.problem;
    this.note.show(text ? { text } : undefined);
  }

  /** How long the page has shown none of the posts that it ought to. */
  get lostFor() {
    return Math.abs(performance.now() - this.lostSince);
  }

  /** After a switch of accounts the old one's posts stay until the app has reloaded, so nothing is followed. */
  ownColumns() {
    const account = this.app.pick(SETTINGS.accounts);
    const columns = this.app.columns().filter(({ posts }) => posts.length);
    if (columns.length && !this.hasShownPosts) {
      this.hasShownPosts = true;
      this.owner = account && { account, send: this.connect(account) };
    }
    return account && account === this.owner?.account ? columns : [];
  }

  /**
   * The same element goes on to show another list or hashtag, so the name is compared too.
   * @param {Column[]} columns
   */
  follow(columns) {
    const before = this.timelines;
    this.timelines = columns.map(
      ({ name, list }, at) =>
        before.find(({ column }) => column.name === name && column.list === list) ?? this.open(columns[at]),
    );
    for (const timeline of before) if (!this.timelines.includes(timeline)) timeline.close();
    this.timelines.forEach((timeline, at) => timeline.update(columns[at]));
  }

  /** @param {Column} column */
  open(column) {
    const known = this.progress.get(column.name);
    const progress = known ?? new Progress(column.name, this.ask);
    this.progress.set(column.name, progress);
    return new Timeline(column, progress, !known);
  }
}
