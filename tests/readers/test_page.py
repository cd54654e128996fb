"""The reading page in a real Chromium, served by the real daemon."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import chromium, until, wheel
from tests.support.machine import account
from tests.support.mastodon import post
from tests.support.page import HIDE, ON_SCREEN, opened, read_to, scroll_to
from tests.support.sample import publish_samples


@pytest.mark.parametrize(("name", "goal"), [("list:42", 2060), ("home", 1060)])
def test_a_train_ride(machine, server, stocked, browser, name, goal):
    stocked()
    server.down()
    machine.stop()
    hosts = set()
    browser.on("request", lambda request: hosts.add(request.url.removeprefix("blob:").split("/")[2]))
    page = opened(browser, machine.start(), name)
    expect(page.locator("#state")).to_contain_text("Offline")
    read_to(page, goal)
    until(page, lambda: page.locator("img.preview[src][alt*='hills']").count() >= 5)
    until(page, lambda: page.evaluate("[...document.images].every((one) => !one.src || one.naturalWidth)"))
    assert page.locator("img.absent").count() == 0
    shown = page.evaluate("[...document.querySelectorAll('article')].map((one) => Number(one.dataset.id))")
    assert shown == list(range(shown[0], shown[-1] + 1))  # pruning behind the reader leaves no holes
    (post_id, top), bookmark = page.evaluate(ON_SCREEN), page.url
    page.close()

    page = browser.new_page()
    page.goto(bookmark)
    page.wait_for_selector("#tools:not([hidden])")
    assert page.evaluate(ON_SCREEN) == [post_id, pytest.approx(top, abs=8)]
    assert (hosts, browser.cookies()) == ({f"127.0.0.1:{machine.port}"}, [])
    if name == "home":
        server.up()
        until(page, lambda: server.marker() == machine.position()[0] != "1000", 90)
        expect(page.locator("#state")).to_have_text("Synced")


def test_opening_moves_nothing_and_leaving_flushes(machine, server, stocked, browser):
    page = opened(browser, stocked(quiet_seconds=600))
    expect(page.locator("[data-id='1001'] .read-line")).to_be_in_viewport()
    page.wait_for_timeout(500)
    assert machine.position() == ("1000", "1000", 0)
    for _ in range(4):
        page.keyboard.press("j")
        page.wait_for_timeout(80)
    expect(page.locator("nav [aria-current]")).to_have_text("Home 196")
    page.goto("about:blank")
    until(page, lambda: server.marker() == "1003")


def test_a_jump_reads_nothing(machine, stocked, browser):
    page = opened(browser, stocked())
    page.keyboard.press("End")
    expect(page.get_by_text("You skipped")).to_be_visible()
    wheel(page, 600)
    assert machine.position()[0] == "1000"
    page.keyboard.press("Enter")
    expect(page.locator(".read-line")).to_be_in_viewport()


def test_catching_up_is_undone_and_the_history_goes_back(machine, stocked, browser):
    page = opened(browser, stocked())
    read_to(page, 1010)
    place = machine.position()
    page.keyboard.press("A")
    expect(page.get_by_text("You are all caught up")).to_be_in_viewport()
    assert machine.position()[0] == "1199"
    page.get_by_role("button", name="Undo").click()
    until(page, lambda: machine.position() == place)
    expect(page.locator(f"[data-id='{place[1]}']")).to_be_in_viewport()
    page.keyboard.press("h")
    page.get_by_role("button", name="from another device").click()
    until(page, lambda: machine.position()[0] == "1000")
    expect(page.locator("[data-id='1001']")).to_be_in_viewport()


def test_new_posts_and_another_device_move_nothing_under_the_reader(machine, server, stocked, browser):
    server.put("home", "1190")
    page = opened(browser, stocked())
    read_to(page, 1193)
    before = page.evaluate(ON_SCREEN)
    publish_samples(server, range(1200, 1230))
    server.put("home", "1198")
    machine.run("sync")
    page.wait_for_selector("[data-id='1200']", state="attached")
    assert page.evaluate(ON_SCREEN) == before
    page.get_by_role("button", name="Go there").click()
    expect(page.locator("[data-id='1199'] .read-line")).to_be_in_viewport()


def test_the_page_stays_small_and_passes_hidden_posts_to_the_end(machine, server, stocked, browser):
    for number in (1001, 1198, 1199):
        server.feeds["home"][number]["filtered"] = HIDE
    page = opened(browser, stocked())
    expect(page.locator("nav [aria-current]")).to_have_text("Home 196")
    assert page.locator("[data-id='1001']").count() == 0
    until(page, lambda: wheel(page, 3000, 600) or machine.position()[0] == "1199", 90)
    assert page.locator("article").count() <= 100


def test_what_is_read_while_the_daemon_is_down_is_pushed_later(machine, stocked, browser):
    page = opened(browser, stocked())
    machine.stop()
    expect(page.locator("#state")).to_contain_text("not running")
    scroll_to(page, 1005)
    machine.start()
    until(page, lambda: int(machine.position()[0]) >= 1004)


def test_folds_start_shut_and_hostile_posts_stay_text(machine, server, stocked, browser):
    attack = '<img src=x onerror="document.title=1"><script>document.title=1</script>'
    attack += '<a href="javascript:1">a</a><a href="/v1/sync">b</a>'
    server.feeds["home"][1001] = post(
        1001, content=attack, account={"acct": "x", "display_name": "<b>Bold</b>"}
    )
    page = opened(browser, stocked())
    hostile = page.locator("[data-id='1001']")
    expect(hostile.locator(".name")).to_have_text("<b>Bold</b>")
    assert hostile.locator(".text :is(img, script, [href])").count() == 0
    for number, why, secret in ((1003, "CW: storm", "Gusts"), (1006, "Filtered: Football", "Two nil")):
        article = page.locator(f"[data-id='{number}']")
        expect(article.get_by_text(secret)).to_be_hidden()
        article.locator("summary", has_text=why).press("Enter")
        expect(article.get_by_text(secret)).to_be_visible()
    expect(page.locator("[data-id='1007'] img.preview").first).to_be_hidden()
    link = page.locator("[data-id='1004']").get_by_text("Reply or boost")
    expect(link).to_have_attribute("href", f"{server.url}/@plot9@garden.example/1004")


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("width", [360, 1300])
def test_axe_finds_nothing(machine, stocked, scheme, width):
    with chromium(stocked(), color_scheme=scheme, viewport={"width": width, "height": 800}) as browser:
        page = opened(browser, machine)
        page.evaluate("document.querySelectorAll('details').forEach((one) => one.open = true)")
        for key in ("Shift", "?", "Escape", "h", "Escape", "A"):
            page.keyboard.press(key)
            page.wait_for_timeout(400)
            assert (found := Axe().run(page)).violations_count == 0, found.generate_report()
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_link_works_once_and_a_bookmark_until_the_token_is_rotated(machine, stocked, browser):
    link = stocked().run("open", "--print").stdout.strip()
    page = browser.new_page()
    page.goto(link)
    page.wait_for_selector("article")
    assert (
        "code" not in page.url and machine.tcp("POST", "/v1/page/session", link.rpartition("=")[2])[0] == 401
    )
    machine.stop()
    machine.start()
    page.reload()
    page.wait_for_selector("article")
    machine.run("token", "--rotate")
    page.wait_for_selector("text=needs a new link")
    assert page.locator("article").count() == 0


def test_it_says_what_to_run_and_lists_every_account(machine, server, browser):
    page = opened(browser, machine.start(), wait_for="text=markerd login SERVER")
    server.publish(range(1, 4))
    machine.configure(account(server), account(server, "work", read_ahead=10)).client.reload()
    page.wait_for_selector(f"text=markerd login {server.url} --read-ahead")
    page.keyboard.press("t")
    expect(page.locator("article")).to_have_count(3)
    assert "account=work" in page.url


def test_after_a_rewind_offline_no_post_is_skipped_in_silence(machine, server, stocked, browser):
    stocked()
    server.down()
    machine.client.rewind("home", 900)
    page = opened(browser, machine, wait_for="text=not here yet")
    assert page.locator("article").count() == 0


@pytest.mark.parametrize("pause", [0, 60])
def test_reading_by_key_alone_keeps_the_place_to_the_end(machine, server, stocked, browser, pause):
    server.put("home", "1180")
    page = opened(browser, stocked())
    for _ in range(22):
        page.keyboard.press("j")
        page.wait_for_timeout(pause)
    until(page, lambda: machine.position()[0] == "1199")
    assert page.get_by_text("You skipped").count() == 0
