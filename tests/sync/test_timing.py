from asyncio import create_task, gather, sleep
from itertools import pairwise

import pytest

from tests.support.mastodon import Mastodon
from tests.support.virtual import Device, now, started, virtual, wall
from tests.support.web import page


@pytest.fixture
def server():
    return Mastodon(clock=wall)


@virtual
async def test_steady_scrolling_sends_nothing_then_one_read_and_one_write(server):
    device = await started(server)
    for post in range(1, 101):
        await device.push("home", post)
        await sleep(2.5)
    assert server.methods() == []
    await sleep(1)
    assert (server.methods(), server.marker()) == (["GET", "POST"], "100")


@virtual
async def test_repeating_a_position_does_not_restart_the_timer(server):
    device = await started(server)
    for _ in range(4):
        await device.push("home", 5)
        await sleep(1)
    assert server.marker() == "5"


@virtual
async def test_each_marker_has_its_own_timer(server):
    device = await started(server)
    await device.push("notifications", 7)
    for post in range(1, 50):
        await device.push("home", post)
        await sleep(0.1)
    assert (server.marker("notifications"), server.marker("home")) == ("7", None)


@virtual
async def test_markers_that_stop_together_go_in_one_request(server):
    device = await started(server)
    await device.push("home", 5)
    await sleep(0.2)
    await device.push("notifications", 7)
    await sleep(60)
    assert [set(write.data) for write in server.writes] == [{"home", "notifications"}]


@virtual
async def test_five_minutes_of_reading_keeps_writes_apart_and_few(server):
    server.publish(range(1, 61))
    server.put("home", "0")
    device = await started(server)
    for post in range(1, 61):
        await device.push("home", post)
        await sleep(5)
    assert min(b.at - a.at for a, b in pairwise(server.writes)) >= 15
    await sleep(15)
    assert len(server.log) <= 44 and server.marker() == "60"  # 45 with the pull at start


@virtual
async def test_flush_skips_both_waits_and_only_once(server):
    device = await started(server)
    for post in (1, 2):
        await device.push("home", post, flush=True)
        await sleep(0.5)
        assert server.marker() == str(post)
    await device.push("home", 2, flush=True)  # nothing to send, so it must not be saved up
    await device.push("home", 3)
    await sleep(10)
    assert server.marker() == "2"


@virtual
async def test_a_push_during_a_write_stays_pending(server):
    device = await started(server)
    server.write_seconds = 1
    await device.push("home", 5, flush=True)
    await sleep(0.5)
    await device.push("home", 6)
    await sleep(1)
    assert (server.marker(), device.account.pending()) == ("5", ["home"])
    await sleep(20)
    assert (server.marker(), device.account.pending()) == ("6", [])


@virtual
async def test_scrolling_that_resumes_during_the_read_is_not_sent(server):
    device = await started(server)
    device.wire.latency = 0.5
    await device.push("home", 5)
    await sleep(3.2)
    await device.push("home", 6)
    await sleep(2.5)
    assert server.methods() == ["GET"]


@virtual
async def test_an_idle_account_only_polls(server):
    device = await started(server)
    server.put("home", "9")
    await sleep(1000)
    assert (server.methods(), device.position()) == (["GET"] * 3, ("9", "9", 0))


@virtual
async def test_readers_share_one_pull_and_only_when_it_is_stale(server):
    device = await started(server)
    server.put("home", "9")
    await device.account.freshen(["home"])
    assert device.position() is None
    await sleep(30)
    await device.account.freshen(["list:1"])
    assert server.methods() == []
    await gather(*(device.account.freshen(["home"]) for _ in range(20)))
    assert (server.methods(), device.position()[0]) == (["GET"], "9")


@virtual
async def test_time_asleep_makes_a_pull_stale(server):
    device = await started(server)
    server.put("home", "9")
    device.asleep += 3600
    await device.account.freshen(["home"])
    assert device.position()[0] == "9"


@virtual
async def test_a_hung_server_holds_readers_up_for_one_second_in_all(server):
    device = await started(server)
    await sleep(31)
    server.hung, began = True, now()
    for _ in range(5):
        await device.account.freshen(["home"])
    assert 0.9 < now() - began <= 1
    await sleep(20)
    began = now()
    await device.account.freshen(["home"])
    assert (now() - began, device.state) == (0, "offline")


@virtual
async def test_failures_back_off_to_five_minutes_and_log_once(server, caplog):
    caplog.set_level("INFO")
    device = await started(server)
    server.intercept = lambda request: page(502)
    await device.push("home", 5)
    await sleep(3600)
    gaps = [b.at - a.at for a, b in pairwise(server.log)]
    assert gaps[0] < 1.4 and all(180 <= gap <= 301 for gap in gaps[9:]) and len(gaps) > 15
    assert device.account.health().next_attempt > wall()
    server.intercept = lambda request: None
    await sleep(301)
    assert (server.marker(), device.state, device.account.health().next_attempt) == ("5", "ok", None)
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


@virtual
async def test_reads_that_work_do_not_hide_writes_that_fail(server, caplog):
    device = await started(server, poll_seconds=2)
    server.intercept = lambda request: page(500) if request.method == "POST" else None
    await device.push("home", 5, flush=True)
    await sleep(600)
    assert (device.state, len(caplog.records)) == ("error", 1)
    assert len(server.writes) < 15


@virtual
async def test_flushing_every_push_does_not_hammer_a_failing_server(server):
    device = await started(server)
    server.intercept = lambda request: page(503)
    for post in range(600):
        await device.push("home", post, flush=True)
        await sleep(0.1)
    assert len(server.log) <= 16


@virtual
async def test_waking_ends_a_long_backoff(server):
    device = await started(server)
    device.wire.down = True
    await device.push("home", 5)
    await sleep(2000)
    device.wire.down = False
    device.account.wake()
    await sleep(1)
    assert server.marker() == "5"


@virtual
async def test_a_position_that_had_not_settled_settles_after_a_restart(server):
    device = await started(server)
    await device.push("home", 5)
    await device.restart()
    await sleep(4)
    assert (server.marker(), [entry.id for _, entry in device.disk.entries]) == ("5", ["5"])


@virtual
async def test_a_flush_outlives_the_reader_that_asked_for_it(server):
    device = await started(server)
    pushing = create_task(device.push("home", 5, flush=True))
    await sleep(0)
    pushing.cancel()
    await sleep(0.5)
    assert server.marker() == "5"


@virtual
async def test_a_position_settles_while_the_server_hangs(server):
    server.hung = True
    device = await Device(server).start()
    await device.push("home", 5)
    await sleep(4)
    assert [entry.source for _, entry in device.disk.entries] == ["reader"]


@virtual
async def test_a_network_that_comes_up_during_a_doomed_attempt_is_used(server):
    device = await started(server)
    device.wire.down = True
    await device.push("home", 5)
    await sleep(3600)
    device.wire.latency = 3
    device.account.wake()
    await sleep(2)
    device.wire.down, device.wire.latency = False, 0.03
    device.account.wake()
    await sleep(2)
    assert server.marker() == "5"


@virtual
async def test_a_reader_that_arrives_during_a_pull_shares_it(server):
    device = await started(server)
    await sleep(31)
    first = create_task(device.account.freshen(["home"]))
    await sleep(0.02)
    await gather(first, device.account.freshen(["home"]))
    await sleep(1)
    assert server.methods() == ["GET"]
