// The one line about skipped posts. It stands among the posts and scrolls away with them, so it nags nobody.

import { button, isOnScreen, make } from "./dom.js";

export class SkippedLine {
  /** @param {Record<string, () => unknown>} actions */
  constructor(actions) {
    this.actions = actions;
    this.words = make("span");
    const buttons = Object.entries(actions).map(([label, act]) => button(label, act));
    this.element = make("p", { class: "aside", id: "skipped" }, this.words, ...buttons);
  }

  /** @param {string} label Its key counts only while the line is on screen, as a slip would lose posts. */
  press(label) {
    if (isOnScreen(this.element)) this.actions[label]?.();
  }

  /** @param {Place} place */
  update({ skipped, skipped_count: count, skipped_more: more }) {
    this.element.hidden = !skipped.length || !(count || more);
    const posts = count ? `${count}${more ? "+" : ""} post${count === 1 && !more ? "" : "s"}` : "Some posts";
    this.words.textContent = `${posts} skipped when another app moved your place.`;
  }
}
