"""The extension in a real Chromium, on a page with the structure of Mastodon's web app."""

import contextlib
import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, until, wheel
from tests.support.machine import account
from tests.support.web import TOKEN, Response

APP = Path(__file__).with_name("web_app")
PINNED = [{"id": "HOME"}, {"id": "LIST", "params": {"id": "42"}}, {"id": "HASHTAG"}, {"id": "COMMUNITY"}]
AT_THE_LINE = """(label) => Number([...app.columns[label].list.querySelectorAll("article")]
    .find((one) => one.getBoundingClientRect().bottom > innerHeight / 2).dataset.id)"""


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


def arrived(page, above):
    expect(page.get_by_text(f"Read up to here · {above} posts above")).to_be_in_viewport(timeout=20_000)
    page.wait_for_timeout(1000)
    return page


def read_to(page, number, label="Home"):
    while at(page, label) < number:
        wheel(page, -100, 100)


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


def test_it_opens_where_you_stopped_and_reading_goes_out_in_one_write_on_leaving(machine, server, visit):
    page = arrived(visit(quiet_seconds=600), 120)
    assert (at(page), machine.position()) == (1180, ("1180", "1180", 0))
    read_to(page, 1200)
    until(page, lambda: machine.position()[:2] == ("1200", "1200"))
    assert server.writes == []
    page.goto("about:blank")
    until(page, lambda: server.marker() == "1200")
    assert len(server.writes) == 1


@pytest.mark.parametrize("how", ["title", "key", "scroll bar", "animation"])
def test_a_jump_to_the_top_moves_nothing_and_offers_the_way_back(machine, visit, how):
    page = arrived(
        visit(marker=1290 if how in ("title", "key") else 1200), 10 if how in ("title", "key") else 100
    )
    place = machine.position()
    if how == "title":
        page.click(".column-header__title")
    elif how == "key":
        page.keyboard.press("Home")
    else:
        page.evaluate(
            "(behavior) => scrollTo({top: 0, behavior})", "smooth" if how == "animation" else "instant"
        )
    page.wait_for_function("() => scrollY === 0")
    page.evaluate("app.columns.Home.insert('1301')")
    page.wait_for_timeout(600)
    wheel(page, 300), wheel(page, -450)
    page.wait_for_timeout(600)
    assert machine.position() == place
    page.get_by_text("Back to my place").click()
    until(page, lambda: at(page) == int(place[0]))
    assert machine.position() == place


def test_mark_all_read(machine, visit):
    page = arrived(visit(marker=1250), 50)
    page.click(".column-header__title")
    page.get_by_text("Mark all read").click()
    until(page, lambda: machine.position()[0] == "1300")


def test_live_inserts_are_not_read_but_reading_to_the_very_top_is(machine, visit):
    page = arrived(visit(marker=1290), 10)
    page.evaluate("app.columns.Home.insert('1301')")
    arrived(page, 11)
    assert (at(page), machine.position()[0]) == (1290, "1290")
    wheel(page, -2400)
    until(page, lambda: machine.position()[0] == "1301")
    page.evaluate("['1302', '1303', '1304', '1305'].forEach(app.columns.Home.insert)")
    page.wait_for_timeout(800)
    assert machine.position()[0] == "1301"


def test_reading_does_not_cross_posts_that_the_app_left_unloaded(machine, visit):
    page = arrived(visit(marker=1270), 30)
    page.evaluate(
        """document.querySelector("[data-id='1275']").outerHTML = '<button class="load-more load-gap">'"""
    )
    read_to(page, 1282)
    expect(page.get_by_text("Back to my place")).to_be_visible()
    assert int(machine.position()[0]) <= 1274


def test_past_200_posts_it_asks(machine, visit):
    page = visit(marker=1050)
    page.get_by_text("Go on loading").click()
    assert (at(arrived(page, 250)), machine.position()[0]) == (1050, "1050")
    page.reload()
    page.get_by_text("Catch up").click()
    until(page, lambda: machine.position()[0] == "1300")


def test_a_key_cancels_the_journey(machine, visit):
    page = visit(marker=1110)
    page.wait_for_selector("[data-id='1270']")
    page.keyboard.press("ArrowDown")
    expect(page.get_by_text("Back to my place")).to_be_visible()
    page.wait_for_timeout(1000)
    assert (page.locator("[data-id='1110']").count(), machine.position()[0]) == (0, "1110")


def test_a_marker_older_than_the_feed_is_said_and_reading_goes_on_from_the_oldest(machine, server, visit):
    server.feed_length = 50
    page = visit(marker=1100)
    expect(page.get_by_text("older than this feed")).to_be_visible(timeout=20_000)
    assert machine.position()[0] == "1100"
    read_to(page, 1258)
    until(page, lambda: machine.position()[0] == "1258")


def test_each_timeline_has_its_own_marker_and_a_new_one_starts_where_you_are(machine, visit):
    page = arrived(visit(marker=1290, before=lambda: machine.client.set("list:42", 2070)), 10)
    page.evaluate("app.go('/lists/42')")
    read_to(arrived(page, 30), 2074, "List 42")
    for path, name, newest in (
        ("/tags/Python", "tag:python", "3100"),
        ("/public/local", "public:local", "4100"),
    ):
        page.evaluate("(path) => app.go(path)", path)
        until(page, lambda name=name, newest=newest: machine.position(name) == (newest, newest, 0))
    assert (machine.position("list:42")[0], machine.position()[0]) == ("2074", "1290")


def test_the_multi_column_layout(machine, visit):
    places = {"list:42": 2070, "tag:python": 3060, "public:local": 4050}
    page = visit("/deck/start", 1280, lambda: [machine.client.set(*place) for place in places.items()])
    for above in (20, 30, 40, 50):
        arrived(page, above)
    page.mouse.move(300, 400)
    wheel(page, -900)
    until(page, lambda: int(machine.position("list:42")[0]) > 2072)
    assert [machine.position(name)[0] for name in ("home", "tag:python")] == ["1280", "3060"]


def test_another_devices_reading_is_offered_and_a_hidden_tab_reads_nothing(machine, server, visit):
    page = arrived(visit(marker=1250), 50)
    switch_tab(page, hidden=True)
    read_to(page, 1254)
    page.wait_for_timeout(500)
    assert machine.position()[0] == "1250"
    server.put("home", "1280")
    machine.client.sync()
    switch_tab(page, hidden=False)
    expect(page.get_by_text("another device")).to_be_visible()
    assert at(page) == 1254
    page.get_by_text("Go there").click()
    assert at(arrived(page, 20)) == 1280


def test_what_is_read_while_the_daemon_is_down_is_pushed_later(machine, server, visit):
    page = arrived(visit(marker=1250), 50)
    machine.stop()
    read_to(page, 1256)
    expect(page.locator(".markerd-note")).to_have_text(
        ["markerd is not running, so your place is not being kept.×"]
    )
    page.wait_for_timeout(500)
    page.goto("about:blank")
    machine.start()
    page.goto(f"{server.url}/home")
    assert (at(arrived(page, 44)), machine.position()[0]) == (1256, "1256")


def test_reading_from_the_top_with_the_daemon_down_does_not_count_later(machine, visit):
    page = visit(marker=1250, before=lambda: machine.stop())
    expect(page.get_by_text("not running")).to_be_visible()
    wheel(page, 600), wheel(page, -600)
    page.wait_for_timeout(500)
    machine.start()
    expect(page.get_by_text("Back to my place")).to_be_visible(timeout=20_000)
    assert (machine.position()[0], page.evaluate("scrollY")) == ("1250", 0)


def test_no_marker_is_started_before_the_server_has_been_heard(machine, server, visit):
    page_or_none = server.intercept
    server.intercept = lambda request: (
        Response(503, {}) if "markers" in request.path else page_or_none(request)
    )
    expect(visit().get_by_text("has not heard from your server")).to_be_visible()
    assert machine.position() is None


def test_it_does_nothing_for_someone_else(machine, server, visit):
    serve_web_app(server, me="id-of-second")
    page = visit(marker=None)
    page.wait_for_selector("article")
    wheel(page, 600), wheel(page, -600)
    page.wait_for_timeout(500)
    assert (machine.client.markers(), page.locator(".markerd-note").count()) == ([], 0)


def test_an_unknown_page_gets_one_note(server, visit):
    serve_web_app(server, body="<main>Redesigned</main>")
    expect(visit().locator(".markerd-note")).to_contain_text(["does not recognise"], timeout=20_000)


def test_the_userscript_resumes_and_pushes(machine, server):
    """Under a manager that is played here; the API's origin rules are in tests/api."""
    server.publish(range(1001, 1101))
    server.put("home", "1070")
    serve_web_app(server)
    machine.configure(account(server)).start()
    script = Path(json.loads(machine.run("browser", "--json").stdout)["userscript"]).read_text()
    with chromium(machine) as browser:
        page = browser.new_page()

        def request(method, url, headers, data):
            token = headers["Authorization"].removeprefix("Bearer ")
            status, body = machine.tcp(
                method, url.partition(f":{machine.port}")[2], token, data and json.loads(data)
            )
            return {"status": status, "responseText": json.dumps(body), "responseHeaders": ""}

        page.expose_function("request", request)
        page.goto(f"{server.url}/home")
        page.evaluate(
            """window.GM = {getValue: async () => undefined, setValue: async () => {},
            xmlHttpRequest: (d) => request(d.method, d.url, d.headers, d.data).then(d.onload)}; 0"""
        )
        page.evaluate(script)
        page.mouse.move(100, 400)
        read_to(arrived(page, 30), 1074)
        until(page, lambda: server.marker() == "1074")
