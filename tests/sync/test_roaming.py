from asyncio import sleep
from itertools import pairwise

import pytest

from markerd.errors import Invalid
from tests.support.mastodon import Mastodon
from tests.support.oauth import ALL_SCOPES
from tests.support.virtual import Device, started, virtual, wall
from tests.support.web import TOKEN, Response

POLL = 310


def stocked(flavour="mastodon"):
    server = Mastodon(flavour, wall)
    server.limit = 10**6
    for name in ("home", "list:42"):
        server.publish(range(100, 1000), name)
    return server


@pytest.fixture
def server():
    return stocked()


async def two(server):
    server.oauth.tokens["second"] = server.oauth.tokens[TOKEN]
    return [await started(server, token=token, roam=True) for token in (TOKEN, "second")]


def note_writes(server):
    return [request for request in server.log if request.path.endswith("/note")]


@pytest.mark.parametrize("skew", [0, 7200])
@virtual
async def test_a_list_opens_on_the_other_machine_exactly_where_it_was_left(server, skew):
    server.note = "my own words"
    laptop, desktop = await two(server)
    desktop.skew = skew
    await desktop.push("list:42", 600)
    await sleep(100)
    await laptop.push("list:42", 700)
    await laptop.push("list:42", 650, 40)
    await laptop.push("scratch", 5)
    assert [laptop.account.sync_of(name) for name in ("list:42", "scratch")] == ["pending", "local"]
    await sleep(40)
    await desktop.account.freshen(["list:42"])
    assert desktop.position("list:42") == ("700", "650", 40)
    assert (laptop.account.sync_of("list:42"), "scratch" in server.note) == ("synced", False)
    assert server.note.startswith("my own words\n[markerd 1] ")


@pytest.mark.parametrize("flavour", ["pleroma", "friendica", "firefish"])
@virtual
async def test_home_roams_where_the_server_does_not_carry_it(flavour):
    laptop, desktop = await two(stocked(flavour))
    await laptop.push("home", 700, 30)
    await sleep(POLL)
    assert (desktop.position(), laptop.account.sync_of("home"), laptop.state) == (
        ("700", "700", 30),
        "synced",
        "ok",
    )
    await desktop.push("home", 500, rewind=True, flush=True)
    await sleep(3 * POLL)
    assert laptop.position() == desktop.position() == ("500", "500", 0)


@pytest.mark.parametrize("name", ["home", "list:42"])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("read_offline", "ends_at"), [(None, "500"), (690, "500"), (720, "720")])
@virtual
async def test_a_rewind_is_followed_unless_the_other_machine_has_read_beyond_it(
    restart, server, name, read_offline, ends_at
):
    laptop, desktop = await two(server)
    await laptop.push(name, 600)
    await sleep(POLL)
    desktop.wire.down = bool(read_offline)
    await laptop.push(name, 700)
    await sleep(POLL)
    if read_offline:
        await desktop.push(name, read_offline)
    for post in (550, 500):
        await laptop.push(name, post, rewind=True, flush=True)
        await sleep(2)
    if restart:
        await desktop.restart()
    await sleep(2 * POLL)
    desktop.wire.down = False
    desktop.account.wake()
    await sleep(3 * POLL)
    assert (laptop.position(name)[0], desktop.position(name)[0]) == (ends_at, ends_at)
    assert name != "home" or server.marker() == ends_at


@pytest.mark.parametrize("was_at", [700, 400])
@virtual
async def test_an_old_rewind_does_not_excuse_a_stale_apps_write(server, was_at):
    laptop, desktop = await two(server)
    await desktop.push("home", was_at, flush=True)
    await sleep(1)
    desktop.wire.down = True
    await laptop.push("home", 700, flush=True)
    await sleep(1)
    await laptop.push("home", 500, rewind=True, flush=True)
    await sleep(30)
    await laptop.push("home", 650, flush=True)
    await sleep(30)
    await laptop.kill()
    desktop.wire.down = False
    await sleep(POLL)
    assert desktop.position()[0] == "650"
    server.put("home", "500")
    await sleep(POLL)
    assert (desktop.position()[0], server.marker()) == ("650", "650")


@virtual
async def test_forgetting_crosses_and_the_marker_can_begin_again(server):
    laptop, desktop = await two(server)
    await laptop.push("tag:cats", 700)
    await sleep(POLL)
    laptop.wire.down = True
    await laptop.account.forget("tag:cats")
    await laptop.restart()
    laptop.wire.down = False
    await sleep(POLL)
    assert (laptop.position("tag:cats"), desktop.position("tag:cats")) == (None, None)
    await desktop.push("tag:cats", 300)
    await sleep(POLL + 80)
    assert laptop.position("tag:cats")[0] == "300"


@virtual
async def test_a_newer_block_is_left_alone_and_a_damaged_one_is_rebuilt(server):
    server.note = newer = "[markerd 2] whatever comes [/markerd]"
    device = await started(server, roam=True)
    await device.push("list:42", 700, flush=True)
    await sleep(POLL)
    assert (server.note, device.account.sync_of("list:42"), "upgrade" in device.detail) == (
        newer,
        "local",
        True,
    )
    server.note = "[markerd 1] list:42,70"
    await device.account.sync()
    assert server.note.startswith("[markerd 1] list:42,700,,0,") and device.detail is None


@virtual
async def test_five_minutes_of_reading_write_at_most_once_a_minute_in_twelve_requests(server):
    server.put("home", "100")
    device = await started(server, roam=True)
    for post in range(101, 161):
        await device.push("list:42", post)
        await device.push("home", post)
        await sleep(5)
    assert min(b.at - a.at for a, b in pairwise(note_writes(server))) >= 60
    await device.account.flush(3)
    assert len(server.methods("accounts")) <= 12 and "list:42,160," in server.note


@pytest.mark.parametrize("fault", ["scope", 401, 404, 429, 500, "hung"])
@virtual
async def test_its_failure_does_not_hold_up_home(server, fault):
    if fault == "scope":
        server.oauth.tokens[TOKEN] = ("first", ALL_SCOPES)
    elif fault != "hung":
        server.intercept = lambda request: (
            "accounts" in request.path and Response(fault, {}, {"retry-after": "900"})
        )
    device = Device(server, roam=True)
    device.wire.lose = lambda request: fault == "hung" and "accounts" in request.path
    await device.start()
    await device.push("list:42", 5, flush=True)
    await device.push("home", 700, flush=True)
    await sleep(1)
    assert server.marker() == "700"
    await sleep(20)
    await device.push("home", 500, rewind=True, flush=True)
    await sleep(1)
    assert (server.marker(), device.state, "roaming does not work" in device.detail) == ("500", "ok", True)
    assert fault != "scope" or "--roam" in device.detail


@virtual
async def test_an_impossible_id_does_not_roam(server):
    server.put("home", "100")
    laptop, desktop = await two(server)
    for post in (700, 7000, 710):
        await laptop.push("list:42", post)
    await sleep(POLL)
    assert laptop.position("list:42")[0] == desktop.position("list:42")[0] == "710"
    server.note = server.note.replace("710", "7100")
    await sleep(POLL)
    assert (desktop.position("list:42")[0], "7100" in server.note.split(",")) == ("710", False)


@virtual
async def test_without_roaming_the_status_says_who_undid_a_rewind(server):
    server.put("home", "700")
    laptop, _ = await started(server), await started(server)
    await laptop.push("home", 500, rewind=True, flush=True)
    await sleep(2 * POLL)
    assert (laptop.position()[0], server.methods("accounts")) == ("700", [])
    assert "undid your rewind" in laptop.detail and "--roam" in laptop.detail


@pytest.mark.parametrize("name", ["home", "list:42"])
@virtual
async def test_a_rewind_away_from_a_wrong_id_takes_back_no_reading_elsewhere(server, name):
    laptop, desktop = await two(server)
    await laptop.push(name, 500)
    await sleep(POLL)
    laptop.wire.down = True
    await laptop.push(name, 7_000_000)
    await laptop.push(name, 500, rewind=True)
    await desktop.push(name, 800)
    await sleep(POLL)
    laptop.wire.down = False
    await sleep(3 * POLL)
    assert laptop.position(name)[0] == desktop.position(name)[0] == "800"


@pytest.mark.parametrize("name", ["home", "list:42"])
@virtual
async def test_a_second_rewind_is_no_wider_for_a_machine_that_followed_the_first(server, name):
    laptop, desktop = await two(server)
    for post, rewind in ((999, False), (500, True)):
        await laptop.push(name, post, rewind=rewind, flush=True)
        await sleep(POLL)
    desktop.wire.down = True
    await desktop.push(name, 800)
    for post, rewind in ((550, False), (520, True)):
        await laptop.push(name, post, rewind=rewind, flush=True)
        await sleep(POLL)
    desktop.wire.down = False
    await sleep(3 * POLL)
    assert laptop.position(name)[0] == desktop.position(name)[0] == "800"


@virtual
async def test_a_wrong_id_let_in_by_an_empty_feed_is_not_fought_over(server):
    laptop, desktop = await two(server)
    desktop.wire.down = True
    await laptop.push("tag:new", 7_000_000)
    await sleep(POLL)
    server.publish([700], "tag:new")
    desktop.wire.down = False
    await sleep(4 * POLL)
    server.log.clear()
    await sleep(5 * POLL)
    assert (note_writes(server), laptop.position("tag:new")) == ([], None)


@virtual
async def test_reading_done_while_roaming_was_off_outlasts_an_old_rewind(server):
    device = await started(server, roam=True)
    for post, rewind, roam in ((999, False, True), (500, True, False), (800, False, True)):
        await device.push("list:42", post, rewind=rewind, flush=True)
        await sleep(POLL)
        device.roam = roam
        await device.restart()
    await sleep(POLL)
    assert device.position("list:42")[0] == "800"


@virtual
async def test_a_rewind_that_was_read_past_takes_back_no_machine_that_slept_through_it(server):
    laptop, desktop = await two(server)
    await laptop.push("home", 700)
    await sleep(POLL)
    await desktop.kill()
    for post, rewind in ((500, True), (900, False)):
        await laptop.push("home", post, rewind=rewind, flush=True)
        await sleep(100)
    await laptop.kill()
    server.put("home", "600")
    await desktop.start()
    await sleep(10)
    assert (desktop.position()[0], server.marker()) == ("700", "700")


@virtual
async def test_an_edit_of_the_note_during_a_look_at_the_feed_is_kept(server):
    device = await started(server, roam=True)
    server.intercept = lambda request: (
        "timelines" in request.path and setattr(server, "note", "typed just now")
    )
    await device.push("list:42", 700, flush=True)
    await sleep(5)
    assert server.note.startswith("typed just now\n[markerd 1] list:42,700")


@virtual
async def test_home_cannot_be_forgotten_on_friendica_which_would_bring_it_back():
    device = await started(stocked("friendica"), roam=True)
    await device.push("home", 700, flush=True)
    await sleep(5)
    with pytest.raises(Invalid, match="would come back"):
        await device.account.forget("home")


@virtual
async def test_a_machine_that_has_yet_to_learn_that_home_is_not_kept_loses_nothing():
    server = stocked("pleroma")
    laptop, desktop = await two(server)
    await laptop.push("home", 500)
    await sleep(40)
    await desktop.push("home", 700)
    await desktop.account.freshen(["list:42"])
    await sleep(2 * POLL)
    assert laptop.position()[0] == desktop.position()[0] == "700"


@pytest.mark.parametrize("desktop_was_refused", [False, True])
@pytest.mark.parametrize(("target", "ends_at"), [(500, "500"), (720, "720")])
@virtual
async def test_a_rewind_announced_for_a_marker_that_roams_is_a_position(desktop_was_refused, target, ends_at):
    """Until Pleroma has ignored a write of home, a machine takes it for a marker that the server keeps."""
    server = stocked("pleroma")
    laptop, desktop = await two(server)
    laptop.wire.down, desktop.wire.down = True, not desktop_was_refused
    await desktop.push("home", 600, flush=True)
    await sleep(10)
    server.note, desktop.wire.down = "", True  # as when a rival's write has replaced it
    await laptop.push("home", 700)
    await laptop.push("home", target, rewind=True)
    await sleep(10)
    server.on_note = lambda *_: setattr(laptop.wire, "down", True)
    laptop.wire.down = False
    await laptop.account.sync()
    assert f"home,{target},,," in server.note
    server.on_note, desktop.wire.down = lambda *_: None, False
    await sleep(3 * POLL)
    laptop.wire.down = False
    await sleep(3 * POLL)
    assert laptop.position()[0] == desktop.position()[0] == ends_at


@virtual
async def test_a_second_rewind_holds_though_the_first_was_only_announced():
    laptop, desktop = await two(stocked("pleroma"))
    await laptop.push("home", 700)
    await laptop.push("home", 500, rewind=True, flush=True)
    await sleep(2)
    await desktop.push("home", 400, flush=True)
    await sleep(40)
    await laptop.push("home", 300, rewind=True, flush=True)
    await sleep(4 * POLL)
    assert laptop.position()[0] == desktop.position()[0] == "300"
