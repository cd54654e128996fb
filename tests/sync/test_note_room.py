"""Who gets the room in a full note, and the times that decide it."""

from asyncio import sleep

import pytest

from markerd.core.note import Note
from tests.support.virtual import started, virtual, wall
from tests.sync.test_roaming import POLL, note_writes, stocked, two


@pytest.fixture
def server():
    return stocked()


async def overfilled(server):
    """A machine with six hashtags, of which the oldest have lost their room."""
    server.note = "x" * (server.note_limit - 150)
    laptop = await started(server, roam=True)
    for number in range(6):
        await laptop.push(f"tag:t{number}", 200 + number, flush=True)
        await sleep(10)
    return laptop


@pytest.mark.parametrize("flavour", ["mastodon", "pleroma"])
@virtual
async def test_in_a_full_note_the_most_recently_moved_win_and_nobody_takes_turns(flavour):
    server = stocked(flavour)
    server.note = "x" * (server.note_limit - 150)
    laptop, desktop = await two(server)
    for number in range(10):
        await (laptop, desktop)[number % 2].push(f"tag:t{number}", 200 + number)
        await sleep(10)
    await sleep(3 * POLL)
    assert [number for number in range(10) if f"tag:t{number}," in server.note] == [6, 7, 8, 9]
    assert (laptop.account.sync_of("tag:t0"), "note is full" in laptop.detail, laptop.account.pending()) == (
        "local",
        True,
        [],
    )
    server.log.clear()
    await laptop.restart()
    await sleep(10 * POLL)
    assert note_writes(server) == []
    await laptop.push("tag:t0", 300)
    await sleep(POLL)
    assert desktop.position("tag:t0")[0] == "300"


@pytest.mark.parametrize("flavour", ["pleroma", "friendica", "firefish"])
@virtual
async def test_home_stays_local_through_polls_once_it_has_lost_its_room(flavour):
    server = stocked(flavour)
    server.note = "x" * (server.note_limit - 120)
    laptop = await started(server, roam=True)
    for name in ("home", "tag:a", "tag:b", "tag:c", "tag:d"):
        await laptop.push(name, 700, flush=True)
        await sleep(10)
    await sleep(POLL)
    laptop.wire.latency = 1
    seen = set()
    for _ in range(12 * POLL):
        seen.add(laptop.account.sync_of("home"))
        await sleep(0.5)
    assert seen == {"local"}


@pytest.mark.parametrize("jump", [-86400, -1800, 86400])
@virtual
async def test_a_full_note_comes_to_rest_after_the_clock_is_set(server, jump):
    laptop = await overfilled(server)
    laptop.skew = jump
    await sleep(2 * POLL)
    await laptop.push("tag:t0", 300, flush=True)
    await sleep(1)
    server.log.clear()
    await laptop.restart()
    await sleep(10 * POLL)
    assert (note_writes(server), "tag:t0,300" in server.note) == ([], True)


@pytest.mark.parametrize("read_again", [False, True])
@virtual
async def test_forgetting_offline_by_a_wrong_clock_dates_nothing_in_the_future(server, read_again):
    laptop, desktop = await two(server)
    await laptop.push("list:42", 700, flush=True)
    await sleep(POLL)
    laptop.wire.down, laptop.skew = True, 7200
    await laptop.restart()
    await laptop.account.forget("list:42")
    if read_again:
        await laptop.push("list:42", 300)
    await sleep(100)
    laptop.wire.down = False
    await sleep(3 * POLL)
    place = Note(server.note).places["list:42"]
    assert max(place.at, place.rewind.at) <= wall() * 1000
    assert desktop.position("list:42") == (("300", "300", 0) if read_again else None)


@pytest.mark.parametrize("forget", [False, True])
@virtual
async def test_the_time_of_an_entry_in_the_note_never_falls(server, forget):
    """In a full note it would lose its room before the other machine saw it, and they would take turns."""
    laptop, desktop = await two(server)
    await laptop.push("list:42", 700, flush=True)
    await sleep(POLL)
    laptop.wire.down = True
    await (laptop.account.forget("list:42") if forget else laptop.push("list:42", 300, rewind=True))
    await sleep(100)
    await desktop.push("list:42", 650, flush=True)
    await sleep(5)
    before, laptop.wire.down = Note(server.note).places["list:42"], False
    await laptop.account.sync()
    after = Note(server.note).places["list:42"]
    assert (after.last_read_id, after.at) == (None if forget else "300", before.at)


@virtual
async def test_setting_the_clock_back_wins_no_room_for_a_marker_that_has_lost_it(server):
    laptop = await overfilled(server)
    server.log.clear()
    laptop.skew = -7200
    await sleep(3 * POLL)
    assert note_writes(server) == []
