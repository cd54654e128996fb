// A small web app with the structure and habits of Mastodon's: its routes, columns and paging; live inserts,
// the gap after a cut stream, polling that leaves none; Back, which restores the position; and buttons.

const state = JSON.parse(document.getElementById("initial-state").textContent);
const area = document.querySelector(".columns-area");
const deck = location.pathname.startsWith("/deck");
const columns = {};
/** A timeline's column outlasts a visit to a post, with its scroll position. */
const visited = new Map();
area.classList.toggle("columns-area--mobile", !deck);
history.scrollRestoration = "manual";

function article(post) {
  const element = document.createElement("article");
  element.dataset.id = post.id;
  element.style.height = `${140 + (Number(post.id) % 4) * 30}px`;
  element.innerHTML = `<div class="status" data-id="9${post.id}">${post.content}</div>
    <button class="favourite">Favourite</button><button class="picture">Picture</button>`;
  element.firstChild.addEventListener("click", () => go(`/@author/${post.id}`));
  element.lastChild.addEventListener("click", () => document.querySelector("dialog").showModal());
  return element;
}

function column(icon, label, source) {
  const pane = document.createElement("div");
  pane.className = "column";
  pane.setAttribute("aria-label", label);
  pane.innerHTML = `<button class="column-header__title">${icon}${label.replace("#", "")}</button>
    <div class="scrollable"><div class="item-list"><button class="load-more">Load more</button></div></div>`;
  const [list, more] = [pane.querySelector(".item-list"), pane.querySelector(".load-more")];
  const scroller = deck ? pane.querySelector(".scrollable") : document.scrollingElement;
  const ids = () => [...list.querySelectorAll("article")].map((one) => one.dataset.id).filter(Number);

  async function get(bound) {
    const headers = { Authorization: `Bearer ${state.meta.access_token}` };
    const posts = await (await fetch(`/api/v1/timelines/${source}limit=20${bound}`, { headers })).json();
    return posts.filter((post) => !post.in_reply_to_id); // as if the column's settings hid replies
  }

  /** A button loads one page, from its top. */
  async function load(button) {
    if (button.disabled || !button.parentNode) return;
    button.disabled = true;
    const above = button.previousElementSibling?.dataset.id;
    const posts = await get(above ? `&max_id=${above}` : "");
    const fresh = posts.filter(({ id }) => !ids().includes(id));
    button.before(...fresh.map(article));
    if (!above) list.children[2]?.before(article({ id: "inline-follow-suggestions", content: "Who to follow" }));
    button.disabled = false;
    if (!posts.length || fresh.length < posts.length) button.remove();
  }

  function onTop(...elements) {
    const fromBottom = scroller.scrollHeight - scroller.scrollTop;
    const atTop = scroller.scrollTop === 0;
    list.prepend(...elements);
    if (!atTop) scroller.scrollTop = scroller.scrollHeight - fromBottom;
  }

  more.addEventListener("click", () => load(more));
  (deck ? scroller : document).addEventListener("scroll", () => {
    if (pane.isConnected && scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < 400) load(more);
  });
  pane.firstChild.addEventListener("click", () => scroller.scrollTo({ top: 0, behavior: "smooth" }));
  columns[label] = {
    list,
    insert(id) {
      if (scroller.scrollTop === 0) for (const one of [...list.querySelectorAll("article")].slice(20)) one.remove();
      onTop(article({ id, content: "Just now" }));
    },
    async poll() {
      onTop(...(await get(`&since_id=${ids()[0]}`)).map(article));
    },
    async reconnect() {
      const gap = Object.assign(document.createElement("button"), { className: "load-more load-gap" });
      gap.addEventListener("click", () => load(gap));
      gap.disabled = true; // as it is drawn during a load, and not again while it is off screen
      new IntersectionObserver(([{ isIntersecting }], observer) => {
        if (!isIntersecting) return;
        gap.disabled = false;
        observer.disconnect();
      }).observe(gap);
      onTop(...(await get("")).map(article), gap);
    },
  };
  load(more);
  return pane;
}

const icon = (name) => `<svg class="icon icon-${name}"></svg>`;

function routed() {
  const [, kind, key] = location.pathname.replace("/deck", "").split("/");
  if (kind === "home") return column(icon("home"), "Home", "home?");
  if (kind === "lists") return column(icon("list-ul"), `List ${key}`, `list/${key}?`);
  if (kind === "tags") return column(icon("hashtag"), `#${key}`, `tag/${key.toLowerCase()}?`);
  return kind === "public" ? column(icon("globe"), "Live", "public?local=true&") : document.createElement("div");
}

function go(path) {
  visited.set(location.pathname, [area.lastChild, scrollY]);
  history.pushState({}, "", path);
  area.lastChild.replaceWith(routed());
  scrollTo(0, 0);
}

addEventListener("popstate", () => {
  const [pane, top] = visited.get(location.pathname);
  area.lastChild.replaceWith(pane);
  scrollTo(0, top);
});

if (deck) {
  area.append(
    column('<img class="logo logo--icon">', "Home", "home?"), // as in a narrow window
    column(icon("list-ul"), "Pinned list", "list/42?"),
    column(icon("hashtag"), "#python", "tag/python?"),
    column(icon("users"), "Local", "public?local=true&"),
  );
}
area.append(routed());
document.body.append(document.createElement("dialog"));

window.app = { columns, go };
