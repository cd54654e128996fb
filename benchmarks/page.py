"""The reading page in Chromium, with 2,000 posts kept, beside a static page of the same posts."""

import html
import time
from statistics import median
from typing import Any

from benchmarks.reporting import daemon, report
from benchmarks.tools import ROUNDS, context_switches, resident_mib
from tests.support.browser import chromium
from tests.support.web import Response

POSTS = 2000

# The frame after the one in which a post is first on screen.
_FIRST_PAINT = """window.painted = new Promise((done) => {
    const look = () => document.elementFromPoint(innerWidth / 2, innerHeight / 2)?.closest("article")
        ? requestAnimationFrame(() => done(performance.now())) : requestAnimationFrame(look);
    look();
})"""
# A third of a screen in each frame, noting the page's size, and the longest task as the browser reports it.
_SCROLL_THROUGH = """async (last) => {
    const sizes = [];
    let longest = 0;
    const note = (task) => longest = Math.max(longest, task.duration);
    new PerformanceObserver((list) => list.getEntries().forEach(note)).observe({type: "longtask"});
    while (!(document.querySelector(`[data-id="${last}"]`)?.getBoundingClientRect().bottom < 100)) {
        scrollBy(0, innerHeight / 3);
        await new Promise(requestAnimationFrame);
        sizes.push(document.getElementsByTagName("*").length);
    }
    const quarter = sizes.length >> 2;
    return [Math.max(...sizes.slice(0, quarter)), Math.max(...sizes.slice(-quarter)), longest];
}"""


def _serve_static(server: Any, posts: list[dict[str, Any]]) -> str:
    articles = (f"<article>{html.escape(one['account']['acct'])}{one['content']}</article>" for one in posts)
    body = f'<!doctype html><meta charset="utf-8"><style>article {{padding: 1px}}</style>{"".join(articles)}'
    static, others = Response(200, body.encode(), {"content-type": "text/html"}), server.intercept
    server.intercept = lambda request: static if request.path == "/static" else others(request)
    return f"{server.url}/static"


def page() -> None:
    with (
        daemon(posts=POSTS + 1, read_ahead=POSTS, pictures_mb=50) as (machine, server),
        chromium(machine) as browser,
    ):
        machine.run("fetch").check_returncode()
        static = _serve_static(server, list(server.feeds["home"].values()))
        browser.add_init_script(_FIRST_PAINT)

        def first_paint(url: str) -> float:
            with browser.new_page() as tab:
                tab.goto(url)
                return float(tab.evaluate("painted"))

        first_paint(link := machine.client.page_link())
        bookmark = link.partition("&code=")[0]
        pairs = [(first_paint(bookmark), first_paint(static)) for _ in range(ROUNDS)]
        both = f"{median(a for a, _ in pairs):.0f} - {median(b for _, b in pairs):.0f} ms"
        report(
            "first post painted after the static page's, ms", median(a - b for a, b in pairs), "<=300", both
        )

        tab = browser.new_page()
        tab.goto(bookmark)
        tab.wait_for_selector("article")
        time.sleep(15)
        before = context_switches(machine.process.pid)
        time.sleep(60)
        report(
            "idle wakeups a second, page open", (context_switches(machine.process.pid) - before) / 60, "<=0.5"
        )
        report("resident memory, page open, MiB", resident_mib(machine.process.pid), "<=70")

        early, late, longest = tab.evaluate(_SCROLL_THROUGH, 1000 + POSTS)
        tab.wait_for_timeout(3000)
        if (reached := machine.position()[0]) != str(1000 + POSTS):
            raise SystemExit(f"the marker followed the scrolling only to {reached}")
        report("elements late in the scroll, over early", late / early, "<=1.1", f"{late} / {early}")
        report("longest task over 50 ms, or 0", longest, "<=50")
