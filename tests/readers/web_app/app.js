// A small web app with the structure of Mastodon's: its routes, columns, paging and live inserts.

const state = JSON.parse(document.getElementById("initial-state").textContent);
const area = document.querySelector(".columns-area");
const deck = location.pathname.startsWith("/deck");
const columns = {};
area.classList.toggle("columns-area--mobile", !deck);

function article(post) {
  const element = document.createElement("article");
  element.dataset.id = post.id;
  element.style.height = `${140 + (Number(post.id) % 4) * 30}px`;
  element.innerHTML = `<div class="status" data-id="9${post.id}">${post.content}</div>`;
  return element;
}

function column(icon, label, source) {
  const pane = document.createElement("div");
  pane.className = "column";
  pane.setAttribute("aria-label", label);
  pane.innerHTML = `<button class="column-header__title"><svg class="icon icon-${icon}"></svg>${label.replace("#", "")}</button>
    <div class="scrollable"><div class="item-list"><button class="load-more">Load more</button></div></div>`;
  const [list, more] = [pane.querySelector(".item-list"), pane.querySelector(".load-more")];
  const scroller = deck ? pane.querySelector(".scrollable") : document.scrollingElement;
  let oldest;

  async function load() {
    if (more.disabled || !more.parentNode) return;
    more.disabled = true;
    const headers = { Authorization: `Bearer ${state.meta.access_token}` };
    const url = `/api/v1/timelines/${source}limit=20${oldest ? `&max_id=${oldest}` : ""}`;
    const posts = await (await fetch(url, { headers })).json();
    more.before(...posts.map(article));
    if (!oldest)
      list.children[2]?.before(article({ id: "inline-follow-suggestions", content: "Who to follow" }));
    oldest = posts.at(-1)?.id;
    more.disabled = false;
    if (!oldest) more.remove();
  }

  more.addEventListener("click", load);
  (deck ? scroller : document).addEventListener("scroll", () => {
    if (pane.isConnected && scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < 400) load();
  });
  pane.firstChild.addEventListener("click", () => scroller.scrollTo({ top: 0, behavior: "smooth" }));
  columns[label] = {
    list,
    insert(id) {
      const fromBottom = scroller.scrollHeight - scroller.scrollTop;
      const atTop = scroller.scrollTop === 0;
      if (atTop) {
        [...list.querySelectorAll("article")].slice(20).forEach((one) => one.remove());
        oldest = more.previousElementSibling.dataset.id;
      }
      list.prepend(article({ id, content: "Just now" }));
      if (!atTop) scroller.scrollTop = scroller.scrollHeight - fromBottom;
    },
  };
  load();
  return pane;
}

function routed() {
  const [, kind, key] = location.pathname.replace("/deck", "").split("/");
  if (kind === "home") return column("home", "Home", "home?");
  if (kind === "lists") return column("list-ul", `List ${key}`, `list/${key}?`);
  if (kind === "tags") return column("hashtag", `#${key}`, `tag/${key.toLowerCase()}?`);
  return kind === "public" ? column("globe", "Live", "public?local=true&") : document.createElement("div");
}

if (deck) {
  area.append(
    column("home", "Home", "home?"),
    column("list-ul", "Pinned list", "list/42?"),
    column("hashtag", "#python", "tag/python?"),
    column("users", "Local", "public?local=true&"),
  );
}
area.append(routed());

window.app = {
  columns,
  go(path) {
    history.pushState({}, "", path);
    area.lastChild.replaceWith(routed());
    document.scrollingElement.scrollTop = 0;
  },
};
