"""The page reports what was on screen, and follows the copy."""

import re

import pytest
from playwright.sync_api import expect

from tests.offline.test_backlog import notice
from tests.support.browser import drawn, until, wheel
from tests.support.machine import account
from tests.support.mastodon import post
from tests.support.page import ON_SCREEN, delivered, opened, read_to

IN_SIGHT = """() => [...document.querySelectorAll("article")]
    .map((one) => [Number(one.dataset.id), one.getBoundingClientRect()])
    .filter(([, box]) => box.bottom > 100 && box.top < innerHeight)
    .map(([id, box]) => [id, box.top])"""


def order(page):
    return page.evaluate("[...document.querySelectorAll('article')].map((one) => Number(one.dataset.id))")


def unmoved(posts):
    return [[number, pytest.approx(top, abs=1)] for number, top in posts]


def read_on(page, check):
    until(page, lambda: wheel(page, 300, 300) or check(), 90)


@pytest.fixture
def evens(machine, server):
    server.limit = 10**6
    server.publish(range(100, 131, 2))
    server.put("home", "100")
    machine.configure(account(server, read_ahead=200)).start().run("fetch").check_returncode()
    return machine


def glance(machine, server, top="1100"):
    server.put("home", top)
    machine.run("sync").check_returncode()


def test_a_post_that_arrives_among_the_unread_takes_its_place(evens, server, browser):
    page = opened(browser, evens)
    page.wait_for_selector("[data-id='130']", state="attached")
    before = page.evaluate(IN_SIGHT)
    server.publish([125])
    evens.run("fetch")
    until(page, lambda: order(page)[-5:] == [124, 125, 126, 128, 130])
    assert page.evaluate(IN_SIGHT) == unmoved(before)
    read_on(page, lambda: evens.position()[0] == "130")
    assert evens.status()["read_ahead"]["home"]["unread"] == 0
    expect(page.get_by_text("You are all caught up")).to_be_visible()


@pytest.mark.parametrize("late", [105, 113], ids=["behind the marker", "on the screen"])
def test_a_post_whose_place_has_been_reached_is_shown_next(evens, server, browser, late):
    page = opened(browser, evens)
    read_to(page, 108)
    before = page.evaluate(IN_SIGHT)
    server.publish([late])
    evens.run("fetch")
    expect(page.locator(f"[data-id='{late}'] .late")).to_be_attached()
    assert page.evaluate(IN_SIGHT) == unmoved(before)
    assert order(page)[order(page).index(late) - 1] == before[-1][0]
    read_on(page, lambda: evens.status()["read_ahead"]["home"]["unread"] == 0)
    until(page, lambda: evens.position()[0] == "130")
    assert order(page).count(late) == 1


def test_a_late_post_comes_first_at_the_next_opening(evens, server, browser):
    evens.client.set("home", "120", flush=True)
    server.publish([111])
    evens.run("fetch")
    page = opened(browser, evens)
    assert [number for number, _ in page.evaluate(IN_SIGHT)][:3] == [120, 111, 122]


def test_deleted_posts_go_and_edits_come_without_moving_what_is_read(evens, server, browser):
    page = opened(browser, evens)
    read_to(page, 108)
    before = page.evaluate(IN_SIGHT)
    del server.feeds["home"][128]
    server.feeds["home"][126] = post(126, content="<p>Second thoughts.</p>")
    server.feeds["home"][before[-1][0]]["content"] += "<p>And more.</p>"
    evens.run("fetch")
    expect(page.get_by_text("Second thoughts.")).to_be_attached()
    assert (128 in order(page), page.evaluate(IN_SIGHT)) == (False, unmoved(before))

    del server.feeds["home"][before[0][0]]
    evens.run("fetch")
    until(page, lambda: before[0][0] not in order(page))
    assert page.evaluate(IN_SIGHT)[-len(before) + 1 :] == unmoved(before[1:])
    read_on(page, lambda: evens.position()[0] == "130")


def test_reading_from_the_newest_down_is_kept_and_not_shown_again(machine, server, stocked, browser):
    del server.feeds["home"][1199]
    server.put("home", "1150")
    page = opened(browser, stocked())
    page.keyboard.press("End")
    expect(page.get_by_text("Posts further up are still unread")).to_be_in_viewport()
    until(page, lambda: wheel(page, -300, 300) or page.evaluate(ON_SCREEN)[0] < 1180, 90)
    delivered(page)
    top = page.evaluate(ON_SCREEN)[0]
    [stretch] = machine.client.stretches("home")["ahead"]
    last_unread = int(stretch["after"])
    assert (machine.position()[0], stretch["through"], top - last_unread in (0, 1)) == ("1150", "1198", True)
    expect(page.locator("nav [aria-current]")).to_have_text(f"Home {last_unread - 1150}")

    page.keyboard.press("Home")
    expect(page.locator("[data-id='1151'] .read-line")).to_be_in_viewport()
    read_on(page, lambda: machine.position()[0] == "1198")
    assert max(order(page)) == last_unread
    page.get_by_role("button", name="Show them").click()
    until(page, lambda: order(page)[-1] == 1198)


def test_left_out_posts_are_shown_whole_though_some_were_still_loading(machine, server, stocked, browser):
    stocked().client.seen("home", "1002", "1060")
    waiting = []
    browser.route(
        re.compile(r"/v1/page/posts\?.*min_id=10[12]"), lambda route: waiting.append(route), times=1
    )
    page = opened(browser, machine, wait_for=".left-out")
    until(page, lambda: waiting)
    page.get_by_role("button", name="Show them").first.click()
    waiting[0].continue_()
    expect(page.locator("[data-id='1060']")).to_be_attached()
    expect(page.locator(".left-out")).to_have_count(0)


def test_a_jump_within_the_page_reads_neither_what_flew_past_nor_where_it_lands(machine, stocked, browser):
    page = opened(browser, stocked())
    page.evaluate("scrollBy(0, 2.5 * innerHeight)")
    expect(page.get_by_text("You skipped")).to_be_visible()
    landed = page.evaluate(ON_SCREEN)[0]
    read_to(page, landed + 3)
    [stretch] = until(page, lambda: machine.client.stretches("home")["ahead"])
    assert (machine.position()[0], int(stretch["after"]) in (landed - 1, landed)) == ("1000", True)
    page.get_by_role("button", name="Mark them read").click()
    until(page, lambda: int(machine.position()[0]) >= landed + 2)


def test_skipped_posts_get_one_line_and_can_be_read_offline(machine, server, stocked, browser):
    glance(stocked(), server)
    server.down()
    page = opened(browser, machine)
    expect(page.locator("#skipped")).to_be_in_viewport()
    expect(page.locator("#skipped")).to_contain_text("100 posts skipped")
    expect(page.locator("nav [aria-current]")).to_have_text("Home 99")
    read_to(page, 1103)
    expect(page.locator("#skipped")).not_to_be_in_viewport()
    assert page.locator("#offer").inner_text() == ""
    assert machine.status()["read_ahead"]["home"]["skipped"] == 100

    page.get_by_role("button", name="Read them").click()
    expect(page.locator("[data-id='1001']")).to_be_in_viewport()
    read_on(page, lambda: not machine.client.stretches("home")["skipped"])
    expect(page.locator("#skipped")).to_be_hidden()
    assert page.locator("img.absent").count() == 0


def test_dismissed_posts_are_not_mentioned_again(machine, server, stocked, browser):
    glance(stocked(), server)
    page = opened(browser, machine)
    page.keyboard.press("d")
    expect(page.locator("#skipped")).to_be_hidden()
    expect(page.locator("[data-id='1101'] .read-line")).to_be_in_viewport()
    page.reload()
    page.wait_for_selector("#tools:not([hidden])")
    assert (page.locator("#skipped").count(), machine.position()[0]) == (0, "1100")


def test_keep_opens_at_the_skipped_posts_and_where_the_reading_of_them_stopped(
    machine, server, stocked, browser
):
    page = opened(browser, stocked(on_jump="keep"))
    glance(machine, server)
    read_to(page, 1003)
    assert page.locator("#offer").inner_text() == ""
    until(page, lambda: int(machine.position()[1]) < 1010)
    post_id, top = page.evaluate(ON_SCREEN)
    page.reload()
    page.wait_for_selector("#tools:not([hidden])")
    assert page.evaluate(ON_SCREEN) == [post_id, pytest.approx(top, abs=8)]
    assert server.marker() == "1100"
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator("[data-id='1101'] .read-line")).to_be_in_viewport()


def test_after_a_rewind_elsewhere_reading_on_hides_nothing(machine, stocked, browser):
    page = opened(browser, stocked())
    read_to(page, 1008)
    until(page, lambda: int(machine.position()[0]) >= 1007)
    machine.client.rewind("home", 1002)
    expect(page.get_by_text("Your place was moved back.")).to_be_visible()
    read_to(page, 1012)
    until(page, lambda: machine.client.stretches("home")["ahead"])
    assert machine.position()[0] == "1002"


LONG = "".join(f"<p>Paragraph {number}.</p>" for number in range(80))


def test_end_shows_the_newest_post_and_reads_none_of_which_only_a_sliver_showed(evens, server, browser):
    server.feeds["home"][128] = post(128, content=LONG)
    evens.client.set("home", "124", flush=True)
    evens.run("fetch")
    page = opened(browser, evens)
    top = page.locator("[data-id='128']").bounding_box()["y"]
    page.set_viewport_size({"width": 1000, "height": round(top) + 30})
    drawn(page)
    page.evaluate("scrollBy(0, 1)")
    delivered(page)
    page.keyboard.press("End")
    expect(page.get_by_text("You skipped some posts")).to_be_visible()
    expect(page.get_by_text("Post number 130.")).to_be_in_viewport()
    until(page, lambda: evens.client.stretches("home")["ahead"] == [{"after": "128", "through": "130"}])
    assert evens.position()[0] == "124"


def test_a_long_late_post_stays_unread_until_its_end_has_shown(evens, server, browser):
    evens.client.set("home", "120", flush=True)
    server.feeds["home"][111] = post(111, content=LONG)
    evens.run("fetch")
    page = opened(browser, evens)
    wheel(page, 600)
    delivered(page)
    page.reload()
    expect(page.get_by_text("Paragraph 0.")).to_be_in_viewport()
    read_on(page, lambda: not evens.client.place("home")["late"])


def test_undoing_a_catch_up_brings_the_skipped_posts_back(machine, server, stocked, browser):
    glance(stocked(), server)
    page = opened(browser, machine)
    page.keyboard.press("A")
    until(page, lambda: not machine.client.stretches("home")["skipped"])
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#skipped")).to_be_visible()
    skipped = [{"after": "1000", "through": "1100"}]
    assert (machine.position()[0], machine.client.stretches("home")["skipped"]) == ("1100", skipped)


def test_without_the_daemon_the_end_of_the_page_is_not_called_caught_up(machine, stocked, browser):
    page = opened(browser, stocked())
    machine.stop()
    expect(page.locator("#end")).to_contain_text("markerd is not running")
    machine.start()
    expect(page.locator("#end")).not_to_contain_text("not running")


def test_a_group_on_screen_stays_when_another_favourite_joins_it(evens, server, browser):
    def notify(number, kind="favourite"):
        server.feeds["notifications"][number] = notice(
            number, kind, post(5 if kind == "favourite" else number)
        )

    for number in range(1, 13):
        notify(number, "favourite" if number < 4 else "mention")
    evens.run("fetch")
    page = opened(browser, evens, "notifications")
    before = page.evaluate(IN_SIGHT)
    notify(13)
    evens.run("fetch")
    until(page, lambda: order(page)[-1] == 13)
    assert page.evaluate(IN_SIGHT) == unmoved(before)
