"""The script in a real Chromium, on a page with the structure and habits of Mastodon's web app."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, swipe_down, until, wheel
from tests.support.machine import account
from tests.support.web import Response
from tests.support.web_app import arrived, at, read_to, serve_web_app, switch_tab

IN_VIEW = """() => [...document.querySelectorAll("article")].filter((one) => {
    const box = one.getBoundingClientRect();
    return box.bottom > 0 && box.top < innerHeight && Number(one.dataset.id);
}).map((one) => Number(one.dataset.id))"""


def marker(machine, name="home"):
    return int(machine.position(name)[0])


def ahead(machine):
    return [(int(one["after"]), int(one["through"])) for one in machine.client.stretches("home")["ahead"]]


def has_read_what_is_on_screen(machine, page):
    """And nothing above it."""
    return until(page, lambda: at(page) <= marker(machine)) and marker(machine) <= max(page.evaluate(IN_VIEW))


def counts_truly(machine, page, newest=1300):
    expect(page.locator(".markerd-line")).to_contain_text(f"· {newest - marker(machine)} unread posts above")


def test_it_opens_where_you_stopped_and_reading_goes_out_in_one_write_on_leaving(machine, server, visit):
    server.feeds["home"][1190]["in_reply_to_id"] = "1"  # which the column hides
    page = arrived(visit(quiet_seconds=600))
    assert at(page) == 1180
    read_to(page, 1200)
    assert has_read_what_is_on_screen(machine, page) and server.writes == []
    counts_truly(machine, page)
    page.goto("about:blank")
    until(page, lambda: server.marker() == machine.position()[0])
    assert len(server.writes) == 1
    reached = marker(machine)
    for _ in range(2):  # opening alone does not creep on
        page.goto(f"{server.url}/home")
        assert (at(arrived(page)), marker(machine)) == (1200, reached)


def test_a_click_does_not_end_the_reading(machine, visit):
    page = arrived(visit(marker=1250))
    page.click("[data-id='1250'] .favourite")
    read_to(page, 1256)
    page.click("[data-id='1256'] .picture")
    page.keyboard.press("Escape")
    page.set_viewport_size({"width": 600, "height": 700})
    read_to(page, 1265)
    assert has_read_what_is_on_screen(machine, page)


def test_reading_from_the_top_down_to_the_line_is_kept_and_marked(machine, visit):
    page = arrived(visit(marker=1270))
    page.click(".column-header__title")
    page.wait_for_function("() => scrollY === 0")
    page.wait_for_timeout(600)
    read_to(page, 1290)
    expect(page.locator("[data-id='1295'] .markerd-seen")).to_be_attached()
    assert marker(machine) < 1275 and ahead(machine)[-1][1] == 1300
    read_to(page, 1272)
    until(page, lambda: marker(machine) == 1300)


def test_back_from_a_post_stays_where_the_app_puts_it(machine, visit):
    page = arrived(visit(marker=1250))
    page.evaluate("scrollBy(0, -4000)")
    here = at(page)
    page.click(f"[data-id='{here}'] .status")
    page.wait_for_timeout(300)
    page.go_back()
    expect(page.get_by_text("Back to my place")).to_be_visible()
    page.wait_for_timeout(1500)
    assert (at(page), marker(machine) < 1255) == (here, True)


def test_going_to_the_place_loads_the_gaps_on_the_way(machine, server, visit):
    server.feeds["home"] = {number: post for number, post in server.feeds["home"].items() if number < 1150}
    page = arrived(visit(marker=1140))
    server.publish(range(1150, 1300))
    server.put("home", "1220")
    machine.client.sync()
    page.evaluate("app.columns.Home.reconnect()")  # its gap is out of sight
    switch_tab(page, hidden=False)
    expect(page.locator(".markerd-line")).to_contain_text("at least 20 unread")
    page.get_by_text("Go there").click()
    until(page, lambda: at(page) == 1220)
    counts_truly(machine, arrived(page), 1299)


def test_reading_does_not_cross_what_polling_left_out(machine, server, visit):
    page = arrived(visit(marker=1295))
    server.publish(range(1301, 1451))
    page.evaluate("app.columns.Home.poll()")
    read_to(page, 1440)
    assert (marker(machine), ahead(machine)[0][0]) == (1300, 1430)
    expect(page.get_by_text("may have left posts out")).to_be_visible()


def test_a_short_poll_and_live_inserts_are_read_on_into(machine, server, visit):
    page = arrived(visit(marker=1290))
    server.publish([1301, 1302])
    page.evaluate("app.columns.Home.poll().then(() => app.columns.Home.insert('1303'))")
    counts_truly(machine, page, 1303)
    assert at(page) == 1290
    until(page, lambda: wheel(page, -100, 100) or page.wait_for_timeout(60) or marker(machine) == 1303)


@pytest.mark.parametrize("how", ["title", "key", "scroll bar"])
def test_what_flies_past_in_a_jump_is_not_seen(machine, visit, how):
    page = arrived(visit(marker=1220))
    place = marker(machine)
    if how == "title":
        page.click(".column-header__title")
    elif how == "key":
        page.keyboard.press("Home")
    else:
        page.evaluate("scrollTo(0, 0)")
    until(page, lambda: ahead(machine) and ahead(machine)[-1][1] == 1300)
    assert marker(machine) <= place + 1 and ahead(machine)[0][0] >= min(page.evaluate(IN_VIEW)) - 3
    page.get_by_text("Back to my place").click()
    until(page, lambda: abs(at(page) - 1220) <= 3)


@pytest.mark.parametrize("how", ["key", "touch"])
def test_reading_counts_however_the_page_is_moved(machine, visit, how):
    page = arrived(visit(marker=1250))
    moves = {"key": lambda: page.keyboard.press("ArrowUp"), "touch": lambda: swipe_down(page)}
    until(page, lambda: moves[how]() or page.wait_for_timeout(60) or at(page) >= 1258, 60)
    assert has_read_what_is_on_screen(machine, page)


def test_mark_all_read(machine, visit):
    page = arrived(visit(marker=1250))
    page.click(".column-header__title")
    page.get_by_text("Mark all read").click()
    until(page, lambda: marker(machine) == 1300)
    expect(page.get_by_text("markerd rewind home --account main")).to_be_visible()


def test_opening_at_the_newest_is_remembered_and_the_place_still_offered(machine, visit):
    page = arrived(visit(marker=1250))
    page.click(".column-header__title")
    page.get_by_text("Always open at the newest").click()
    expect(page.get_by_text("Always open at my place")).to_be_visible()
    page.reload()
    expect(page.get_by_text("Back to my place")).to_be_visible()
    assert page.evaluate("scrollY") == 0
    page.get_by_text("Back to my place").click()
    until(page, lambda: at(page) < 1255)


@pytest.mark.parametrize("on_jump", ["follow", "keep"])
def test_skipped_posts_get_one_line_or_are_opened_at(machine, server, visit, on_jump):
    def glance():
        server.put("home", "1280")
        machine.client.sync()

    page = arrived(visit(marker=1250, before=glance, on_jump=on_jump))
    if on_jump == "follow":
        assert at(page) == 1280
        page.get_by_text("Read them").click()
    until(page, lambda: at(page) == 1250)
    read_to(arrived(page), 1255)
    assert int(machine.client.stretches("home")["skipped"][0]["after"]) >= 1255
    page.get_by_text("Dismiss").click()
    until(page, lambda: not machine.client.stretches("home")["skipped"])


def test_past_200_posts_it_asks(machine, visit):
    page = visit(marker=1050)
    page.get_by_text("Go on loading").click()
    until(page, lambda: at(page) == 1050)
    page.reload()
    page.get_by_text("Catch up").click()
    until(page, lambda: marker(machine) == 1300)


def test_a_key_cancels_the_journey(machine, visit):
    page = visit(marker=1110)
    page.wait_for_selector("[data-id='1270']")
    page.keyboard.press("ArrowDown")
    expect(page.get_by_text("Back to my place")).to_be_visible()
    page.wait_for_timeout(1000)
    assert (page.locator("[data-id='1110']").count(), marker(machine)) == (0, 1110)


def test_a_marker_older_than_the_feed_is_said_and_reading_goes_on_from_the_oldest(machine, server, visit):
    server.feed_length = 50
    page = visit(marker=1100)
    expect(page.get_by_text("older than this feed")).to_be_visible()
    page.wait_for_timeout(1500)
    read_to(page, 1258)
    assert has_read_what_is_on_screen(machine, page)


def test_each_timeline_has_its_own_marker_and_a_new_one_starts_where_you_are(machine, visit):
    page = arrived(visit(marker=1290, before=lambda: machine.client.set("list:42", 2070)))
    home = marker(machine)
    page.evaluate("app.go('/lists/42')")
    until(page, lambda: at(page, "List 42") == 2070 if page.locator("[data-id='2070']").count() else None)
    read_to(arrived(page), 2076, "List 42")
    for path, name, newest in (
        ("/tags/Python", "tag:python", "3100"),
        ("/public/local", "public:local", "4100"),
    ):
        page.evaluate("(path) => app.go(path)", path)
        until(page, lambda name=name, newest=newest: (machine.position(name) or [0])[0] == newest)
    assert (marker(machine, "list:42") >= 2076, marker(machine)) == (True, home)


def test_the_multi_column_layout(machine, visit):
    places = {"list:42": 2070, "tag:python": 3060, "public:local": 4050}
    page = arrived(
        visit("/deck/start", 1280, lambda: [machine.client.set(*one) for one in places.items()]), 4
    )
    assert [at(page, label) for label in ("Home", "Pinned list", "#python", "Local")] == [
        1280,
        *places.values(),
    ]
    others = [marker(machine, name) for name in ("home", "tag:python")]
    page.mouse.move(300, 400)
    read_to(page, 2078, "Pinned list")
    assert (marker(machine, "list:42") >= 2078, [marker(machine, n) for n in ("home", "tag:python")]) == (
        True,
        others,
    )


def test_another_devices_reading_is_offered_and_a_hidden_tab_reads_nothing(machine, server, visit):
    page = arrived(visit(marker=1250))
    place = marker(machine)
    switch_tab(page, hidden=True)
    read_to(page, 1258)
    assert (marker(machine), ahead(machine)) == (place, [])
    server.put("home", "1280")
    machine.client.sync()
    switch_tab(page, hidden=False)
    page.get_by_text("Go there").click()
    until(page, lambda: at(page) == 1280)


def test_what_is_read_while_the_daemon_is_down_is_sent_later(machine, server, visit):
    page = arrived(visit(marker=1250))
    machine.stop()
    read_to(page, 1258)
    expect(page.get_by_text("markerd is not running")).to_have_count(1)
    page.goto("about:blank")
    machine.start()
    page.goto(f"{server.url}/home")
    assert at(arrived(page)) >= 1256 and marker(machine) >= 1258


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
    expect(visit().locator(".markerd-note")).to_contain_text(["does not recognise"])


@pytest.mark.parametrize(
    ("manager", "is_isolated"),
    [
        ({"scriptHandler": "Violentmonkey", "injectInto": "content"}, True),
        ({"scriptHandler": "Violentmonkey", "injectInto": "page"}, False),
        ({"scriptHandler": "Tampermonkey", "sandboxMode": "raw"}, False),
        ({"scriptHandler": "Unknown"}, False),
    ],
)
def test_the_userscript_uses_its_token_only_where_it_is_isolated(machine, server, manager, is_isolated):
    """Under a manager that is played here; the API's origin rules are in tests/api."""
    server.publish(range(1001, 1101))
    server.put("home", "1070")
    serve_web_app(server)
    machine.configure(account(server)).start()
    script = Path(json.loads(machine.run("browser", "--json").stdout)["userscript"]).read_text()
    with chromium(machine) as browser:
        page, calls = browser.new_page(), []

        def request(method, url, headers, data):
            calls.append(path := url.partition(f":{machine.port}")[2])
            token = headers["Authorization"].removeprefix("Bearer ")
            status, body = machine.tcp(method, path, token, data and json.loads(data))
            return {"status": status, "responseText": json.dumps(body)}

        page.expose_function("request", request)
        page.goto(f"{server.url}/home")
        page.evaluate(
            """(info) => void (window.GM = {info, getValue: async (key) => localStorage[key],
            setValue: async (key, value) => (localStorage[key] = value),
            xmlHttpRequest: (d) => request(d.method, d.url, d.headers, d.data).then(d.onload)})""",
            manager,
        )
        page.evaluate(script)
        page.mouse.move(100, 400)
        if is_isolated:
            read_to(arrived(page), 1076)
            until(page, lambda: int(server.marker()) >= 1076)
        else:
            expect(page.get_by_text("has not started")).to_be_visible()
        assert bool(calls) is is_isolated
