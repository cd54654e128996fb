from asyncio import sleep

import pytest

from tests.support.mastodon import Mastodon, Row
from tests.support.pnut import Pnut
from tests.support.virtual import EPOCH, Device, started, virtual, wall
from tests.support.web import TOKEN, Response

POST = EPOCH * 1000 << 16
NOTIFICATION = 412_345_678


@pytest.fixture
def server():
    server = Mastodon(clock=wall)
    server.publish(range(951, 1301))
    server.publish(range(NOTIFICATION, NOTIFICATION + 50), "notifications")
    server.rows = {"home": [Row("1000", 1, 0)], "notifications": [Row(str(NOTIFICATION), 1, 0)]}
    return server


def written(server, name="home"):
    return [write.data[name]["last_read_id"] for write in server.writes if name in write.data]


def discarded(device):
    return [entry.discarded for _, entry in device.disk.entries if entry.source == "correction"]


@virtual
async def test_ordinary_reading_asks_nothing_of_the_feed_even_after_a_restart(server):
    device = await started(server)
    await device.restart()
    for post in range(1001, 1305, 20):
        await device.push("home", post)
        await sleep(30)
    assert ({request.path for request in server.log}, server.marker()) == ({"/api/v1/markers"}, "1301")


@virtual
async def test_reading_done_offline_since_a_wrong_push_is_kept(server):
    device = await started(server)
    device.wire.down = True
    for post in (1010, 10100, 1011, 1050, 1040):  # too fast for 1050 to enter the history
        await device.push("home", post)
    await device.restart()
    device.wire.down = False
    await sleep(30)
    assert (written(server), device.position(), discarded(device)) == (
        ["1050"],
        ("1050", "1040", 0),
        ["10100"],
    )
    assert (device.state, "10100 was discarded" in device.detail) == ("ok", True)
    await device.restart()
    await sleep(1)
    assert "10100" in device.detail
    await sleep(86400)
    assert device.detail is None


@pytest.mark.parametrize("setting", ["restore", "follow"])
@virtual
async def test_another_apps_wrong_id_is_overwritten_and_not_adopted(server, setting):
    device = await started(server, on_regression=setting)
    server.put("home", "10500")
    await sleep(400)
    assert (written(server), device.position()[0], discarded(device)) == (["1000"], "1000", ["10500"])


@pytest.mark.parametrize("scope", [{"read:notifications"}, set()])
@pytest.mark.parametrize("by_another_app", [True, False])
@virtual
async def test_a_posts_id_does_not_get_into_notifications(server, scope, by_another_app):
    server.oauth.tokens[TOKEN] = ("first", {"read:statuses", "write:statuses", *scope})
    device = await started(server)
    if by_another_app:
        server.put("notifications", str(POST))
    else:
        await device.push("notifications", POST)
    await device.push("notifications", NOTIFICATION + 7)
    await sleep(400)
    assert (written(server, "notifications"), device.position("notifications")[0]) == (
        [str(NOTIFICATION + 7)],
        str(NOTIFICATION + 7),
    )


@virtual
async def test_without_the_feed_a_rewind_outranks_the_past(server):
    server.oauth.tokens[TOKEN] = ("first", {"read:statuses", "write:statuses"})
    device = await started(server)
    await device.push("notifications", POST, rewind=True)
    await sleep(1000)
    assert (server.marker("notifications"), discarded(device)) == (str(POST), [])


@pytest.mark.parametrize("skew", [0, 10 * 86400, -10 * 86400])
@virtual
async def test_a_post_from_the_future_is_judged_by_the_servers_clock(skew):
    server, future = Mastodon(clock=wall), POST + (3 * 86_400_000 << 16)
    server.publish([POST, POST + 5, future])
    device = Device(server)
    device.skew = skew
    await device.start()
    for post in (POST + 5, future):
        await device.push("home", post)
    await sleep(30)
    assert (written(server), device.position()[0]) == ([str(POST + 5)], str(POST + 5))


@virtual
async def test_with_nothing_sound_the_marker_is_unset_and_the_feed_is_asked_once(server):
    server.put("home", "10500")
    device = await Device(server).start()
    await sleep(2000)
    assert (device.position(), server.methods("timelines"), discarded(device)) == (None, ["GET"], ["10500"])
    await device.push("home", 1005)
    await sleep(5)
    assert server.marker() == "1005"


@virtual
async def test_an_id_that_got_in_while_the_feed_was_empty_gives_way(server):
    feed, server.feeds["home"] = server.feeds["home"], {}
    device = await started(server)
    for post in (1020, 10200):
        await device.push("home", post)
        await sleep(20)
    assert server.marker() == "10200"
    server.feeds["home"] = feed
    server.put("home", "1010")
    await sleep(400)
    assert (server.marker(), device.position()[0]) == ("1020", "1020")


@pytest.mark.parametrize(("phone", "restored"), [("1200", ["1300"]), ("1310", [])])
@virtual
async def test_a_little_beyond_the_feed_is_sent_but_not_restored(server, phone, restored):
    device = await started(server)
    await device.push("home", 1320)
    await sleep(20)
    server.put("home", phone)
    await sleep(1000)
    assert (written(server), device.position()[0]) == (["1320", *restored], server.marker())


@virtual
async def test_a_failing_feed_holds_up_only_the_doubtful_marker(server):
    device = await started(server)
    server.intercept = lambda request: "timelines" in request.path and Response(500, {})
    await device.push("home", 10100)
    await device.push("notifications", NOTIFICATION + 1)
    await sleep(100)
    assert (written(server), server.marker("notifications")) == ([], str(NOTIFICATION + 1))
    assert "cannot check" in device.detail


@virtual
async def test_pnut_is_made_to_give_up_an_impossible_id():
    server = Pnut(wall)
    server.feeds["global"] = [700]
    server.put("global", 600)
    device = await started(server)
    server.put("global", 6500)
    server.put("global", 650, 40)
    await sleep(400)
    assert server.position("global") == device.position("global") == ("650", "650", 40)
