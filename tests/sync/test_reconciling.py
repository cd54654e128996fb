from asyncio import sleep
from email.utils import formatdate

import pytest

from markerd.errors import StoreError
from markerd.remote.credentials import TokenSource
from tests.support.mastodon import Mastodon
from tests.support.oauth import ALL_SCOPES
from tests.support.virtual import Device, started, virtual, wall
from tests.support.web import Response, page


@pytest.fixture
def server():
    return Mastodon(clock=wall)


@virtual
async def test_stale_laptop_does_not_lower_the_server(server):
    device = await started(server)
    server.put("home", "1000")
    await device.push("home", 999)
    await sleep(5)
    assert (server.methods(), device.position()) == (["GET"], ("1000", "1000", 0))


@virtual
async def test_endless_conflicts_fall_back_to_the_backoff(server):
    device = await started(server)
    server.during_write = lambda name: server.put(name, "1")
    await device.push("home", 500, flush=True)
    await sleep(10)
    assert (len(server.writes), device.state) == (4, "error")
    server.during_write = lambda name: None
    await sleep(20)
    assert (server.marker(), device.state) == ("500", "ok")


@virtual
async def test_the_applied_half_of_a_conflicting_write_is_not_written_again(server):
    device = await started(server)
    server.during_write = lambda name: (
        name == "notifications" and not server.rows[name] and server.put(name, "1")
    )
    await device.push("home", 500)
    await device.push("notifications", 50)
    await sleep(5)
    assert [set(write.data) for write in server.writes] == [{"home", "notifications"}, {"notifications"}]


@virtual
async def test_a_write_whose_answer_is_lost_is_not_repeated(server):
    device = await started(server)
    device.wire.lose = lambda request: request.method == "POST"
    await device.push("home", 500)
    await sleep(100)
    assert (len(server.writes), device.account.pending(), device.state) == (1, [], "ok")


@pytest.mark.parametrize(("setting", "ends_at"), [("restore", "1000"), ("follow", "900")])
@virtual
async def test_another_client_lowers_the_marker(server, setting, ends_at):
    server.put("home", "1000")
    device = await started(server, on_regression=setting)
    server.put("home", "900")
    await sleep(301)
    assert (server.marker(), device.position()[0]) == (ends_at, ends_at)


@virtual
async def test_follow_does_not_give_up_what_is_pending(server):
    server.put("home", "1000")
    device = await started(server, on_regression="follow")
    server.put("home", "900")
    await device.push("home", 1001)
    await sleep(5)
    assert server.marker() == "1001"


@pytest.mark.parametrize("setting", ["restore", "follow"])
@pytest.mark.parametrize("earlier", [None, "100"])
@virtual
async def test_a_lagging_replica_is_no_regression(server, setting, earlier):
    if earlier:
        server.put("home", earlier)
    await sleep(60)
    server.lag = 20
    device = await started(server, on_regression=setting)
    await device.push("home", 500, flush=True)
    await sleep(1)
    await device.account.sync()
    assert (device.position()[0], len(server.writes), device.account.pending()) == ("500", 1, [])


@virtual
async def test_a_server_restored_from_a_backup_is_brought_up_to_date(server):
    for post in ("100", "200", "300"):
        server.put("home", post)
    await started(server)
    del server.rows["home"][1:]
    await sleep(700)
    assert server.marker() == "300"


@virtual
async def test_a_rewind_survives_an_outage_a_restart_and_later_pushes_and_then_is_over(server):
    server.put("home", "1000")
    device = await started(server)
    device.wire.down = True
    await device.push("home", 500, rewind=True)
    await device.push("home", 510)
    await device.restart()
    device.wire.down = False
    await sleep(10)
    assert (server.marker(), device.account.pending()) == ("510", [])
    server.put("home", "700")
    await sleep(301)
    assert (server.marker(), device.position()[0]) == ("700", "700")


@virtual
async def test_a_rewind_during_a_write_is_not_undone_by_its_answer(server):
    device = await started(server)
    server.write_seconds = 1
    await device.push("home", 9999, flush=True)
    await sleep(0.5)
    await device.push("home", 500, rewind=True)
    await sleep(30)
    assert (server.marker(), device.position()[0]) == ("500", "500")


@virtual
async def test_history_keeps_the_position_that_a_jump_displaced(server):
    device = await started(server)
    await device.push("home", 500)
    server.put("home", "900")
    device.account.wake()
    await sleep(1)
    await device.push("home", 500, rewind=True)
    history = [(entry.last_read_id, entry.source) for _, entry in device.disk.entries]
    assert history == [("500", "reader"), ("900", "server"), ("500", "rewind")]


@virtual
async def test_text_pushed_before_the_first_pull_does_not_wipe_the_servers_number(server):
    server.put("home", "1000")
    device = await Device(server).start()
    await device.push("home", "not-a-real-id")
    await sleep(600)
    assert (server.writes, device.account.sync_of("home")) == ([], "local")
    assert "markerd rewind home" in device.detail
    await device.push("home", 1001, rewind=True)
    await sleep(5)
    assert (server.marker(), device.account.sync_of("home")) == ("1001", "synced")


@virtual
async def test_an_id_that_the_server_rejects_does_not_hold_back_the_other_marker(server):
    device = await started(server)
    await device.push("home", 10**30)
    await device.push("notifications", 5)
    await sleep(200)
    assert (server.marker("notifications"), device.account.sync_of("home"), len(server.writes)) == (
        "5",
        "local",
        3,
    )


@virtual
async def test_names_that_the_server_cannot_hold_are_never_sent(server):
    device = await started(server)
    await device.push("list:42", 5, flush=True)
    await device.account.sync()
    assert (server.methods(), device.account.sync_of("list:42")) == (["GET"], "local")
    assert "list" not in server.log[0].target


@pytest.mark.parametrize("flavour", ["pleroma", "pixelfed-forgetful", "old-friendica", "firefish", "takahe"])
@virtual
async def test_a_marker_that_the_server_does_not_keep_is_local_and_rarely_tried(flavour):
    server = Mastodon(flavour, wall)
    device = await started(server)
    for post in range(1, 145):
        await device.push("home", post, flush=True)
        await sleep(600)
    assert (device.account.sync_of("home"), device.account.pending(), device.position()[0]) == (
        "local",
        [],
        "144",
    )
    assert "home" in device.detail and "local to this machine: " in device.detail
    assert len(server.writes) <= 10
    server.flavour = "mastodon"
    await device.account.sync()
    assert (server.marker(), device.account.sync_of("home"), device.detail) == ("144", "synced", None)


@virtual
async def test_pleroma_still_syncs_notifications_and_may_move_them_itself():
    server = Mastodon("pleroma", wall)
    server.put("notifications", "")
    device = await started(server)
    await device.push("home", "AbC")
    await device.push("notifications", 5)
    await sleep(5)
    assert (server.marker("notifications"), device.state) == ("5", "ok")
    server.put("notifications", "8")
    await sleep(301)
    assert device.position("notifications")[0] == "8"


@virtual
async def test_pixelfeds_empty_answer_is_checked_by_reading_back():
    server = Mastodon("pixelfed", wall)
    device = await started(server)
    await device.push("home", 5)
    await sleep(100)
    assert (server.methods(), device.account.sync_of("home")) == (["GET", "POST", "GET"], "synced")


@virtual
async def test_rubbish_on_the_server_counts_as_unset():
    server = Mastodon("gotosocial", wall)
    server.put("home", "undefined")
    device = await started(server)
    assert device.position() is None
    await device.push("home", "01MA8HM7EYFV6SSDV762MR6YFS")
    await sleep(5)
    assert server.marker() == "01MA8HM7EYFV6SSDV762MR6YFS"


@pytest.mark.parametrize("status", [200, 401, 403, 404, 500, 502, 503])
@virtual
async def test_a_proxys_page_is_a_passing_fault_whatever_its_status(server, status):
    device = await started(server)
    server.intercept = lambda request: page(status)
    await device.push("home", 5)
    await sleep(10)
    assert (device.state, device.account.pending()) == ("offline" if status > 500 else "error", ["home"])
    assert f"{status} with a web page" in device.detail
    server.intercept = lambda request: None
    await sleep(30)
    assert server.marker() == "5"


@pytest.mark.parametrize("status", [401, 403])
@virtual
async def test_a_refused_token_pauses_the_account_until_a_sync_or_a_new_token(server, status):
    device = await started(server)
    server.intercept = lambda request: None if request.token == "new" else Response(status, {"error": "No"})
    await device.push("home", 5)
    await sleep(3600)
    device.account.wake()
    await device.push("home", 6, flush=True)
    await sleep(60)
    assert (len(server.log), device.state) == (1, "unauthorized")
    await device.account.sync()
    assert len(server.log) == 2
    server.oauth.tokens["new"] = ("first", ALL_SCOPES)
    device.account.use_token(TokenSource("main", server.url, "new"))
    await sleep(1)
    assert (server.marker(), device.state) == ("6", "ok")


@pytest.mark.parametrize("form", ["iso", "seconds", "epoch"])
@pytest.mark.parametrize("skew", [0, 7200, -7200])
@virtual
async def test_the_rate_limit_is_obeyed_before_any_429_whatever_the_local_clock(server, form, skew):
    server.limit, server.window, server.reset_form = 4, 100, form
    device = Device(server)
    device.skew = skew
    await device.start()
    for post in range(1, 11):
        await device.push("home", post, flush=True)
        await device.account.sync()
    assert (len(server.log), device.state) == (4, "rate_limited")
    await device.restart()
    await sleep(95)
    assert len(server.log) == 4
    await sleep(10)
    assert (server.marker(), {request.status for request in server.log}) == ("10", {200})


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("as_date", [False, True])
@virtual
async def test_retry_after_is_obeyed_even_by_a_sync(server, status, as_date):
    device = await started(server)
    wait = formatdate(wall() + 90, usegmt=True) if as_date else "90"
    server.intercept = lambda request: Response(status, {}, {"retry-after": wait})
    await device.push("home", 5, flush=True)
    await sleep(1)
    server.intercept = lambda request: None
    await device.account.sync()
    await sleep(87)
    assert len(server.log) == 1
    await sleep(5)
    assert server.marker() == "5"


@virtual
async def test_a_push_that_cannot_be_stored_leaves_no_trace(server):
    device = await started(server)
    await device.push("home", 5)
    device.disk.full = True
    with pytest.raises(StoreError):
        await device.push("home", 6)
    await sleep(10)
    device.disk.full = False
    await sleep(10)
    assert (device.position()[0], server.marker()) == ("5", "5")


@virtual
async def test_text_that_mastodon_stored_as_zero_does_not_wipe_the_phones_position(server):
    device = await started(server)
    await device.push("home", "01MA8HM7EYFV6SSDV762MR6YFS")
    await sleep(60)
    server.put("home", "113000000000000000")
    await sleep(86400)
    assert (server.marker(), device.account.sync_of("home")) == ("113000000000000000", "local")


@pytest.mark.parametrize("has_synced", [True, False])
@virtual
async def test_a_plain_404_is_an_outage_if_the_server_has_kept_markers(server, has_synced):
    if has_synced:
        server.put("home", "1")
    device = await started(server)
    server.intercept = lambda request: Response(404, b"404 page not found", {"content-type": "text/plain"})
    await device.push("home", 5)
    await sleep(10)
    assert (device.state, device.account.pending()) == (("error", ["home"]) if has_synced else ("local", []))


@virtual
async def test_a_new_token_is_tried_at_once_even_if_the_old_one_was_in_flight(server):
    server.put("home", "4")
    device = await started(server)
    server.oauth.tokens, device.wire.latency = {"new": ("first", ALL_SCOPES)}, 1
    await device.push("home", 5, flush=True)
    await sleep(0.5)
    device.account.use_token(TokenSource("main", server.url, "new"))
    await sleep(6)
    assert server.marker() == "5"


@pytest.mark.parametrize("flavour", ["friendica", "mitra"])
@virtual
async def test_a_marker_left_out_of_a_write_of_two_is_sent_alone_at_once(flavour):
    server = Mastodon(flavour, wall)
    device = await started(server)
    await device.push("home", 500)
    await device.push("notifications", 50)
    await sleep(5)
    assert (server.marker(), server.marker("notifications"), len(server.writes)) == ("500", "50", 2)


@virtual
async def test_friendica_is_not_said_to_reach_other_devices():
    server = Mastodon("friendica", wall)
    device = await started(server)
    await device.push("home", 500, flush=True)
    await sleep(1)
    await device.restart()
    await sleep(1)
    assert (device.state, device.account.sync_of("home"), server.methods("instance")) == (
        "local",
        "local",
        [],
    )
    assert "no other device" in device.detail


@virtual
async def test_follow_does_not_follow_pleromas_own_reset():
    server = Mastodon("pleroma", wall)
    server.publish(range(1, 51), "notifications")
    server.put("notifications", "50")
    device = await started(server, on_regression="follow")
    server.notify(51, last_seen="10")
    await sleep(400)
    assert (device.position("notifications")[0], server.marker("notifications")) == ("50", "50")
