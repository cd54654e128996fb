// All that is known of the structure of Mastodon's web app: its routes, columns and posts.

/** The reading line's place in a column, from the top. The post that crosses it is the one on screen. */
const READING_LINE = 0.5;
const NOT_POSTS = /^(inline-|gap:|f-|pinned-)/;

/** @typedef {{me?: string, pinned: {id: string, params?: {id?: string}}[]}} PageState */

/**
 * Who is logged in, and the pinned columns. The page's own token is there too, and is left alone.
 * @returns {PageState | undefined}
 */
function pageState() {
  try {
    const { meta, settings } = JSON.parse(document.getElementById("initial-state")?.textContent ?? "");
    return { me: meta.me ? String(meta.me) : undefined, pinned: settings?.columns ?? [] };
  } catch {
    return undefined;
  }
}

/** The marker that the address stands for. */
function nameOfRoute() {
  const path = location.pathname.replace(/^\/deck(?=\/)/, "").replace(/\/$/, "");
  const [, kind, key] = /^\/(lists|tags)\/([^/]+)$/.exec(path) ?? [];
  if (kind === "lists") return key === "new" ? undefined : `list:${key}`;
  if (kind === "tags") return `tag:${new URLSearchParams(`k=${key}`).get("k")?.toLowerCase()}`;
  return { "/home": "home", "/timelines/home": "home", "/public/local": "public:local" }[path];
}

/** Tells which timeline each column shows. */
class ColumnFinder {
  /** @param {PageState} state */
  constructor(state) {
    this.pinnedAtLoad = state.pinned;
    /** @type {Map<string, string>} A pinned list shows only its title, but was open by its address before. */
    this.listsByTitle = new Map();
    /** @type {WeakMap<Element, string | undefined>} */
    this.pinnedLists = new WeakMap();
  }

  /** @returns {Column[]} */
  find() {
    const deck = document.querySelector(".columns-area:not(.columns-area--mobile)");
    const panes = deck
      ? [...deck.children]
      : [document.querySelector(".item-list")?.closest(".column") ?? document.body];
    return panes.flatMap((pane, at) => {
      const list = pane.querySelector(".item-list");
      const title = pane.getAttribute("aria-label") ?? "";
      const routed = at === panes.length - 1 ? nameOfRoute() : undefined;
      if (routed?.startsWith("list:")) this.listsByTitle.set(title, routed);
      const name = routed ?? (deck ? this.nameOfPinned(pane, title, at, panes.length) : undefined);
      return name && list instanceof HTMLElement ? [new Column(name, list, pane)] : [];
    });
  }

  /**
   * Titles are translated, so this goes by the icon.
   * @param {Element} pane
   * @param {string} title
   * @param {number} at
   * @param {number} panes
   */
  nameOfPinned(pane, title, at, panes) {
    const heading = pane.querySelector(".column-header__title");
    const has = (/** @type {string} */ icon) => heading?.querySelector(`.icon-${icon}`);
    if (has("home")) return "home";
    if (has("users")) return "public:local";
    // A column of several hashtags is none of them.
    if (has("hashtag") && `#${heading?.textContent?.trim()}` === title)
      return `tag:${title.slice(1).toLowerCase()}`;
    if (!has("list-ul") || at === panes - 1) return undefined;
    if (!this.pinnedLists.has(pane)) {
      const saved = panes === this.pinnedAtLoad.length + 1 ? this.pinnedAtLoad[at] : undefined;
      const fromLoad = saved?.id === "LIST" ? `list:${saved.params?.id}` : undefined;
      this.pinnedLists.set(pane, this.listsByTitle.get(title) ?? fromLoad);
    }
    return this.pinnedLists.get(pane);
  }
}

/** @typedef {{id: string, element: HTMLElement}} Post */

/** One timeline on the page, newest post on top. */
class Column {
  /**
   * @param {string} name
   * @param {HTMLElement} list
   * @param {Element} pane
   */
  constructor(name, list, pane) {
    this.name = name;
    this.list = list;
    this.pane = pane;
  }

  /** The column itself in the multi-column layout, and otherwise the document. */
  get scroller() {
    const own = this.list.closest(".scrollable");
    const scrolls =
      own && !own.closest(".columns-area--mobile") && /auto|scroll/.test(getComputedStyle(own).overflowY);
    return scrolls ? own : (document.scrollingElement ?? document.documentElement);
  }

  get view() {
    const scroller = this.scroller;
    const { top, height } = scroller.contains(document.body)
      ? { top: 0, height: innerHeight }
      : scroller.getBoundingClientRect();
    return { top, height, bottom: top + height, line: top + height * READING_LINE };
  }

  /**
   * On a boost, the article has the boost's ID, which is the timeline's.
   * @returns {Post[]}
   */
  posts() {
    return [...this.list.querySelectorAll(":scope article[data-id]")].flatMap((element) => {
      const id = element.getAttribute("data-id") ?? "";
      return element instanceof HTMLElement && /\d/.test(id) && !NOT_POSTS.test(id) ? [{ id, element }] : [];
    });
  }

  /**
   * The newest post that is not after this ID, and that no filter has hidden.
   * @param {string} id
   */
  postAt(id) {
    const shown = this.posts().filter((post) => post.element.offsetHeight);
    return shown.find((post) => post.id === id) ?? shown.find((post) => !above(post.id, id));
  }

  /** What is on screen: the post at the reading line, how far into it that is, and the lowest one visible. */
  look() {
    const { line, bottom } = this.view;
    const posts = this.posts();
    const post = posts.find(({ element }) => element.getBoundingClientRect().bottom > line) ?? posts.at(-1);
    if (!post) return undefined;
    const box = post.element.getBoundingClientRect();
    const reach = posts.findLast(({ element }) => element.getBoundingClientRect().top < bottom) ?? post;
    // Never 0, which other readers take for a post that was read to its end on another device.
    const percentage = Math.min(100, Math.max(1, Math.round((100 * (line - box.top)) / (box.height || 1))));
    return { post, percentage, newest: posts[0], lowest: this.hasGap(post, reach) ? post : reach };
  }

  /**
   * Whether the app has left posts unloaded between these two.
   * @param {Post} upper
   * @param {Post} lower
   */
  hasGap(upper, lower) {
    const follows = (/** @type {Element} */ one, /** @type {Element} */ other) =>
      other.compareDocumentPosition(one) & Node.DOCUMENT_POSITION_FOLLOWING;
    return [...this.list.querySelectorAll(".load-gap")].some(
      (gap) => follows(gap, upper.element) && follows(lower.element, gap),
    );
  }

  /**
   * Put this point of a post on the reading line.
   * @param {Post} post
   * @param {number} percentage
   */
  align(post, percentage) {
    const { top, height } = post.element.getBoundingClientRect();
    const within = Math.min(Math.max((height * percentage) / 100, 2), height - 2);
    this.scroller.scrollBy({ top: top + within - this.view.line, behavior: "instant" });
  }

  /** @returns {HTMLButtonElement | null} Null once the feed has ended. */
  get moreButton() {
    return this.list.querySelector("button.load-more:not(.load-gap)");
  }
}
