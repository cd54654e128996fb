"""What the copy asks of the server, and what it does when it may not ask."""

import json
from asyncio import sleep

import pytest

from markerd.remote import http
from markerd.remote.mastodon import OWN_PAGES
from tests.offline.test_copy import copying, held, reading
from tests.support.machine import account, eventually
from tests.support.mastodon import PAGINGS, Mastodon, post
from tests.support.virtual import virtual, wall

TIMELINES = ["list:1", "tag:a", "public:local"]


def stocked(names, paging="exact", count=700):
    server = Mastodon(clock=wall)
    server.paging, server.limit, server.lists, server.sent = paging, 10**6, {"1": "A list"}, 0
    for name in ("home", "notifications", *names):
        server.publish(range(951, 951 + count), name)
    page = server._page

    def counting(*arguments):
        server.sent += len((response := page(*arguments)).data)
        return response

    server._page = counting
    return server


def pages(server):
    return [request for request in server.log if {"min_id", "max_id"} & request.query.keys()]


def all_complete(ahead):
    return all(ahead.unread(name).complete for name in ahead.copy.timelines)


@pytest.mark.parametrize("paging", PAGINGS)
@pytest.mark.parametrize("marker", [None, "1000", "1600", "1650"])
@virtual
async def test_an_idle_hour_costs_little_caught_up_or_far_behind(shelf, marker, paging):
    server = stocked(TIMELINES, paging)
    device, ahead = await reading(server, marker or "1650", 200, TIMELINES)
    for name in ("notifications", *TIMELINES) if marker else ():
        await device.push(name, marker)
    await sleep(60)
    for _ in range(3):
        server.log.clear()
        server.sent = 0
        await sleep(3600)
        assert (len(server.log) <= 65, server.sent <= 250, all_complete(ahead)) == (True, True, True)


@virtual
async def test_a_start_and_a_new_timeline_fetch_only_what_is_missing(shelf):
    server = stocked(TIMELINES)
    device, ahead = await reading(server, "1000", 200, TIMELINES[:2])
    await ahead.stop()
    server.log.clear()
    server.sent = 0
    ahead = await copying(device, 200, TIMELINES[:2])
    assert (pages(server), server.sent, all_complete(ahead)) == ([], 3, True)
    server.log.clear()
    ahead.configure(200, TIMELINES)
    await sleep(5)
    assert {request.path for request in pages(server)} == {"/api/v1/timelines/public"}


@virtual
async def test_a_sync_rechecks_only_around_the_marker_and_a_fetch_what_has_not_just_been(shelf):
    server = stocked([])
    server.feeds["notifications"].clear()
    _, ahead = await reading(server, "1000", 600)
    for number in (1020, 1150, 1500):
        del server.feeds["home"][number]
    await ahead.sync(10)
    assert [number in held(ahead) for number in (1020, 1150, 1500)] == [False, True, True]
    ahead.fetch()
    await sleep(601)
    assert [number in held(ahead) for number in (1150, 1500)] == [False, True]
    ahead.fetch()
    await sleep(10)
    assert (1500 in held(ahead), ahead.unread("home").count) == (False, 600)


@virtual
async def test_rechecking_leaves_room_for_what_is_missing_and_a_whole_copy_is_complete(shelf):
    tags = [f"tag:{letter}" for letter in "abcdefghijkl"]
    server = stocked(tags)
    _, ahead = await reading(server, "1000", 200)
    for count in range(1, len(tags) + 1):
        ahead.configure(200, tags[:count])
        ahead.fetch()
        await sleep(20)
        assert all_complete(ahead), count
    assert len(pages(server)) <= OWN_PAGES


@virtual
async def test_markerds_own_limit_is_named_as_that_and_fetching_goes_on_by_itself(shelf):
    tags = [f"tag:{letter}" for letter in "abcde"]
    server = stocked(tags, count=2000)
    server.feed_length = 2000
    _, ahead = await reading(server, "1000", 2000, tags)
    await sleep(60)
    detail = ahead.unread("tag:e").detail
    assert ("markerd's own limit" in detail, "goes on at" in detail, len(pages(server))) == (True, True, 200)
    assert not ahead.unread("tag:e").fetching
    await sleep(900)
    assert all_complete(ahead)


@virtual
async def test_requests_that_never_reach_the_server_do_not_count(shelf, monkeypatch):
    server = stocked([])
    device, ahead = await reading(server, "1000", 100)

    async def refuse(*_):
        raise http.Unreached("cannot connect")

    with monkeypatch.context() as patch:
        patch.setattr(device.wire, "send", refuse)
        for _ in range(OWN_PAGES):
            with pytest.raises(http.Unreached):
                await device.account.remote.page("home", {"min_id": "1000"})
    await device.push("home", 1090)
    await sleep(20)
    assert held(ahead)[-1] > 1150


@virtual
async def test_a_metered_connection_is_spared_rechecks_but_for_a_fetch_or_a_reader(shelf):
    server = stocked([])
    _, ahead = await reading(server, "1000", 100)
    ahead.set_metered(True)
    del server.feeds["home"][1010], server.feeds["home"][1090]
    server.log.clear()
    await sleep(7200)
    await ahead.sync(10)
    assert pages(server) == []
    await ahead.opened("home")
    assert [number in held(ahead) for number in (1010, 1090)] == [False, True]
    ahead.fetch()
    await sleep(5)
    assert 1090 not in held(ahead)


@pytest.mark.parametrize("sizes", [{1010: 5_000_000}, dict.fromkeys(range(1001, 1041), 150_000)])
def test_an_answer_past_the_size_limit_does_not_stop_the_timeline(machine, server, sizes):
    server.publish(range(1000, 1061))
    server.feeds["home"] |= {number: post(number, content="x" * size) for number, size in sizes.items()}
    server.put("home", "1000")
    machine.configure(account(server, read_ahead=100)).start()
    eventually(lambda: machine.client.resume(cached=True)["complete"], 60)
    (found,) = machine.client.posts(min_id="1009", limit=1)
    assert machine.client.resume(cached=True)["unread"] == 60
    assert (found["id"], "too large" in json.dumps(found)) == ("1010", len(sizes) == 1)


@virtual
async def test_reading_far_behind_fetches_whole_pages_and_nothing_besides(shelf):
    server = stocked([])
    device, _ = await reading(server, "1000", 200)
    server.log.clear()
    for post_id in range(1001, 1071):
        await device.push("home", post_id)
        await sleep(5)
    assert len(pages(server)) == 1


@virtual
async def test_an_idle_hour_costs_little_though_the_newest_posts_are_muted(shelf):
    server = stocked(TIMELINES)
    server.muted = {"1650"}
    device, ahead = await reading(server, "1649", 200, TIMELINES)
    for name in ("notifications", *TIMELINES):
        await device.push(name, "1649")
    await sleep(3600)
    server.log.clear()
    server.sent = 0
    await sleep(3600)
    assert (len(server.log) <= 65, server.sent <= 250, all_complete(ahead)) == (True, True, True)


def test_markerds_own_limit_outlasts_a_restart(machine, server):
    server.limit, server.feed_length = 10**6, 2000
    names = [f"tag:t{number}" for number in range(9)]
    for name in names:
        server.publish(range(1, 1001), name)
    machine.configure(account(server, read_ahead=1000, timelines=names)).start()
    for _ in range(2):
        eventually(lambda: "own limit" in json.dumps(machine.status()), 60)
        machine.stop()
        machine.start()
    assert len(pages(server)) <= OWN_PAGES
