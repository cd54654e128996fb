from asyncio import sleep

import pytest

from tests.support.pnut import Pnut
from tests.support.virtual import Device, started, virtual, wall
from tests.support.web import Response

WEEK = 7 * 86400


@pytest.fixture
def server():
    return Pnut(wall)


async def read_offline(device):
    device.wire.down = True
    await device.push("global", 500)
    await device.push("global", 450, 30)


async def reconnect(device):
    device.wire.down = False
    await sleep(400)


@virtual
async def test_reading_on_and_scrolling_back_takes_two_writes_in_order(server):
    device = await started(server)
    await read_offline(device)
    await reconnect(device)
    assert [write.data for write in server.writes] == [
        [{"name": "global", "id": "500"}],
        [{"name": "global", "id": "450", "percentage": 30}],
    ]
    assert server.position("global") == device.position("global") == ("500", "450", 30)


@virtual
async def test_the_screen_position_travels_both_ways(server):
    server.put("personal", 500)
    device = await started(server)
    await device.push("personal", 480, 10)
    await sleep(5)
    assert server.position("personal") == ("500", "480", 10)
    server.put("personal", 470, 55)
    await sleep(301)
    assert (device.position("personal"), len(server.writes)) == (("500", "470", 55), 1)


@pytest.mark.parametrize("skew", [0, 2 * WEEK, -2 * WEEK])
@pytest.mark.parametrize(("phone_read_first", "screen"), [(False, ("300", 70)), (True, ("450", 30))])
@virtual
async def test_when_both_moved_the_more_recent_screen_wins(server, skew, phone_read_first, screen):
    device = Device(server)
    device.skew = skew
    await device.start()
    await sleep(1)
    await read_offline(device)
    await sleep(3600)
    server.put("global", 300, 70, at=wall() - (7200 if phone_read_first else 0))
    await reconnect(device)
    assert server.position("global") == device.position("global") == ("500", *screen)


@virtual
async def test_our_own_half_done_write_is_not_taken_for_another_devices(server):
    device = await started(server)
    await read_offline(device)
    await sleep(10)
    device.wire.down, device.wire.lose = False, lambda request: request.method == "POST"
    while not server.writes:
        await sleep(1)
    device.wire.lose = lambda request: False
    await device.restart()
    await sleep(60)
    assert server.position("global") == ("500", "450", 30)


@virtual
async def test_rewinds_go_alone_and_requests_hold_at_most_ten(server):
    server.put("global", 900)
    device = await started(server)
    await device.push("global", 100, rewind=True)
    for channel in range(1, 24):
        await device.push(f"channel:{channel}", 5)
    await device.push("home", 5)
    await sleep(10)
    assert [("reset_read_id" in w.query, len(w.data)) for w in server.writes] == [
        (True, 1),
        (False, 10),
        (False, 10),
        (False, 3),
    ]
    assert (server.marker("global"), device.account.sync_of("home")) == ("100", "local")


@virtual
async def test_twenty_writes_a_minute_hold_through_flushes_lost_answers_and_restarts(server):
    device = await started(server)
    for post in range(1, 400):
        device.wire.lose = lambda request, lost=post % 19 == 0: lost and request.method == "POST"
        await device.push("global", post, flush=True)
        await sleep(0.3)
        if post % 7 == 0:
            await device.restart()
    await sleep(120)
    times = [write.at for write in server.writes]
    assert min(later - earlier for earlier, later in zip(times, times[20:], strict=False)) >= 60
    assert (server.marker("global"), server.overruns) == ("399", 0)


@virtual
async def test_a_lock_out_is_sat_out(server):
    device = await started(server)
    server.locked_until[device.source.token] = wall() + 600
    await device.push("global", 5, flush=True)
    await sleep(1)
    await device.restart()
    await device.account.sync()
    await sleep(595)
    assert (len(server.log), device.state) == (1, "rate_limited")
    await sleep(10)
    assert server.marker("global") == "5"


@virtual
async def test_a_channel_is_pulled_once_a_reader_asks_for_it(server):
    server.put("channel:7", 40, 20)
    device = await started(server)
    await device.account.freshen(["channel:7"])
    assert device.position("channel:7") == ("40", "40", 20)
    server.put("channel:7", 41)
    await device.restart()
    await sleep(1)
    assert device.position("channel:7") == ("41", "41", 0)


@virtual
async def test_polling_many_channels_leaves_room_for_writes(server):
    device = await started(server, poll_seconds=10)
    await device.account.freshen([f"channel:{number}" for number in range(1, 101)])
    await sleep(1800)
    await device.push("global", 5)
    await sleep(5)
    assert (server.marker("global"), server.overruns) == ("5", 0)
    assert 3900 < len(server.log) < 4100


@virtual
async def test_a_forbidden_channel_does_not_pause_the_account(server):
    server.forbidden = {"channel:9"}
    device = await started(server)
    await device.push("channel:9", 5)
    await device.push("global", 6)
    await sleep(5)
    assert (server.marker("global"), device.state, device.account.sync_of("channel:9")) == (
        "6",
        "ok",
        "local",
    )
    server.forbidden = set()
    device.account.use_token(device.source)
    await sleep(20)
    assert server.marker("channel:9") == "5"


@virtual
async def test_a_broken_channel_does_not_block_the_other_markers(server):
    device = await started(server)
    server.intercept = lambda request: "channels/7" in request.path and Response(500, {})
    await device.account.freshen(["channel:7"])
    await sleep(3600)
    server.put("global", 9)
    await device.push("personal", 5)
    await sleep(610)
    assert (server.marker("personal"), device.position("global"), device.state) == (
        "5",
        ("9", "9", 0),
        "error",
    )


@virtual
async def test_a_server_that_forgets_the_furthest_id_is_not_written_to_for_ever(server, monkeypatch):
    monkeypatch.setattr(server, "marker", lambda name: None)
    device = await started(server)
    await read_offline(device)
    await reconnect(device)
    await sleep(3600)
    assert len(server.writes) <= 16 and device.account.sync_of("global") == "local"
