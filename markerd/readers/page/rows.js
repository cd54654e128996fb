// One entry of the backlog on the page: its post, and the lines that the page adds to it.

import { button, isOnScreen, make } from "./dom.js";
import { openFolds, unfold } from "./folds.js";
import { release } from "./pictures.js";
import { Article } from "./posts.js";

/** Where a row stands: among its neighbours, there but left out as already seen, or out of turn as it came late. */
export const Stands = /** @type {const} */ ({ IN_ORDER: 0, LEFT_OUT: 1, OUT_OF_TURN: 2 });

export class Row {
  /**
   * @param {import("./posts.js").Source} source
   * @param {Entry} entry
   * @param {number} stands
   * @param {(row: Row) => void} showRun Shows the run of left-out posts that begins with this one.
   */
  constructor(source, entry, stands, showRun) {
    this.source = source;
    this.id = entry.id;
    this.entry = entry;
    this.stands = stands;
    this.showRun = showRun;
    this.firstUnread = false;
    this.element = this.build();
  }

  get box() {
    return this.element.getBoundingClientRect();
  }

  /** A group that the reader has come to stays as it is, though the copy now groups its members otherwise. */
  get isFixed() {
    return this.entry.regroups && this.box.top < innerHeight;
  }

  /** @returns {HTMLElement} */
  build() {
    if (this.stands === Stands.LEFT_OUT) {
      const show = button("Show them", () => this.showRun(this));
      return make("p", { class: "aside left-out" }, "Posts that you have seen are left out here.", show);
    }
    const element = new Article(this.source, this.id).element(this.entry.item);
    if (this.stands === Stands.OUT_OF_TURN) element.prepend(make("p", { class: "late" }, "Arrived late"));
    else if (this.entry.gap)
      element.prepend(make("p", { class: "gap" }, "Some posts may be missing before this one."));
    if (this.firstUnread) element.prepend(readLine());
    return element;
  }

  markFirstUnread() {
    this.firstUnread = true;
    this.element.prepend(readLine());
  }

  /** @param {Entry} entry As the copy has it now. */
  update(entry) {
    // A post must not shrink to a line under the reader, or grow from one, because of what was read meanwhile.
    const { repeat } = (isOnScreen(this.element) ? this.entry : entry).item;
    const item = this.isFixed ? this.entry.item : { ...entry.item, repeat };
    const same = JSON.stringify([item, entry.gap]) === JSON.stringify([this.entry.item, this.entry.gap]);
    this.entry = { ...entry, item };
    if (!same) this.rebuild();
  }

  rebuild() {
    const old = this.element;
    const focused = old.contains(document.activeElement);
    this.element = this.build();
    unfold(this.element, openFolds(old));
    release(old);
    old.replaceWith(this.element);
    if (focused) this.element.focus({ preventScroll: true });
  }

  remove() {
    release(this.element);
    this.element.remove();
  }
}

const readLine = () => make("p", { class: "read-line" }, "Read up to here");
