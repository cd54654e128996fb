// Following the page: which timelines it shows, and what the user does.

const RETRY_MS = 5000;
const RECOGNISE_MS = 8000;
const UNKNOWN = "markerd does not recognise this page, so your place is not being kept.";

/** @param {(account: Account) => (question: Question) => Promise<Answer>} connect */
function keepPlaces(connect) {
  const state = pageState();
  const here = SETTINGS.accounts.filter(({ origin }) => origin === location.origin);
  const account = here.find(({ user }) => user === state?.me);
  if (account && state) new Page(state, connect(account)).start();
  else if (here.length && !state && nameOfRoute()) new Note().show(UNKNOWN);
}

class Page {
  /**
   * @param {PageState} state
   * @param {(question: Question) => Promise<Answer>} send
   */
  constructor(state, send) {
    this.finder = new ColumnFinder(state);
    this.send = send;
    this.note = new Note();
    /** @type {Timeline[]} */
    this.timelines = [];
    this.scanning = 0;
    this.retrying = 0;
    this.recognising = 0;
  }

  start() {
    const each = (/** @type {(timeline: Timeline) => void} */ act) => this.timelines.forEach(act);
    const options = { capture: true, passive: true };
    for (const type of ["wheel", "touchmove", "keydown", "click"]) {
      addEventListener(
        type,
        (event) => event.isTrusted && each((timeline) => timeline.input(event)),
        options,
      );
    }
    addEventListener(
      "scroll",
      ({ target }) => {
        this.dropGone();
        each((timeline) => {
          if ((target === document ? document.scrollingElement : target) === timeline.column.scroller)
            timeline.scrolled();
          timeline.note.place();
        });
      },
      options,
    );
    addEventListener("pagehide", () => each((timeline) => timeline.flush()));
    addEventListener("focus", () => each((timeline) => timeline.refresh()));
    document.addEventListener("visibilitychange", () => {
      each((timeline) => (document.hidden ? timeline.flush() : timeline.refresh()));
      this.scan();
    });
    // The app navigates without loading a page, and an isolated script cannot hear of that otherwise.
    new MutationObserver(() => {
      this.dropGone();
      each((timeline) => timeline.changed());
      this.scanning ||= setTimeout(() => this.scan(), 50);
    }).observe(document.body, { childList: true, subtree: true });
    this.scan();
    this.ask({});
  }

  /** @param {Question} question */
  async ask(question) {
    const answer = await this.send(question);
    if (answer.problem) {
      this.note.show(answer.problem);
      this.retrying ||= setTimeout(() => this.retry(), RETRY_MS);
    } else if ((question.name || question.push) && this.note.text !== UNKNOWN) this.note.hide();
    return answer;
  }

  retry() {
    this.retrying = 0;
    if (!this.timelines.length) this.ask({});
    for (const timeline of this.timelines) timeline.refresh();
  }

  /** The same element goes on to show another list or hashtag, so the name is checked too. */
  dropGone() {
    const columns = this.finder.find();
    this.timelines = this.timelines.filter((timeline) => {
      const stays = columns.some(
        ({ name, list }) => name === timeline.column.name && list === timeline.column.list,
      );
      if (!stays) timeline.close();
      return stays;
    });
    return columns;
  }

  scan() {
    this.scanning = 0;
    for (const column of this.dropGone()) {
      const followed = this.timelines.some((timeline) => timeline.column.list === column.list);
      if (!followed && !document.hidden && column.posts().length) {
        this.timelines.push(new Timeline(column, (question) => this.ask(question)));
      }
    }
    const lost = () =>
      nameOfRoute() &&
      !document.hidden &&
      !this.timelines.length &&
      !document.querySelector(".empty-column-indicator, .loading-indicator, .regeneration-indicator");
    if (lost()) this.recognising ||= setTimeout(() => lost() && this.note.show(UNKNOWN), RECOGNISE_MS);
    else {
      clearTimeout(this.recognising);
      this.recognising = 0;
      if (this.note.text === UNKNOWN) this.note.hide();
    }
  }
}
