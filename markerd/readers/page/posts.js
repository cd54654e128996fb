// Laying out one post. What it shows was decided, and its HTML cleaned, by the daemon.

import { make, moment } from "./dom.js";
import { picture } from "./pictures.js";

/** @typedef {{account: string, name: string, server: string}} Source */

/**
 * @param {string} href
 * @param {(Node | string | null | false)[]} children
 */
const link = (href, ...children) =>
  make("a", { href, target: "_blank", rel: "noopener noreferrer" }, ...children);

export class Article {
  /**
   * @param {Source} source
   * @param {string} id
   */
  constructor(source, id) {
    this.source = source;
    this.id = id;
  }

  /** @param {Item} item */
  element(item) {
    const [before, after] = item.heading?.split("{who}") ?? [];
    const actor = after !== undefined && make("bdi", {}, item.actor.name || `@${item.actor.handle}`);
    const heading =
      item.heading && this.withEmojis(make("p", { class: "heading" }, before, actor, after), item.emojis);
    return make(
      "article",
      { "data-id": this.id, tabindex: "-1" },
      heading,
      ...(item.post ? this.post(item.post) : [this.byline(item.actor, item.at, [], item.emojis)]),
      item.text && make("p", { dir: "auto", class: "said" }, item.text),
      item.post && make("p", { class: "actions" }, link(this.onServer(item.post), "Reply or boost")),
    );
  }

  /** @param {Post} post */
  onServer({ url, author, id }) {
    const { server } = this.source;
    const handle = encodeURIComponent(author.handle).replace("%40", "@");
    return url?.startsWith(`${server}/`) ? url : `${server}/@${handle}/${encodeURIComponent(id)}`;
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
      const parts = text.parentElement?.closest("code, pre") ? [] : text.data.split(/(:[\w@.+-]+:)/);
      const shown = parts.map((one, at) => {
        const code = one.slice(1, -1);
        return at % 2 && Object.hasOwn(emojis, code) ? this.picture(emojis[code], one, "emoji") : one;
      });
      if (parts.length > 1) text.replaceWith(...shown);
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
    const text = make("div", { class: "text" });
    text.innerHTML = post.html;
    if (/^[a-z]{2,3}(-[a-z0-9]{2,8})*$/i.test(post.language)) text.lang = post.language;
    for (const block of [text, ...text.querySelectorAll("p, li, blockquote")]) {
      if (!block.hasAttribute("dir")) block.setAttribute("dir", "auto");
    }
    for (const anchor of text.querySelectorAll("a")) anchor.target = "_blank";
    // Long lines of code scroll sideways, by keyboard too.
    for (const code of text.querySelectorAll("pre")) code.tabIndex = 0;
    const media =
      post.media.length > 0 &&
      make("div", { class: "media" }, ...post.media.map((one) => this.media(one, post)));
    const body = make(
      "div",
      { class: "body" },
      this.withEmojis(text, post.emojis),
      post.choices.length > 0 && this.poll(post),
      media && (post.media_fold ? this.fold(`${post.media_fold} media`, media, {}) : media),
      post.link && make("p", { class: "card", dir: "auto" }, link(post.link[1], post.link[0])),
      post.quote && make("blockquote", { class: "quote" }, ...this.post(post.quote)),
      post.no_quote && make("p", { class: "quote about" }, post.no_quote),
    );
    const folded = post.folds.reduceRight(
      (inner, why) => this.fold(why, inner, post.emojis),
      /** @type {HTMLElement} */ (body),
    );
    return [this.byline(post.author, post.at, post.remarks, post.emojis), folded];
  }

  /**
   * @param {string} why
   * @param {HTMLElement} content
   * @param {Record<string, string>} emojis
   */
  fold(why, content, emojis) {
    return make("details", {}, this.withEmojis(make("summary", {}, make("bdi", {}, why)), emojis), content);
  }

  /**
   * @param {Media} media
   * @param {Post} post
   */
  media({ kind, description, url, preview, aspect }, post) {
    const label = { video: "Video", gifv: "Animation", audio: "Audio" }[kind] ?? "Attachment";
    const image =
      preview && this.picture(preview, description || "A picture without a description", "preview");
    if (image && post.media.length === 1) image.style.aspectRatio = String(aspect);
    if (image && kind === "image") return url ? link(url, image) : image;
    const caption = `${label}, on your server${!image && description ? `: ${description}` : ""}`;
    return link(this.onServer(post), image, make("span", { class: "caption" }, caption));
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
