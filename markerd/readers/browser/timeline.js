// Keeping the place in one column: going there, pushing what is read, and offering the way back.

/** Reading is pushed this long after it is seen, in case it turns out to be the start of a jump. */
const PUSH_AFTER_MS = 250;

class Timeline {
  /**
   * @param {Column} column
   * @param {(question: Question) => Promise<Answer>} ask
   */
  constructor(column, ask) {
    this.column = column;
    this.ask = ask;
    this.scrolling = new Scrolling(column);
    this.note = new Note(column.pane);
    this.divider = new Divider();
    /** @type {Marker | undefined} Unknown until markerd has answered. */
    this.marker = undefined;
    /** @type {string | undefined} Where the line is drawn: it stays while you read on. */
    this.lineAt = undefined;
    /** @type {string | undefined} The feed's oldest post, when the marker is older still. */
    this.feedStart = undefined;
    /** @type {Journey | undefined} */
    this.journey = undefined;
    /** @type {Push | undefined} */
    this.pushed = undefined;
    this.timer = 0;
    this.touched = false;
    this.closed = false;
    this.refresh(true);
  }

  /**
   * Learn the marker. Only on opening, and before the user has done anything, may the page be moved.
   * @param {boolean} [opening]
   */
  async refresh(opening = false) {
    const [known, pushed] = [this.marker, this.pushed];
    const { marker, problem } = await this.ask({ name: this.column.name });
    if (problem || this.closed || this.journey || (known && pushed !== this.pushed)) return;
    if (!marker) return known ? undefined : this.startHere();
    this.marker = marker;
    if (known?.last_read_id === marker.last_read_id) return;
    this.lineAt = marker.last_read_id;
    this.draw();
    if (opening && !this.touched) this.goToMarker();
    else if (known && above(marker.last_read_id, known.last_read_id)) {
      this.note.show("You have read further on another device.", { "Go there": () => this.goToMarker() });
    } else this.offerTheWayBack();
  }

  startHere() {
    const sight = this.column.look();
    if (!sight || document.hidden) return;
    const atTop = this.column.scroller.scrollTop < 1;
    this.lineAt = atTop ? sight.newest.id : sight.post.id;
    this.push(this.lineAt, atTop ? 0 : sight.percentage);
  }

  async goToMarker(most = ASK_PAST_POSTS) {
    if (!this.marker) return;
    if (this.journey) this.journey.cancelled = true;
    const journey = (this.journey = new Journey(this.column, this.marker));
    this.lineAt = this.marker.last_read_id;
    this.draw();
    this.note.show("Going to where you stopped\u2026");
    const ending = await journey.run(most, () => this.note.hide());
    if (this.journey !== journey || this.closed) return;
    this.journey = undefined;
    const markAll = { "Catch up": () => this.markAllRead() };
    if (ending === "far") {
      const goOn = { "Go on loading": () => this.goToMarker(Infinity) };
      this.note.show(`Your place is over ${most} posts down.`, { ...goOn, ...markAll });
    } else if (ending === "ended") {
      const oldest = this.column.posts().at(-1);
      this.feedStart = oldest?.id;
      if (oldest) this.column.align(oldest, 0);
      this.note.show(
        "Your place is older than this feed, so some posts may be missing. This is its oldest.",
        markAll,
      );
    } else if (ending === "stalled") {
      this.note.show("The posts down to your place did not load.", {
        "Try again": () => this.goToMarker(most),
      });
    } else if (ending === "cancelled") this.offerTheWayBack();
    this.scrolling.restart();
  }

  markAllRead() {
    const newest = this.column.posts().reduce((one, other) => (above(other.id, one.id) ? other : one));
    this.lineAt = newest.id;
    this.push(newest.id, 0);
    this.flush();
    this.column.scroller.scrollTo({ top: 0, behavior: "instant" });
    this.note.show(`All read. To undo, run markerd rewind ${this.column.name}`);
    this.draw();
  }

  /** @param {string} id */
  isWithinReach(id) {
    return id === this.feedStart || (this.marker !== undefined && !above(id, this.marker.last_read_id));
  }

  offerTheWayBack() {
    const sight = this.column.look();
    if (!this.marker || !sight) return;
    if (this.isWithinReach(sight.lowest.id)) {
      if (/^(There are unread|Going)/.test(this.note.text)) this.note.hide();
    } else if (!this.note.text.startsWith("Your place is over")) {
      this.note.show("There are unread posts below.", {
        "Back to my place": () => this.goToMarker(),
        "Mark all read": () => this.markAllRead(),
      });
    }
  }

  /** @param {Event} event A wheel, touch, key or click of the user's. */
  input(event) {
    const target = event.target instanceof Node ? event.target : null;
    const ours = target instanceof Element && target.closest(".markerd-note");
    const elsewhere = !this.column.scroller.contains(target) && !this.column.pane.contains(target);
    if (elsewhere && event.type !== "keydown" && event.type !== "click") return;
    this.scrolling.input(event);
    if (ours || (elsewhere && event.type === "click")) return;
    this.touched = true;
    if (this.journey) this.endJourney(this.journey);
    const up =
      event instanceof WheelEvent
        ? event.deltaY < 0
        : /^(Arrow|Page)Up$/.test(/** @type {KeyboardEvent} */ (event).key);
    const typing = target instanceof Element && event.type === "keydown" && target.closest("input, textarea");
    const mine = !elsewhere || this.column.scroller.contains(document.body);
    if (up && mine && !typing && this.column.scroller.scrollTop < 1) {
      this.scrolling.remember(this.column.look());
      this.scrolled(true);
    }
  }

  /** @param {Journey} journey */
  endJourney(journey) {
    journey.cancelled = true;
    if (!journey.arrived) return;
    this.journey = undefined;
    this.scrolling.restart();
  }

  scrolled(atTheEnd = false) {
    if (this.journey) return;
    const kind = this.scrolling.moved(atTheEnd);
    if (kind === "jump") {
      clearTimeout(this.timer);
      this.timer = 0;
      this.offerTheWayBack();
    } else if (kind === "read") {
      // With no wheel or key behind it, it may be an animation, and counts only once it has come to rest.
      if (this.timer && this.scrolling.isByHand) return;
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.report(), PUSH_AFTER_MS);
    }
  }

  /** Push the stretch that was read, if it joins the marker, and the post on screen, if that has been read. */
  report() {
    clearTimeout(this.timer);
    this.timer = 0;
    const { stretch, sight } = this.scrolling;
    if (!sight) return;
    if (!this.marker) {
      if (stretch)
        this.ask({ push: { name: this.column.name, id: stretch.to, percentage: 1, from: stretch.from } });
      return;
    }
    const advanced =
      stretch && this.isWithinReach(stretch.from) && above(stretch.to, this.marker.last_read_id);
    // At the very top the place is the newest post, though the reading line lies across an older one.
    const atTop = this.column.scroller.scrollTop < 1;
    if (advanced && (atTop || stretch.to !== sight.post.id)) this.push(stretch.to, 0);
    if (!atTop && (advanced || !above(sight.post.id, this.marker.last_read_id)))
      this.push(sight.post.id, sight.percentage);
    if (advanced) this.note.hide();
    else this.offerTheWayBack();
  }

  /**
   * @param {string} id
   * @param {number} percentage
   */
  push(id, percentage) {
    const furthest = this.marker && above(this.marker.last_read_id, id) ? this.marker.last_read_id : id;
    this.marker = { id, percentage, last_read_id: furthest };
    this.pushed = { name: this.column.name, id, percentage };
    this.ask({ push: this.pushed });
  }

  /** The tab is hidden or closing. */
  flush() {
    const before = this.pushed;
    if (this.timer) this.report();
    // An earlier position is not sent again, as it would undo a rewind made since.
    const last =
      this.pushed !== before && this.pushed && this.marker
        ? [{ ...this.pushed, id: this.marker.last_read_id }, this.pushed]
        : [];
    if (this.pushed) this.ask({ hurry: last });
    this.pushed = undefined;
  }

  draw() {
    this.divider.draw(this.column, this.lineAt);
    this.note.place();
  }

  /** The page has changed: posts may have arrived, which moves others without any scrolling. */
  changed() {
    if (
      !this.journey &&
      this.column.scroller.scrollTop < 1 &&
      this.scrolling.sight?.newest.id !== this.column.posts()[0]?.id
    ) {
      if (this.timer) this.report();
      this.scrolling.restart();
    }
    this.draw();
  }

  close() {
    this.closed = true;
    if (this.journey) this.journey.cancelled = true;
    this.flush();
    this.note.hide();
    this.divider.element.remove();
  }
}
