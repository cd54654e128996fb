// All that is known of Mastodon's web app: its routes, columns, posts and gaps.

const NOT_POSTS = /^(inline-|gap:|f-|pinned-)/;
/** Mastodon sends 20 posts to a page, and none in under 1,200 bytes. */
const LEAST_FULL_PAGE_BYTES = 20 * 1200;

/** @implements {WebApp} */
class Mastodon {
  constructor() {
    const state = Mastodon.initialState();
    this.me = state?.me;
    this.isKnown = state !== undefined;
    this.pinnedAtLoad = state?.pinned ?? [];
    this.polls = new Polls();
    /** @type {Map<string, string>} A pinned list shows only its title, but was open by its address before. */
    this.listsByTitle = new Map();
    /** @type {WeakMap<Element, string | undefined>} */
    this.pinnedLists = new WeakMap();
    /** @type {Map<string, string>} The oldest post that each timeline has had. */
    this.oldest = new Map();
  }

  /**
   * Who is logged in, and the pinned columns. The page's own token is there too, and is left alone.
   * @returns {{me: string, pinned: {id: string, params?: {id?: string}}[]} | undefined}
   */
  static initialState() {
    try {
      const { meta, settings } = JSON.parse(document.getElementById("initial-state")?.textContent ?? "");
      return { me: String(meta.me ?? ""), pinned: settings?.columns ?? [] };
    } catch {
      return undefined;
    }
  }

  /** The marker that the address stands for. */
  static nameOfRoute() {
    const path = location.pathname.replace(/^\/deck(?=\/)/, "").replace(/\/$/, "");
    const [, kind, key] = /^\/(lists|tags)\/([^/]+)$/.exec(path) ?? [];
    if (kind === "lists") return key === "new" ? undefined : `list:${key}`;
    if (kind === "tags") return tagName(key);
    return { "/home": "home", "/timelines/home": "home", "/public/local": "public:local" }[path];
  }

  /** @param {Account[]} accounts */
  pick(accounts) {
    return accounts.find(({ origin, user }) => origin === location.origin && user === this.me);
  }

  expectsPosts() {
    const notYet = ".empty-column-indicator, .loading-indicator, .regeneration-indicator";
    const mine = !this.isKnown || this.pick(SETTINGS.accounts);
    return Boolean(mine && Mastodon.nameOfRoute() && !document.querySelector(notYet));
  }

  columns() {
    const deck = document.querySelector(".columns-area:not(.columns-area--mobile)");
    const panes = deck
      ? [...deck.children]
      : [document.querySelector(".item-list")?.closest(".column") ?? document.body];
    return panes.flatMap((pane, at) => {
      const list = pane.querySelector(".item-list");
      const title = pane.getAttribute("aria-label") ?? "";
      const routed = at === panes.length - 1 ? Mastodon.nameOfRoute() : undefined;
      if (routed?.startsWith("list:")) this.listsByTitle.set(title, routed);
      const name = routed ?? (deck ? this.nameOfPinned(pane, title, at, panes.length) : undefined);
      if (!name || !(list instanceof HTMLElement)) return [];
      const scroller = (deck && list.closest(".scrollable")) || document.documentElement;
      return [{ name, list, pane, scroller, ...this.contents(name, list) }];
    });
  }

  /**
   * Titles are translated, so this goes by the icon. In a narrow window, that of home is the logo.
   * @param {Element} pane
   * @param {string} title
   * @param {number} at
   * @param {number} panes
   */
  nameOfPinned(pane, title, at, panes) {
    const heading = pane.querySelector(".column-header__title");
    const has = (/** @type {string} */ icon) => heading?.querySelector(`.icon-${icon}`);
    if (has("home") || heading?.querySelector(".logo--icon")) return "home";
    if (has("users")) return "public:local";
    // A column of several hashtags is none of them.
    if (has("hashtag") && `#${heading?.textContent?.trim()}` === title) return tagName(title.slice(1));
    if (!has("list-ul") || at === panes - 1) return undefined;
    if (!this.pinnedLists.has(pane)) {
      const saved = panes === this.pinnedAtLoad.length + 1 ? this.pinnedAtLoad[at] : undefined;
      const fromLoad = saved?.id === "LIST" ? `list:${saved.params?.id}` : undefined;
      this.pinnedLists.set(pane, this.listsByTitle.get(title) ?? fromLoad);
    }
    return this.pinnedLists.get(pane);
  }

  /**
   * Read from the bottom up. On a boost, the article has the boost's ID, which is the timeline's.
   * @param {string} name
   * @param {HTMLElement} list
   */
  contents(name, list) {
    /** @type {Post[]} */
    const posts = [];
    /** @type {Gap[]} */
    const gaps = [];
    const seams = this.polls.seams(name);
    let newest = "0";
    /** @type {(() => void) | undefined} The button that lies above `newest`. */
    let load;
    for (const element of [...list.querySelectorAll("article[data-id], button.load-more")].toReversed()) {
      const id = element.getAttribute("data-id") ?? "";
      if (element instanceof HTMLButtonElement) load = () => Mastodon.press(element);
      if (!(element instanceof HTMLElement) || !/\d/.test(id) || NOT_POSTS.test(id)) continue;
      if (!element.offsetHeight) continue; // hidden by a filter
      posts.unshift({ id, element });
      // The stream puts a post on top whatever its ID, so an older one says nothing about gaps.
      if (!above(id, newest)) continue;
      const undrawn =
        newest === "0" ? this.wasCut(name, id) : seams.some((one) => above(id, one) && !above(newest, one));
      if (load || undrawn) gaps.push({ after: newest, before: id, load });
      [newest, load] = [id, undefined];
    }
    if (load) gaps.push({ after: newest, load });
    if (posts.length) this.polls.forgetBelow(name, posts[posts.length - 1].id);
    return { posts, gaps };
  }

  /**
   * A gap that was drawn during a load stays disabled until it has been on screen.
   * @param {HTMLButtonElement} button
   */
  static press(button) {
    if (button.disabled && button.matches(".load-gap")) button.scrollIntoView({ block: "center" });
    else button.click();
  }

  /**
   * The app shortens a long column. If it had reached the feed's end before, it then offers no more.
   * @param {string} name
   * @param {string} bottom
   */
  wasCut(name, bottom) {
    const oldest = this.oldest.get(name);
    if (oldest && above(bottom, oldest)) return true;
    this.oldest.set(name, bottom);
    return false;
  }
}

/**
 * The app polls for the newest page after its top post, and draws no gap if that page is full. The column cannot
 * tell, as its settings may hide any number of the posts. The browser's record of addresses and sizes can.
 */
class Polls {
  constructor() {
    /** @type {Map<string, string[]>} For each timeline, the IDs above which posts may be missing. */
    this.doubted = new Map();
    this.largestPage = 0;
    this.observer = new PerformanceObserver((entries) => this.learn(entries.getEntries()));
    this.observer.observe({ type: "resource", buffered: true });
  }

  /** @param {string} name */
  seams(name) {
    this.learn(this.observer.takeRecords());
    return this.doubted.get(name) ?? [];
  }

  /**
   * What the app has dropped from the bottom, it loads again page by page.
   * @param {string} name
   * @param {string} bottom
   */
  forgetBelow(name, bottom) {
    this.doubted.set(name, this.doubted.get(name)?.filter((seam) => !above(bottom, seam)) ?? []);
  }

  /** @param {PerformanceEntry[]} entries */
  learn(entries) {
    for (const entry of /** @type {PerformanceResourceTiming[]} */ (entries)) {
      const { pathname, searchParams } = new URL(entry.name);
      const [, kind, key] = /^\/api\/v1\/timelines\/(\w+)\/?(.*)/.exec(pathname) ?? [];
      const local = searchParams.get("local") === "true" ? "public:local" : undefined;
      const name = { home: "home", list: `list:${key}`, tag: tagName(key), public: local }[kind];
      const [since, bytes] = [searchParams.get("since_id"), entry.decodedBodySize];
      if (!name || entry.responseStatus === 0 || entry.responseStatus >= 400) continue;
      if (!since) this.largestPage = Math.max(this.largestPage, bytes);
      else if (this.mayBeFull(bytes)) this.doubted.set(name, [...(this.doubted.get(name) ?? []), since]);
    }
  }

  /** @param {number} bytes 0 where the browser does not tell. */
  mayBeFull(bytes) {
    const isEmpty = bytes === "[]".length;
    return !isEmpty && (!bytes || bytes >= Math.min(LEAST_FULL_PAGE_BYTES, this.largestPage / 2));
  }
}
