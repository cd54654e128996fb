// A small web app with the structure of Phanpy, which gathers each page's boosts into a carousel.

const accounts = JSON.parse(localStorage.getItem("accounts"));
const { instanceURL } = accounts.find(({ info }) => info.id === localStorage.getItem("currentAccount"));
const [, kind, key] = location.hash.split("/");
const page = { l: "list-page", t: "hashtag-page" }[kind] ?? "home-page";
document.body.innerHTML = `<div id="app"><div id="${page}" class="deck-container"><div>
  <ul class="timeline"></ul><div><button>Show more</button></div></div></div></div>`;
Object.assign(document.getElementById(page).style, { height: "100vh", overflowY: "scroll" });
const [list, more] = [document.querySelector("ul"), document.querySelector("button")];
let oldest = "";

function link({ id, reblog }) {
  const status = `<div class="${reblog ? "status-reblog" : "status"}" data-state-post-id="${instanceURL}/${id}">${id}</div>`;
  return `<a class="timeline-item" href="#/${instanceURL}/s/${reblog?.id ?? id}">${status}</a>`;
}

function row(posts, className = "") {
  const element = Object.assign(document.createElement("li"), { className, innerHTML: posts.map(link).join("") });
  element.style.height = "170px";
  return element;
}

more.addEventListener("click", async () => {
  more.disabled = true;
  const posts = await (await fetch(`/feed/${kind ? `${kind}/${key}` : "home"}?${oldest && `max_id=${oldest}`}`)).json();
  const rows = posts.filter(({ reblog }) => !reblog).map((post) => row([post]));
  const boosts = posts.filter(({ reblog }) => reblog);
  if (boosts.length) rows.splice(rows.length / 2, 0, row(boosts, "timeline-item-carousel"));
  list.append(...rows);
  oldest = posts.at(-1)?.id;
  more.disabled = false;
  if (!oldest) more.parentElement.outerHTML = '<p class="ui-state insignificant">The end.</p>';
});
more.click();
