"""What was on screen, what a phone skips, and what other machines are told of it."""

from asyncio import sleep

import pytest

from markerd.core.note import Note
from markerd.core.stretches import MAX_STRETCHES, WEEK, Stretch
from tests.support.mastodon import Mastodon
from tests.support.virtual import Device, leap, started, virtual, wall
from tests.support.web import TOKEN

POLL = 310


@pytest.fixture
def server():
    server = Mastodon(clock=wall)
    server.limit, server.oauth.tokens["second"] = 10**6, server.oauth.tokens[TOKEN]
    for name in ("home", "list:42"):
        server.publish(range(900, 2000), name)
    return server


async def at_1000(server, **options):
    if not server.marker():
        server.put("home", "1000")
    return await started(server, **options)


async def glance(server, post_id, *devices):
    server.put("home", str(post_id))
    for device in devices:
        await device.account.sync()
    await sleep(1)


@virtual
async def test_reading_from_the_top_moves_the_marker_only_when_it_joins(server):
    device = await at_1000(server)
    await device.see(1080, 1100)
    await device.see(1040, 1080)
    await sleep(30)
    assert (device.position()[0], device.lists(), server.writes) == ("1000", {"ahead": [(1040, 1100)]}, [])
    await device.see(1000, 1040)
    await sleep(30)
    assert (server.marker(), device.lists(), len(server.writes)) == ("1100", {}, 1)


@virtual
async def test_a_phone_skips_all_but_what_was_seen_and_nothing_is_written_for_it(server):
    device = await at_1000(server)
    await device.see(1020, 1030)
    await device.see(1090, 1110)
    await glance(server, 1100, device)
    await device.restart()
    assert (device.position()[0], device.lists()) == ("1110", {"skipped": [(1000, 1020), (1030, 1090)]})
    await sleep(30)
    server.log.clear()
    await device.see(1000, 1010)
    await sleep(30)
    assert (device.lists(), server.writes) == ({"skipped": [(1010, 1020), (1030, 1090)]}, [])


@pytest.mark.parametrize("ending", ["dismiss", "catch up", "week"])
@virtual
async def test_skipped_posts_end(server, ending):
    device = await at_1000(server)
    await glance(server, 1100, device)
    await device.push("home", 1105)
    leap(WEEK - 100)
    assert device.lists() == {"skipped": [(1000, 1100)]}
    if ending == "week":
        leap(200)
    else:
        await (
            device.account.dismiss("home") if ending == "dismiss" else device.account.catch_up("home", "1999")
        )
    assert device.lists() == {}


@virtual
async def test_a_wrong_clock_does_not_end_them(server):
    device = await at_1000(server)
    await glance(server, 1100, device)
    device.skew, device.wire.down = 5 * WEEK, True
    await device.restart()
    await device.see(1000, 1001)
    assert device.lists() == {"skipped": [(1001, 1100)]}


@virtual
async def test_a_rewind_makes_everything_after_it_unread(server):
    device = await at_1000(server)
    await glance(server, 1100, device)
    await device.see(1200, 1210)
    await device.push("home", 1050, rewind=True)
    assert (device.position()[0], device.lists()) == ("1050", {"skipped": [(1000, 1050)]})


@pytest.mark.parametrize("after", [1000, 1050])
@virtual
async def test_an_impossible_id_in_a_stretch_hides_nothing(server, after):
    device = await at_1000(server)
    await device.see(after, 10**15)
    await sleep(60)
    await device.see(1000, 1060)
    await sleep(60)
    assert (device.position()[0], server.marker(), device.lists()) == ("1060", "1060", {})


@virtual
async def test_trimming_the_lists_never_takes_an_unseen_post_for_seen(server):
    device = await at_1000(server)
    await glance(server, 1400, device)
    for post in range(1002, 1800, 2):
        await device.see(post - 1, post)
    held = device.account.stretches("home")
    assert len(held.ahead) == len(held.skipped) == MAX_STRETCHES
    assert all(int(one.through) - int(one.after) == 1 for one in held.ahead)
    assert all(any(one.holds(str(post)) for one in held.skipped) for post in range(1001, 1400, 2))


@virtual
async def test_no_marker_is_started_until_the_server_has_been_heard(server):
    server.put("home", "1000")
    device = await started(server)
    await device.see(1500, 1510, "list:42")
    assert device.position("list:42")[0] == "1510"
    fresh = Device(server)
    fresh.wire.down = True
    await fresh.start()
    await sleep(5)
    await fresh.see(1500, 1510)
    assert fresh.position() is None
    fresh.wire.down = False
    await sleep(POLL)
    assert (fresh.position()[0], fresh.lists()) == ("1000", {"ahead": [(1500, 1510)]})


@pytest.mark.parametrize("flavour", ["mastodon", "gotosocial"])
@virtual
async def test_spellings_of_one_feed_share_a_place(flavour):
    device = await started(Mastodon(flavour, wall))
    device.wire.down = True  # what the server runs is remembered
    await device.restart()
    await device.push("tag:café", 50)
    await device.push("tag:cafe", 40)
    assert device.account.marker("tag:cafe").last_read_id == ("50" if flavour == "mastodon" else "40")


@virtual
async def test_markers_stored_under_two_spellings_stay_reachable():
    device = await started(Mastodon("hollo", wall))
    await device.push("tag:café", 50)
    await device.push("tag:cafe", 70)
    account = device.account
    account.remote.software = "mastodon"
    assert [account.marker(name).last_read_id for name in ("tag:café", "tag:cafe")] == ["70", "70"]
    await sleep(10)
    assert [entry.id for entry in await account.history("tag:café")] == ["50"]
    await device.push("tag:cafe", 20, rewind=True)
    assert [marker.last_read_id for marker in account.markers.values()] == ["20", "20"]


# With roaming


async def two(server):
    return [await at_1000(server, token=token, roam=True) for token in (TOKEN, "second")]


@virtual
async def test_what_another_machine_showed_is_not_skipped_but_what_the_phone_passed_is(server):
    server.note = "my own words"
    laptop, desktop = await two(server)
    await laptop.see(1000, 1040)
    await laptop.see(1070, 1080, flush=True)
    await sleep(5)
    await glance(server, 1100, desktop)
    assert desktop.lists() == {"skipped": [(1040, 1070), (1080, 1100)]}
    await desktop.account.dismiss("home")
    await sleep(3 * POLL)
    assert laptop.lists() == {}
    assert Note(server.note).cleared == "my own words"


@virtual
async def test_a_list_that_roams_skips_nothing(server):
    laptop, desktop = await two(server)
    await desktop.push("list:42", 1000)
    await sleep(POLL + 100)
    await laptop.see(1000, 1050, "list:42")
    await sleep(POLL + 100)
    assert (desktop.position("list:42")[0], desktop.lists("list:42")) == ("1050", {})


@virtual
async def test_a_new_machine_does_not_vouch_for_what_came_before_it(server):
    laptop = await at_1000(server, roam=True)
    await glance(server, 1100, laptop)
    await (await at_1000(server, token="second", roam=True)).see(1100, 1110)
    await sleep(2 * POLL)
    assert laptop.lists() == {"skipped": [(1000, 1100)]}


@virtual
async def test_what_was_seen_before_a_rewind_is_skipped_by_the_next_glance(server):
    laptop, desktop = await two(server)
    await laptop.see(1000, 1100)
    await sleep(2 * POLL)
    await laptop.push("home", 1050, rewind=True, flush=True)
    await sleep(2 * POLL)
    await glance(server, 1200, laptop, desktop)
    assert laptop.lists() == desktop.lists() == {"skipped": [(1050, 1200)]}


@virtual
async def test_positions_have_the_notes_room_first_and_a_full_note_is_not_written_again_and_again(server):
    server.note = "x" * 1930
    laptop, _ = await two(server)
    await laptop.see(1000, 1040)
    await laptop.push("list:42", 1500)
    await sleep(POLL)
    assert (list(Note(server.note).places), Note(server.note).seen) == (["list:42"], {})
    server.log.clear()
    await sleep(3 * POLL)
    assert [one for one in server.log if one.method == "POST"] == []


def test_the_block_of_what_was_seen_is_a_stored_format():
    text = "words\n[markerd 1] list:1,5,,0,9 [/markerd]\n[markerd-seen] home,10,20,30,40 [/markerd-seen]"
    seen = {"home": (Stretch("10", "20"), Stretch("30", "40"))}
    assert (Note(text).seen, Note(text).with_seen(seen, 2000).text, Note(text).cleared) == (
        seen,
        text,
        "words",
    )
    assert Note(text[:-19]).seen == Note("[markerd-seen] home,10 home,a b,c [/markerd-seen]").seen == {}
