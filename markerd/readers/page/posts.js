// Laying out one post. What it shows was decided, and its HTML cleaned, by the daemon.

import { make, moment } from "./dom.js";
import { picture } from "./pictures.js";

/** @typedef {{account: string, name: string, server: string}} Source */

/** Emoji codes past this many in one entry stay text. */
const MOST_EMOJIS = 1000;
/** @type {Record<string, string>} */
const KINDS = { image: "picture", video: "video", gifv: "animation", audio: "audio" };

/**
 * @param {string} href
 * @param {(Node | string | null | false)[]} children
 */
const link = (href, ...children) =>
  make("a", { href, target: "_blank", rel: "noopener noreferrer" }, ...children);

/** @param {Person} person */
const nameOf = (person) => make("bdi", {}, person.name || `@${person.handle}`);

/**
 * @param {"repeat" | "warning" | "media" | "parent" | "group" | "description"} kind
 * @param {HTMLElement} summary
 * @param {(Node | null | false | "")[]} content
 */
const fold = (kind, summary, ...content) => make("details", { "data-fold": kind }, summary, ...content);

export class Article {
  /**
   * @param {Source} source
   * @param {string} id
   */
  constructor(source, id) {
    this.source = source;
    this.id = id;
    this.emojisLeft = MOST_EMOJIS;
  }

  /** @param {Item} item */
  element(item) {
    const { post } = item;
    const parts = [
      item.heading
        ? this.withEmojis(make("p", { class: "heading" }, ...this.heading(item)), item.emojis)
        : null,
      item.others.length > 0 && this.group([item.actor, ...item.others]),
      item.parent && this.parent(item.parent),
      item.no_parent && make("p", { class: "about no-parent" }, item.no_parent),
      ...(post ? this.post(post) : [this.byline(item.actor, item.at, [], item.emojis)]),
      item.text && make("p", { dir: "auto", class: "said" }, item.text),
      post && this.actions(post, item.bookmarked),
    ];
    const article = make("article", { "data-id": this.id, tabindex: "-1" });
    article.classList.toggle("repeat", item.repeat !== null);
    article.classList.toggle("continues", item.continues);
    if (item.repeat && post) {
      const why = item.heading ? [" \u00b7 ", ...this.heading(item)] : [];
      const line = make(
        "summary",
        {},
        item.repeat === "above" ? "Also further up" : "Shown before",
        ...why,
        " \u00b7 ",
        nameOf(post.author),
        this.gist(post),
      );
      article.append(fold("repeat", this.withEmojis(line, { ...item.emojis, ...post.emojis }), ...parts));
    } else article.append(...parts.flatMap((part) => part || []));
    return article;
  }

  /** @param {Item} item */
  heading({ heading, actor }) {
    const [before, after] = (heading ?? "").split("{who}");
    return after === undefined ? [before] : [before, nameOf(actor), after];
  }

  /** @param {Post} post */
  gist(post) {
    return make("span", { class: "gist" }, ": ", make("bdi", {}, post.gist));
  }

  /** @param {Person[]} people */
  group(people) {
    const faces = people.map(({ avatar }) => avatar && this.picture(avatar, "", "face"));
    const rows = people.map(({ name, handle }) =>
      make("li", {}, make("bdi", {}, name), " ", make("bdi", { class: "about" }, `@${handle}`)),
    );
    return fold("group", make("summary", {}, ...faces, `${people.length} people`), make("ul", {}, ...rows));
  }

  /** @param {Post} post */
  parent(post) {
    const summary = make("summary", {}, "In reply to ", nameOf(post.author), this.gist(post));
    return fold(
      "parent",
      this.withEmojis(summary, post.emojis),
      ...this.post(post),
      this.actions(post, null),
    );
  }

  /**
   * @param {Post} post
   * @param {boolean | null} bookmarked
   */
  actions(post, bookmarked) {
    const bookmark =
      bookmarked !== null &&
      make("button", { "data-act": "bookmark", "aria-pressed": String(bookmarked) }, "Bookmark");
    return make("p", { class: "actions" }, post.link && link(post.link.url, post.link.label), bookmark);
  }

  /**
   * @param {string} url
   * @param {string} alt
   * @param {string} kind
   */
  picture(url, alt, kind) {
    return picture({ account: this.source.account, name: this.source.name, id: this.id, url }, alt, kind);
  }

  /**
   * @template {HTMLElement} Kind
   * @param {Kind} element
   * @param {Record<string, string>} emojis
   */
  withEmojis(element, emojis) {
    const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
    const texts = [];
    while (walker.nextNode()) texts.push(/** @type {Text} */ (walker.currentNode));
    for (const text of Object.keys(emojis).length ? texts : []) {
      const pieces = text.parentElement?.closest("code, pre") ? [] : text.data.split(/(:[\w@.+-]+:)/);
      const parts = [...pieces.slice(0, 2 * MOST_EMOJIS), pieces.slice(2 * MOST_EMOJIS).join("")];
      const shown = parts.map((one, at) => {
        const code = one.slice(1, -1);
        if (at % 2 === 0 || !Object.hasOwn(emojis, code) || this.emojisLeft === 0) return one;
        this.emojisLeft -= 1;
        return this.picture(emojis[code], one, "emoji");
      });
      if (pieces.length > 1) text.replaceWith(...shown);
    }
    return element;
  }

  /**
   * @param {Person} person
   * @param {string | null} at
   * @param {string[]} remarks
   * @param {Record<string, string>} emojis
   */
  byline(person, at, remarks, emojis) {
    return make(
      "div",
      { class: "byline" },
      person.avatar ? this.picture(person.avatar, "", "avatar") : make("span", { class: "avatar" }),
      this.withEmojis(make("bdi", { class: "name" }, person.name || person.handle), emojis),
      make(
        "span",
        { class: "about" },
        make("bdi", {}, `@${person.handle}`),
        ...[...(at ? [moment(at)] : []), ...remarks].map((one) => ` \u00b7 ${one}`),
      ),
    );
  }

  /**
   * @param {Post} post
   * @returns {HTMLElement[]}
   */
  post(post) {
    const media =
      post.media.length > 0 &&
      make("div", { class: "media" }, ...post.media.map((one) => this.media(one, post)));
    const card = post.card && this.card(post.card);
    // The card's picture is as sensitive as the media.
    const hidden = post.media_fold ? [media, post.card?.picture ? card : null] : [];
    const body = make(
      "div",
      { class: "body" },
      this.text(post),
      post.choices.length > 0 && this.poll(post),
      post.media_fold ? fold("media", this.why(`${post.media_fold} media`, {}), ...hidden) : media,
      !hidden.includes(card) && card,
      post.quote && make("blockquote", { class: "quote" }, ...this.post(post.quote)),
      post.no_quote && make("p", { class: "quote about" }, post.no_quote),
    );
    const folded = post.folds.reduceRight(
      (inner, why) => fold("warning", this.why(why, post.emojis), inner),
      /** @type {HTMLElement} */ (body),
    );
    return [this.byline(post.author, post.at, post.remarks, post.emojis), folded];
  }

  /**
   * @param {string} words
   * @param {Record<string, string>} emojis
   */
  why(words, emojis) {
    return this.withEmojis(make("summary", {}, make("bdi", {}, words)), emojis);
  }

  /** @param {Post} post */
  text({ html, language, emojis }) {
    const text = make("div", { class: "text" });
    text.innerHTML = html;
    if (/^[a-z]{2,3}(-[a-z0-9]{2,8})*$/i.test(language)) text.lang = language;
    for (const block of [text, ...text.querySelectorAll("p, li, blockquote, div")]) {
      if (!block.hasAttribute("dir")) block.setAttribute("dir", "auto");
    }
    for (const anchor of text.querySelectorAll("a")) anchor.target = "_blank";
    // Long lines of code scroll sideways, by keyboard too.
    for (const code of text.querySelectorAll("pre")) code.tabIndex = 0;
    return this.withEmojis(text, emojis);
  }

  /**
   * @param {Media} media
   * @param {Post} post
   */
  media({ kind, description, url, preview, aspect }, post) {
    const noun = Object.hasOwn(KINDS, kind) ? KINDS[kind] : "attachment";
    const address = url ?? preview ?? post.link?.url;
    const open = make(
      "p",
      { class: "open" },
      address ? link(address, `Open the ${noun}`) : `No ${noun} here`,
    );
    if (!preview) {
      return make(
        "div",
        { class: "attachment" },
        open,
        description && make("p", { dir: "auto" }, description),
      );
    }
    const image = this.picture(preview, description || `The ${noun} has no description`, "preview");
    if (post.media.length === 1) image.style.aspectRatio = String(aspect);
    const enlarge = make("button", { "data-act": "enlarge", title: "Enlarge" }, image);
    Object.assign(enlarge.dataset, { full: (kind === "image" && url) || preview, preview, description });
    return make(
      "div",
      { class: kind === "image" ? "picture" : "still" },
      make("div", { class: "frame" }, enlarge, open),
      description && fold("description", make("summary", { dir: "auto" }, description)),
    );
  }

  /** @param {Card} card */
  card({ url, title, site, description, picture: address }) {
    const words = make(
      "div",
      {},
      make("p", { class: "about", dir: "auto" }, site),
      make("p", { class: "title", dir: "auto" }, link(url, title)),
      description && make("p", { dir: "auto" }, description),
    );
    return make("div", { class: "card" }, words, address && this.picture(address, "", "thumbnail"));
  }

  /** @param {Post} post */
  poll({ choices, poll_state, emojis }) {
    const rows = choices.map(({ title, percent, chosen }) => {
      const share = percent !== null && make("b", {}, `${percent}% `);
      const row = make("li", {}, share, make("bdi", {}, title), chosen && " (your choice)");
      row.style.setProperty("--share", `${percent ?? 0}%`);
      return this.withEmojis(row, emojis);
    });
    return make("div", { class: "poll" }, make("ul", {}, ...rows), make("p", { class: "about" }, poll_state));
  }
}
