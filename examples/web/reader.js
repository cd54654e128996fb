const options = new URLSearchParams(location.hash.slice(1));
const [main, output] = [document.getElementsByTagName("main")[0], document.getElementsByTagName("output")[0]];
const articles = () => [...main.querySelectorAll("article")];
/** @param {any} error */
const report = (error) => (output.textContent = `${error.message} (check the token and allowed_origins)`);

/**
 * @param {string} path
 * @param {RequestInit} [init]
 */
async function call(path, init) {
  const headers = { Authorization: `Bearer ${options.get("token")}` };
  const response = await fetch(`http://127.0.0.1:${options.get("port") ?? 7583}${path}`, {
    headers,
    ...init,
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error ?? body.meta.error_message);
  return body.data ?? body;
}

async function push(query = "") {
  const top = articles().find((article) => article.getBoundingClientRect().bottom > 1);
  if (!top) return;
  const box = top.getBoundingClientRect();
  // The ID stays a string: as a number it would lose digits.
  const position = {
    name: "home",
    id: top.dataset.id,
    percentage: Math.max(0, (-100 * box.top) / box.height),
  };
  const marker = await call(`/v1/markers${query}`, {
    method: "POST",
    body: JSON.stringify(position),
    keepalive: true,
  });
  output.textContent = `at ${marker.id} ${marker.percentage}%, read up to ${marker.last_read_id}`;
}

/** @param {any} post As Mastodon sends it. */
function show(post) {
  const { account, content, spoiler_text } = post.reblog ?? post;
  const text = new DOMParser().parseFromString(content.replace(/<\/p>|<br\s*\/?>/g, "\n"), "text/html").body
    .textContent;
  const article = main.appendChild(document.createElement("article"));
  article.dataset.id = post.id;
  article.textContent = `@${account.acct}\n${spoiler_text ? `CW: ${spoiler_text}` : text}`;
}

try {
  const [marker] = await call("/v1/markers?name=home");
  for (
    let after = "0", page;
    (page = await call(`/api/v1/timelines/home?limit=40&min_id=${after}`)).length;
  ) {
    after = page[0].id;
    page.reverse().forEach(show);
  }
  history.scrollRestoration = "manual";
  const last = articles().find((article) => article.dataset.id === marker.id);
  if (last) scrollTo(0, last.offsetTop + (last.offsetHeight * marker.percentage) / 100);
  addEventListener("scroll", () => push().catch(report));
  addEventListener("pagehide", () => push("?flush=1"));
} catch (error) {
  report(error);
}

export {};
