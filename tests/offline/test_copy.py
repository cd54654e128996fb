import asyncio
from asyncio import sleep

import pytest

from markerd.core.stretches import Stretch
from markerd.offline.ahead import ReadAhead
from markerd.offline.feed import page as page_of
from tests.support.mastodon import Mastodon, post
from tests.support.virtual import EPOCH, started, virtual, wall
from tests.support.web import TOKEN, Response


@pytest.fixture
def server(shelf):
    server = Mastodon(clock=wall)
    server.publish(range(951, 1301))
    return server


async def reading(server, marker="1000", size=100, timelines=()):
    server.put("home", marker)
    device = await started(server)
    return device, await copying(device, size, timelines)


async def copying(device, size, timelines=()):
    ahead = ReadAhead(device.account, device.account.remote, device.events, device.clock)
    ahead.configure(size, timelines)
    ahead.start()
    await sleep(5)
    return ahead


def held(ahead, feed="home"):
    return [int(post_id) for post_id in ahead.copy.feeds[feed].ids]


def unread(ahead):
    return ahead.unread("home").count, ahead.unread("home").more


@virtual
async def test_it_holds_the_posts_right_after_the_marker_and_moves_nothing(server):
    _, ahead = await reading(server)
    assert (held(ahead), unread(ahead), server.writes) == (list(range(991, 1101)), (100, True), [])


@virtual
async def test_reading_on_tops_up_and_prunes_to_the_end_of_the_feed(server, shelf):
    device, ahead = await reading(server)
    for marker, last, count in (
        (1030, 1100, (70, True)),
        (1040, 1139, (99, True)),
        (1250, 1300, (50, False)),
    ):
        await device.push("home", marker)
        await sleep(20)
        assert (held(ahead), unread(ahead)) == (list(range(marker - 9, last + 1)), count)
    assert len(shelf.rows) == 60
    server.publish([1301])
    await sleep(301)
    assert unread(ahead) == (51, False)


@virtual
async def test_with_no_marker_it_holds_the_newest(server):
    server.publish(range(1, 151), "notifications")
    _, ahead = await reading(server)
    assert held(ahead, "notifications") == list(range(51, 151))
    for arrived in (range(151, 154), range(154, 400)):
        server.publish(arrived, "notifications")
        await sleep(301)
        assert held(ahead, "notifications") == list(range(arrived.stop - 100, arrived.stop))
    assert server.marker("notifications") is None


@virtual
async def test_a_rewind_offline_is_reported_and_mended_on_reconnect(server):
    device, ahead = await reading(server)
    device.wire.down = True
    await device.push("home", 970, rewind=True)
    await sleep(20)
    assert "starts after the marker" in ahead.unread("home").detail
    device.wire.down = False
    await sleep(60)
    assert (held(ahead), ahead.unread("home").detail) == (list(range(961, 1071)), None)


@virtual
async def test_deleted_and_edited_posts_do_not_linger(server, shelf):
    _, ahead = await reading(server)
    del server.feeds["home"][995], server.feeds["home"][1050]
    server.feeds["home"][1060] = post(1060, content="edited")
    await sleep(4000)
    assert held(ahead) == [number for number in range(990, 1102) if number not in (995, 1050)]
    assert b"edited" in shelf.rows["home", "1060"] and ("home", "1050") not in shelf.rows


@pytest.mark.parametrize(("marker", "reported"), [("900", True), ("951", False)])
@virtual
async def test_a_marker_older_than_the_feed_is_reported(server, marker, reported):
    _, ahead = await reading(server, marker)
    assert (held(ahead)[0], "older than the server's feed" in str(ahead.unread("home").detail)) == (
        951,
        reported,
    )


@virtual
async def test_a_missing_scope_stops_neither_sync_nor_the_other_feed(server):
    server.oauth.tokens[TOKEN] = ("first", {"read:statuses", "write:statuses"})
    device, ahead = await reading(server)
    await device.push("home", 1010)
    await sleep(3000)
    assert (server.marker(), device.state, held(ahead)[-1]) == ("1010", "ok", 1110)
    assert "scope" in ahead.unread("notifications").detail and len(server.methods("v1/notifications")) <= 4


@virtual
async def test_it_leaves_the_last_of_a_rate_limit_to_markers(server):
    server.limit = 35
    device, ahead = await reading(server)
    assert len(server.log) == 2
    await device.push("home", 1010)
    await sleep(5)
    assert (server.marker(), device.state) == ("1010", "ok")
    server.limit = 300
    await sleep(310)
    assert held(ahead) == list(range(1001, 1111))


@virtual
async def test_a_429_for_paging_does_not_hold_up_markers(server):
    server.intercept = lambda request: "limit" in request.query and Response(429, {}, {"retry-after": "900"})
    device, _ = await reading(server)
    await device.push("home", 1010)
    await sleep(800)
    assert (server.marker(), server.methods("v1/timelines"), server.methods("v1/notif")) == ("1010", [], [])


@virtual
async def test_a_feed_that_the_server_is_rebuilding_does_not_empty_the_copy(server):
    _, ahead = await reading(server)
    server.intercept = lambda request: "timelines" in request.path and Response(206, [])
    await sleep(4000)
    assert len(held(ahead)) == 110


@pytest.mark.parametrize(
    ("bounds", "page"),
    [
        ((None, None, None), "12 11"),
        (("8", None, None), "10 9"),
        ((None, "8", None), "12 11"),
        ((None, None, "10"), "9 8"),
        (("8", None, "10"), "9"),
        (("12", None, None), ""),
    ],
)
def test_paging_is_mastodons(bounds, page):
    assert page_of(("8", "9", "10", "11", "12"), 2, *bounds) == page.split()


@virtual
async def test_posts_that_left_the_feed_between_top_ups_are_reported(server):
    device, ahead = await reading(server)
    server.publish(range(1301, 2101))
    await device.push("home", 1050)
    await sleep(20)
    assert (held(ahead)[59:61], "before 1301 may be missing" in ahead.unread("home").detail) == (
        [1100, 1301],
        True,
    )
    await device.push("home", 1302)
    assert ahead.unread("home").detail is None


@virtual
async def test_a_bad_jump_while_offline_does_not_cost_the_copy(server):
    device, ahead = await reading(server)
    device.wire.down = True
    await device.push("home", 99999)
    await sleep(20)
    await device.push("home", 1000, rewind=True)
    assert unread(ahead) == (100, True)


@pytest.mark.parametrize("when", ["a reader opens", "now and then"])
@virtual
async def test_a_post_that_arrives_late_is_found_when_it_matters(server, when):
    late = server.feeds["home"].pop(1290)
    _, ahead = await reading(server, "1280")
    server.feeds["home"][1290] = late
    await sleep(60 if when == "a reader opens" else 901)
    if when == "a reader opens":
        await ahead.opened("home")
    assert held(ahead) == list(range(1271, 1301))


@virtual
async def test_items_that_cannot_be_ordered_are_said_to_be_missing(server):
    server.feeds["notifications"][1] = post("2026-01-05T10:00:00.000Z/mention/0190e2c8")
    _, ahead = await reading(server)
    count = ahead.unread("notifications")
    assert (count.missing, count.more, count.complete, "cannot order" in count.detail) == (
        True,
        True,
        False,
        True,
    )


@virtual
async def test_a_post_from_the_future_does_not_carry_the_copy_past_those_to_come(shelf):
    server, first = Mastodon(clock=wall), EPOCH * 1000 << 16
    server.publish([*range(first, first + 5), first + (9 * 86_400_000 << 16)])
    _, ahead = await reading(server, str(first))
    server.publish(range(first + 5, first + 90))
    await sleep(301)
    assert (held(ahead), "future" in ahead.unread("home").detail) == (list(range(first, first + 90)), True)


@virtual
async def test_nothing_unread_is_said_only_when_it_was_checked(server):
    device, ahead = await reading(server, "1300")
    assert unread(ahead) == (0, False)
    server.publish([1301])
    await sleep(60)
    await ahead.make_ready("home")
    assert unread(ahead) == (1, False)
    device.wire.down = True
    await device.push("home", 1301)
    await sleep(5)
    assert unread(ahead) == (0, True)


@virtual
async def test_five_minutes_of_reading_tops_up_by_the_page(server):
    device, _ = await reading(server, size=200)
    server.log.clear()
    for number in range(1001, 1059):
        await device.push("home", number)
        await sleep(5)
    assert len(server.methods("timelines")) == 1


@virtual
async def test_a_wrong_id_that_no_sync_corrects_keeps_the_copy_and_is_reported(server):
    server.flavour = "takahe"
    device, ahead = await reading(server)
    for number in (1000, 10010):
        await device.push("home", number)
        await sleep(20)
    told = ahead.unread("home")
    assert (held(ahead)[-1], told.more, told.missing, "markerd rewind home" in told.detail) == (
        1100,
        True,
        True,
        True,
    )


@virtual
async def test_a_rewind_to_the_very_marker_last_fetched_for_is_fetched_again(server):
    device, ahead = await reading(server, "1250")
    await device.push("home", 1300, flush=True)
    await sleep(1)
    await device.push("home", 1250, rewind=True)
    await sleep(1)
    assert (unread(ahead), ahead.unread("home").gap) == ((50, False), False)


@virtual
async def test_what_was_shown_is_remembered_when_the_daemon_stops_in_the_midst_of_saving_it(server, shelf):
    device, ahead = await reading(server)
    change = shelf.change

    async def slowly(*arguments):
        await sleep(1)
        await change(*arguments)

    shelf.change = slowly
    await device.see(1000, 1001)
    ahead.entries.saw("home", [Stretch("1000", "1001")])
    saving = asyncio.create_task(ahead.entries.save())
    await sleep(0.5)
    saving.cancel()
    await ahead.stop()
    assert list((await copying(device, 100)).copy.notes["shown"]) == ["1001"]
