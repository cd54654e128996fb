// All that is known of Phanpy: its accounts, routes and posts. It reorders posts within a page, and leaves no gaps.

/** @implements {WebApp} */
class Phanpy {
  constructor() {
    /** @type {WeakMap<Element, string | undefined>} A timeline stays open behind a post, which has its own address. */
    this.names = new WeakMap();
  }

  /**
   * The current account's server and ID. Its token is stored beside them, and is left alone.
   * @returns {{host: string, id: string} | undefined}
   */
  static current() {
    try {
      const id = sessionStorage.getItem("currentAccount") ?? localStorage.getItem("currentAccount");
      /** @type {{instanceURL: string, info: {id: string}}[]} */
      const accounts = JSON.parse(localStorage.getItem("accounts") ?? "");
      const current = accounts.find(({ info }) => info.id === id);
      return current && { host: new URL(`https://${current.instanceURL}`).host, id: current.info.id };
    } catch {
      return undefined;
    }
  }

  /** The marker that the address stands for. Several hashtags, or another server's, have none. */
  static nameOfRoute() {
    const path = location.hash.replace(/^#|\/?(\?.*)?$/g, "");
    const [, list] = /^\/l\/([^/]+)$/.exec(path) ?? [];
    const [, host, tag] = /^(?:\/([^/]+))?\/t\/([^/]+)$/.exec(path) ?? [];
    if (list) return `list:${list}`;
    if (tag && !/\+|%2b|%20/i.test(tag) && (!host || host === Phanpy.current()?.host)) return tagName(tag);
    return path === "" || path === "/following" ? "home" : undefined;
  }

  /** @param {Account[]} accounts */
  pick(accounts) {
    const current = Phanpy.current();
    return accounts.find(({ origin, user }) => new URL(origin).host === current?.host && user === current.id);
  }

  expectsPosts() {
    const notYet = "#loader-root, .skeleton, .ui-state:not(ul.timeline ~ *)";
    const deck = Phanpy.frontDeck() ?? document;
    return Boolean(this.pick(SETTINGS.accounts) && Phanpy.nameOfRoute() && !deck.querySelector(notYet));
  }

  /** Home stays in the page, behind whatever else is opened. */
  static frontDeck() {
    return [...document.querySelectorAll("#app > .deck-container")].at(-1);
  }

  columns() {
    const deck = Phanpy.frontDeck();
    // Not the grid of pictures, nor the experimental timeline that shows one page at a time.
    const list = deck?.querySelector(":scope:not(.timeline-2-container) ul.timeline:not(.timeline-media)");
    const name = deck && this.nameOf(deck);
    if (!deck || !name || !(list instanceof HTMLElement)) return [];
    const posts = [...list.children].flatMap((row) => Phanpy.postsOf(/** @type {HTMLElement} */ (row)));
    const pane = list.parentElement ?? deck;
    return [{ name, list, pane, scroller: deck, posts, gaps: Phanpy.gapsOf(pane, posts) }];
  }

  /** @param {Element} deck */
  nameOf(deck) {
    if (deck.id === "home-page" || deck.id === "following-page") return "home";
    const kind = { "list-page": "list:", "hashtag-page": "tag:" }[deck.id];
    const routed = Phanpy.nameOfRoute();
    if (kind && !this.names.has(deck)) this.names.set(deck, routed?.startsWith(kind) ? routed : undefined);
    return this.names.get(deck);
  }

  /**
   * A row is one post, or a carousel of boosts.
   * @param {HTMLElement} element
   * @returns {Post[]}
   */
  static postsOf(element) {
    const inCarousel = element.classList.contains("timeline-item-carousel");
    return [...element.querySelectorAll("a.timeline-item, a.timeline-item-alt")].flatMap((link) => {
      // A boost links to the original. Its own ID is on its outermost part, or first of two on a filtered one.
      const boost = link.querySelector(":scope > :is(.status-reblog, .status-group)");
      const keyed = boost?.matches("[data-state-post-id]") ? boost : boost?.querySelector("[data-state-post-id]");
      const address = boost ? keyed?.getAttribute("data-state-post-id") : link.getAttribute("href");
      const id = address?.split(" ")[0].split("/").at(-1);
      return id && link.firstElementChild ? [{ id, element, inCarousel }] : [];
    });
  }

  /**
   * @param {Element} pane
   * @param {Post[]} posts
   * @returns {Gap[]}
   */
  static gapsOf(pane, posts) {
    const ids = posts.map(({ id }) => id).toSorted(byAge);
    const press = (/** @type {string} */ selector) => () =>
      /** @type {HTMLElement | null} */ (pane.querySelector(selector))?.click();
    const older = { after: "0", before: ids[0], load: press("ul.timeline + div > button") };
    const newer = { after: ids[ids.length - 1], load: press(".updates-button") };
    return [
      ...(pane.querySelector("ul.timeline + .ui-state.insignificant") ? [] : [older]),
      ...(pane.querySelector(".updates-button") ? [newer] : []),
    ];
  }
}
