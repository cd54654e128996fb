"""Looking at pictures, opening a repeat and bookmarking, in the page."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import until
from tests.support.mastodon import post
from tests.support.page import opened
from tests.support.web import Response

WIDTH = "document.getElementById('enlarged').naturalWidth"


def pictured(server, number, *descriptions, **fields):
    """The previews are 48 pixels wide, and the full pictures 480."""
    media = [
        {
            "type": "image",
            "description": description,
            "preview_url": f"{server.url}/media/small/{at}{number}.png",
            "url": f"{server.url}/media/large/{at}{number}.png",
        }
        for at, description in enumerate(descriptions, 1)
    ]
    server.feeds["home"][number] = post(number, media_attachments=media, **fields)


def test_a_click_or_a_key_enlarges_a_picture_with_its_description_offline(machine, server, stocked, browser):
    pictured(server, 1001, "A <b>tide</b> table", "The harbour wall")
    stocked()
    server.down()
    page = opened(browser, machine)
    page.locator("[data-id='1001'] [data-act=enlarge]").last.click()
    expect(page.locator("#description")).to_have_text("The harbour wall")
    until(page, lambda: page.evaluate(WIDTH) == 480)
    assert (found := Axe().run(page)).violations_count == 0, found.generate_report()
    page.keyboard.press("Escape")
    page.keyboard.press("p")
    expect(page.locator("#description")).to_have_text("A <b>tide</b> table")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#which")).to_have_text("2 of 2")
    page.mouse.wheel(0, 500)
    page.keyboard.press("Escape")
    expect(page.locator("[data-id='1001'] .read-line")).to_be_in_viewport()
    assert machine.position() == ("1000", "1000", 0)


def test_without_the_full_picture_the_preview_is_enlarged(machine, server, stocked, browser):
    pictured(server, 1001, "A tide table")
    answer = server.intercept
    server.intercept = lambda request: Response(404) if "large/11001" in request.path else answer(request)
    page = opened(browser, stocked())
    page.keyboard.press("p")
    expect(page.get_by_text("Only the preview is here.")).to_be_visible()
    until(page, lambda: page.evaluate(WIDTH) == 48)


def test_the_key_opens_a_warning_before_its_picture_and_enlarges_nothing_folded(
    machine, server, stocked, browser
):
    pictured(server, 1001, "A tide table", spoiler_text="flood", sensitive=True)
    page = opened(browser, stocked())
    for key in "pcp":
        page.keyboard.press(key)
    expect(page.get_by_text("Post number 1001.")).to_be_visible()
    expect(page.locator("#viewer")).to_be_hidden()
    for key in "cp":
        page.keyboard.press(key)
    expect(page.locator("#viewer")).to_be_visible()


def test_one_key_opens_a_repeat(machine, server, stocked, browser):
    server.publish([1001])
    server.feeds["home"][1002] = post(1002, reblog=post(1001))
    page = opened(browser, stocked())
    text = page.locator("[data-id='1002'] .text")
    expect(text).to_be_hidden()
    for key in "jjc":
        page.keyboard.press(key)
    expect(text).to_be_visible()
    expect(page.locator("[data-id='1001'] .text")).to_be_attached()


def test_a_bookmark_shows_once_it_is_stored_and_is_sent_later(machine, server, stocked, browser):
    page = opened(browser, stocked({"bookmarks": True}))
    button = page.locator("[data-id='1001'] [data-act=bookmark]")
    server.down()
    machine.stop()
    button.click()
    expect(page.get_by_text("The bookmark was not changed")).to_be_visible()
    expect(button).to_have_attribute("aria-pressed", "false")
    machine.start()
    page.keyboard.press("m")
    expect(button).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#state")).to_contain_text("1 bookmark to send")
    page.reload()
    expect(button).to_have_attribute("aria-pressed", "true")
    server.up()
    machine.run("sync")
    until(page, lambda: list(server.bookmarks) == ["1001"])
    button.click()
    until(page, lambda: not server.bookmarks)


def test_a_refused_bookmark_is_reported_with_its_address_until_dismissed(machine, server, stocked, browser):
    server.feeds["home"][1001] = post(1001, url="https://posts.example/1001")
    answer = server.intercept
    server.intercept = lambda request: (
        Response(404, {"error": "Record not found"}) if "bookmark" in request.path else answer(request)
    )
    page = opened(browser, stocked({"bookmarks": True}))
    page.keyboard.press("m")
    expect(page.locator("#offer a")).to_have_attribute("href", "https://posts.example/1001")
    page.get_by_role("button", name="Dismiss").click()
    page.reload()
    expect(page.locator("#state")).to_have_text("Synced")
    page.keyboard.press("j")
    page.keyboard.press("j")
    expect(page.locator("nav [aria-current]")).to_have_text("Home 198")
    assert page.locator("#offer").inner_text() == ""


def test_without_bookmarks_the_key_says_how_to_get_them(stocked, browser):
    page = opened(browser, stocked())
    page.keyboard.press("m")
    expect(page.locator("#offer")).to_contain_text("--bookmarks")


def test_after_a_click_space_reads_on_and_a_boost_shows_the_same_bookmark(machine, server, stocked, browser):
    server.publish([1001])
    server.feeds["home"][1002] = post(1002, reblog=post(1001))
    page = opened(browser, stocked({"bookmarks": True}))
    page.click("[data-id='1001'] [data-act=bookmark]")
    expect(page.locator("[data-id='1002'] [data-act=bookmark]")).to_have_attribute("aria-pressed", "true")
    page.keyboard.press("Space")
    until(page, lambda: int(machine.position()[0]) > 1001 and server.bookmarks == {"1001"})


def test_a_repeat_below_the_screen_is_whole_again_once_it_is_edited(machine, server, stocked, browser):
    server.publish([1001])
    server.feeds["home"][1012] = post(1012, reblog=post(1001))
    page = opened(browser, stocked())
    expect(page.locator("[data-id='1012'].repeat")).to_contain_text("Also further up")
    server.feeds["home"][1012] = post(1012, reblog=post(1001, edited_at="2026-01-06T10:00:00.000Z"))
    machine.run("fetch")
    expect(page.locator("[data-id='1012']:not(.repeat)")).to_be_attached()
