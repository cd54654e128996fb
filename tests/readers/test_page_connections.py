"""Pushes and kept pictures wait for nothing, and the state line tells the truth."""

import signal

from playwright.sync_api import expect

from tests.support.browser import until
from tests.support.page import opened, read_to, scroll_to


def test_with_many_windows_and_hanging_pictures_pushes_and_kept_pictures_come(
    machine, server, stocked, browser
):
    """Only the list's pictures are kept. The server hangs for as long as the test lasts."""
    answer = server.intercept
    for number, status in server.feeds["home"].items():
        status["account"] = status["account"] | {"avatar": f"{server.url}/media/small/{number}.png"}
    server.intercept = lambda request: None if "/small/1" in request.path[:-5] else answer(request)
    stocked()
    pages = [opened(browser, machine, "list:42")]
    pages[0].wait_for_selector("img.preview[src]")
    pages += [opened(browser, machine) for _ in range(7)]
    server.hung, begun = True, len(server.log)
    try:
        for page in pages[1:]:
            page.keyboard.press("End")
        until(pages[0], lambda: sum("/media/" in request.path for request in server.log[begun:]) >= 3)
        read_to(pages[0], 2030)
        until(pages[0], lambda: int(machine.position("list:42")[0]) >= 2029)
        pages[0].wait_for_selector("[data-id='2025'] img.preview[src]", state="attached")
        # Each hanging picture is given up after 15 s, so a page that had waited for them would have no more.
        assert pages[-1].locator("img.avatar:not([src], .absent)").count() > 0
        assert len([one for one in server.log[begun:] if "/media/" in one.path and not one.status]) < 20
    finally:
        server.hung = False


def test_a_place_that_has_not_reached_markerd_is_not_called_synced(machine, stocked, browser):
    page = opened(browser, stocked())
    expect(page.locator("#state")).to_have_text("Synced")
    machine.process.send_signal(signal.SIGSTOP)
    try:
        scroll_to(page, 1003)
        expect(page.locator("#state")).to_contain_text("waits in this browser")
    finally:
        machine.process.send_signal(signal.SIGCONT)
    expect(page.locator("#state")).to_have_text("Synced")
    assert int(machine.position()[0]) >= 1002


def test_what_an_older_page_left_unsent_is_delivered_for_every_timeline(machine, stocked, browser):
    page = opened(browser, stocked())
    left = '[{"id":"2040","percentage":9},{"id":"2030","percentage":50}]'
    page.evaluate("(left) => localStorage.setItem('unsent main list:42', left)", left)
    page.reload()
    until(page, lambda: machine.position("list:42") == ("2040", "2030", 50))
    until(page, lambda: page.evaluate("localStorage.getItem('unsent main list:42')") is None)


def test_the_news_need_the_token(machine, stocked, browser):
    page = opened(browser, stocked())
    heard = """(token) => new Promise((done) => {
        const socket = new WebSocket(`ws://${location.host}/v1/page/news?name=home`, ["markerd", token]);
        socket.onmessage = ({ data }) => done(JSON.parse(data).place.marker.last_read_id);
        socket.onclose = () => done(null);
    })"""
    token = page.evaluate("localStorage.getItem('token')")
    assert [page.evaluate(heard, one) for one in (token, "wrong")] == ["1000", None]
    assert machine.tcp("GET", "/v1/page/news?name=home", token)[0] == 400
    assert token not in machine.log
