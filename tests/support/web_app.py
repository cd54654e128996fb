"""The extension in a real Chromium, on a page with the structure of Mastodon's web app."""

import contextlib
import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, until, wheel
from tests.support.machine import account
from tests.support.web import TOKEN, Response

APP = Path(__file__).parents[1] / "readers/web_app"
PINNED = [{"id": "HOME"}, {"id": "LIST", "params": {"id": "42"}}, {"id": "HASHTAG"}, {"id": "COMMUNITY"}]
AT_THE_LINE = """(label) => {
    const {list} = app.columns[label];
    const top = location.pathname.startsWith("/deck") ? list.parentElement.getBoundingClientRect().top : 0;
    return Number([...list.querySelectorAll("article")]
        .find((one) => one.getBoundingClientRect().bottom > (top + innerHeight) / 2).dataset.id);
}"""


def serve_web_app(
    server, me="id-of-first", body='<div class="columns-area"></div><script src="/app.js"></script>'
):
    state = json.dumps({"meta": {"me": me, "access_token": TOKEN}, "settings": {"columns": PINNED}})
    page = (
        '<!doctype html><link rel="stylesheet" href="/app.css"><script id="initial-state" type="text/json">'
    )
    page += f"{state}</script>{body}"

    def answer(request):
        if request.path in ("/app.js", "/app.css"):
            kind = "text/css" if "css" in request.path else "text/javascript"
            return Response(200, (APP / request.path[1:]).read_bytes(), {"content-type": kind})
        headers = {"content-type": "text/html", "content-security-policy": "default-src 'self'"}
        return not request.path.startswith("/api/") and Response(200, page.encode(), headers)

    server.intercept = answer


@pytest.fixture
def visit(machine, server):
    server.limit = 10**6
    server.publish(range(1001, 1301))
    for first, name in ((2001, "list:42"), (3001, "tag:python"), (4001, "public:local")):
        server.publish(range(first, first + 100), name)
    serve_web_app(server)
    with contextlib.ExitStack() as stack:

        def visit(path="/home", marker=1180, before=lambda: None, **sync):
            if marker:
                server.put("home", str(marker))
            machine.configure(account(server), **sync).start()
            extension = json.loads(machine.run("browser", "--json").stdout)["extension"]
            page = stack.enter_context(chromium(machine, extension)).new_page()
            before()
            page.goto(server.url + path)
            page.mouse.move(100, 400)
            return page

        yield visit


def at(page, label="Home"):
    return page.evaluate(AT_THE_LINE, label)


def arrived(page, count=1):
    """At the place, in so many columns."""
    expect(page.locator(".markerd-line")).to_have_count(count, timeout=30_000)
    expect(page.get_by_text("Going to where")).to_have_count(0, timeout=30_000)
    expect(page.locator(".markerd-line").first).to_be_in_viewport()
    page.wait_for_timeout(1500)
    return page


def read_to(page, number, label="Home"):
    """Up or down, slowly enough for each post to rest on screen."""
    step = -100 if at(page, label) < number else 100
    until(
        page,
        lambda: wheel(page, step, 100) or page.wait_for_timeout(60) or (at(page, label) - number) * step <= 0,
        90,
    )
    page.wait_for_timeout(600)


def switch_tab(page, hidden):
    """Headless, every tab is visible, so the content script's own view of that is changed."""
    session = page.context.new_cdp_session(page)
    worlds = []
    session.on("Runtime.executionContextCreated", lambda event: worlds.append(event["context"]))
    session.send("Runtime.enable")
    (world,) = (one["id"] for one in worlds if one["name"] == "markerd")
    script = (
        f"Object.defineProperty(document, 'hidden', {{value: {json.dumps(hidden)}, configurable: true}});"
    )
    session.send(
        "Runtime.evaluate",
        {"contextId": world, "expression": script + "document.dispatchEvent(new Event('visibilitychange'))"},
    )
