"""The page holds still, shows only what it should, and takes keys from any keyboard."""

import time

import pytest
from playwright.sync_api import expect

from tests.support.browser import drawn, until, wheel
from tests.support.machine import account
from tests.support.mastodon import post
from tests.support.page import ON_SCREEN, delivered, opened, read_to
from tests.support.sample import sample
from tests.support.web import iso

LONG = "<p>" + " ".join(f"w{number}" for number in range(1500)) + "</p>"
# How far below the reading line a word of the long post is, or else which word is first below that line.
WORD = """(wanted) => {
    const line = parseFloat(getComputedStyle(document.documentElement).scrollPaddingTop);
    const text = [...document.querySelectorAll(".text p")]
        .find((one) => one.innerText.startsWith("w0")).firstChild;
    for (const { 0: word, index } of text.data.matchAll(/\\S+/g)) {
        const range = new Range();
        range.setStart(text, index), range.setEnd(text, index + 1);
        const below = range.getBoundingClientRect().bottom - line;
        if (wanted ? word === wanted : below > 0) return [word, below];
    }
}"""


def resize(page, width, height=800):
    page.set_viewport_size({"width": width, "height": height})
    drawn(page)


def test_the_line_being_read_stays_whatever_the_size_of_the_window_or_the_text(
    machine, server, stocked, browser
):
    server.feeds["home"][1020] = post(1020, content=LONG)
    page = opened(browser, stocked())
    read_to(page, 1020)
    wheel(page, 900)
    delivered(page)
    assert machine.position()[1] == "1020"
    (word, below), place = page.evaluate(WORD), machine.position()
    for size in ((480, 800), (1200, 500), (360, 900), (1200, 800)):
        resize(page, *size)
        assert page.evaluate(WORD, word)[1] == pytest.approx(below, abs=2), size
        # Following the copy must not shift the hold to the word that begins the line at this width.
        server.feeds["home"][1021] = post(1021, content=f"<p>Edited at {size}.</p>")
        machine.run("fetch")
        expect(page.get_by_text(f"Edited at {size}.")).to_be_attached()
    page.evaluate("document.documentElement.style.fontSize = '150%'")
    resize(page, 1200)
    assert page.evaluate(WORD, word)[1] == pytest.approx(below, abs=2)
    assert (machine.position(), page.locator("#offer").inner_text()) == (place, "")


def test_folding_a_long_post_from_inside_stays_on_that_post(machine, server, stocked, browser):
    server.feeds["home"][1001] = post(1001, content=LONG, spoiler_text="long")
    page = opened(browser, stocked())
    page.keyboard.press("c")
    wheel(page, 1800)
    assert page.evaluate(ON_SCREEN)[0] == 1001
    page.keyboard.press("c")
    expect(page.get_by_text("CW: long")).to_be_in_viewport()
    assert page.evaluate(ON_SCREEN)[0] == 1001
    read_to(page, 1005)
    until(page, lambda: int(machine.position()[0]) >= 1004)
    assert page.locator("#offer").inner_text() == ""


def test_each_fold_is_remembered_by_itself(machine, server, stocked, browser):
    pictures = sample(server.url, 1007)["media_attachments"]
    server.feeds["home"][1001] = post(
        1001, content=LONG, spoiler_text="long", sensitive=True, media_attachments=pictures
    )
    page = opened(browser, stocked())
    page.keyboard.press("c")
    wheel(page, 600)
    until(page, lambda: machine.position()[1] == "1001")
    page.reload()
    page.wait_for_selector("#tools:not([hidden])")
    expect(page.locator("[data-id='1001'] .text")).to_be_visible()
    expect(page.locator("[data-id='1001'] img.preview").first).to_be_hidden()
    assert "long" not in page.evaluate("JSON.stringify(localStorage)")


@pytest.mark.parametrize("running", [True, False])
def test_a_logout_takes_the_posts_off_every_window(machine, stocked, browser, running):
    pages = [opened(browser, stocked()), opened(browser, machine, "list:42")]
    pages[1].keyboard.press("h")
    pages[1].wait_for_selector("#history li")
    if not running:
        machine.stop()
    assert machine.run("logout").returncode == 0
    if not running:
        machine.start()
    for page in pages:
        page.wait_for_selector("text=There is no account yet")
        assert page.locator("article, dialog[open], #history li").count() == 0
        expect(page.locator("#state")).not_to_contain_text("not running")


@pytest.mark.parametrize(
    ("key", "code", "steps"),
    [
        ("о", "KeyJ", True),  # Russian
        ("ح", "KeyJ", True),  # Arabic
        ("j", "KeyC", True),  # Dvorak
        ("J", "KeyJ", True),  # Caps Lock
        ("A", "KeyA", False),  # which must not catch up
        ("ç", "KeyJ", False),
    ],
)
def test_keys_work_on_any_layout(machine, stocked, browser, key, code, steps):
    page = opened(browser, stocked())
    page.dispatch_event("body", "keydown", {"key": key, "code": code, "modifierCapsLock": key.isupper()})
    assert page.evaluate(ON_SCREEN)[0] == (1001 if steps else 1000)
    page.dispatch_event("body", "keydown", {"key": "؟", "code": "Slash", "shiftKey": True})
    expect(page.locator("#keys")).to_be_visible()
    assert machine.position()[0] == "1000"


def test_the_history_names_places_by_their_posts(machine, server, browser):
    server.limit, start = 10**6, int(time.time()) - 5 * 86400
    ids = [(start + 3600 * hour) * 1000 << 16 for hour in range(100)]
    for hour, number in enumerate(ids):
        fields = {"created_at": iso(start + 3600 * hour), "content": f"<p>Hour {hour}.</p>"}
        server.feeds["home"][number] = post(number, **fields, spoiler_text="tides" * (hour == 72))
    server.put("home", str(ids[2]))
    machine.configure(account(server, read_ahead=200)).start()
    for hour in (71, 72, 75):
        machine.client.set("home", str(ids[hour]), flush=True)
    machine.run("fetch")
    page = opened(browser, machine)
    page.keyboard.press("h")
    rows = page.locator("#history li")
    expect(rows).to_have_count(4)
    now, warned, held, pruned = rows.all_inner_texts()
    assert "where you are now" in now
    assert "3 posts back" in warned and "CW: tides" in warned and "Hour" not in warned
    assert "4 posts back" in held and "Author: Hour 71." in held
    day = page.evaluate("(at) => new Date(at).getDate()", (start + 2 * 3600) * 1000)
    assert pruned.startswith("The post of") and f" {day}," in pruned and "3 days back" in pruned
    assert str(ids[2])[-6:] not in pruned
