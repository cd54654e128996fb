"""MARKERD_TEST_SCENARIOS sets how many scenarios each API gets, and MARKERD_TEST_SEED picks others."""

import logging
import os

import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from markerd.core import marker, merge, stretches
from markerd.core import roaming as rules_of_roaming
from markerd.core.debounce import Debounce
from markerd.core.soundness import Evidence
from markerd.offline import paging
from markerd.remote.link import Link
from markerd.sync.checking import IdChecker
from markerd.sync.exchange import Exchanger
from tests.simulation import roaming, seeing
from tests.simulation.world import World
from tests.support import virtual

SCENARIOS = int(os.environ.get("MARKERD_TEST_SCENARIOS", 150))
SEED = int(os.environ.get("MARKERD_TEST_SEED", 1))

READING = [
    "scroll",
    "scroll",
    "jump",
    "close_reader",
    "flush_storm",
    "rewind",
    "phone",
    "phone",
    "ask",
    "sync",
]
FAULTS = ["conflict", "crash", "wake", "outage", "slow_wire", "lose_answers", "server_errors", "replica_lag"]
FAULTS += ["clock_jump", "full_disk", "wrong_push", "wrong_phone", "delete_posts"]

pause = st.sampled_from([0, 0.03, 0.08, 1, 3.07, 3.1, 5, 16, 40, 130])  # some end in the midst of an exchange
device = st.fixed_dictionaries(
    {
        "quiet_seconds": st.sampled_from([3, 3, 0.5]),
        "min_interval_seconds": st.sampled_from([15, 15, 0]),
        "on_regression": st.sampled_from(["restore", "restore", "restore", "follow"]),
    }
)


@pytest.fixture(autouse=True)
def no_hidden_failures(monkeypatch):
    """The worker survives any exception, which here would hide a broken promise or a bug."""
    caught = []

    class Catch(logging.Handler):
        def emit(self, record):
            if record.exc_info:
                caught.append(record.exc_info[1])

    for name in ("markerd", "asyncio"):
        monkeypatch.setattr(logging.getLogger(name), "handlers", [Catch()])
        monkeypatch.setattr(logging.getLogger(name), "propagate", False)
    return caught


WORLDS = {"roaming": roaming.RoamingWorld, "seeing": seeing.SeeingWorld}


def event(api, actions=None):
    """What happens, on which device and in which timeline, by how much, and the pause after it."""
    usual, devices, timelines = {
        "roaming": (roaming.ACTIONS, st.integers(0, 2), st.integers(0, 5)),
        "seeing": (seeing.ACTIONS, st.integers(0, 1), st.just(0)),
    }.get(api, (READING + FAULTS, st.integers(0, 2), st.sampled_from([0, 0, 1])))
    return st.tuples(st.sampled_from(actions or usual), devices, timelines, st.integers(-30, 30), pause)


def simulate(api, caught, shelf, scenarios, phases=(Phase.generate, Phase.shrink), actions=None):
    played = 0

    @seed(SEED)
    @settings(max_examples=scenarios, phases=phases, report_multiple_bugs=False)
    @given(
        st.integers(0, 2**32),
        st.lists(device, min_size=2, max_size=3),
        st.lists(event(api, actions), min_size=8, max_size=40),
    )
    def scenario(chance, devices, events):
        nonlocal played
        played += 1
        caught.clear()
        shelf.clear()

        async def play():
            world = WORLDS[api](chance) if api in WORLDS else World(api, chance, devices)
            await world.play(events)

        try:
            virtual.run(play())
        finally:
            if caught:
                raise caught[0]

    scenario()
    return played


@pytest.mark.parametrize("api", ["mastodon", "pnut", "roaming", "seeing"])
def test_no_scenario_breaks_a_promise(api, no_hidden_failures, shelf):
    wanted = SCENARIOS // 4 if api in WORLDS else SCENARIOS  # each of those takes as long as four
    assert simulate(api, no_hidden_failures, shelf, wanted) >= wanted


@pytest.mark.parametrize("ending", [["close_reader"], ["jump", "sync"]])
def test_a_restore_need_not_wait_for_quiet_once_scrolling_is_said_to_be_over(ending, no_hidden_failures):
    events = [("phone", 0, 0, 6, 5), ("sync", 0, 0, 0, 1), *((action, 0, 0, -15, 0.1) for action in ending)]
    events += [("phone", 0, 0, -20, 0), ("wake", 0, 0, 0, 1)]

    async def play():
        await World("mastodon", 0, [{"quiet_seconds": 3, "min_interval_seconds": 0}]).play(events)

    virtual.run(play())
    assert no_hidden_failures == []


def test_a_late_post_is_looked_for_again_after_a_recheck_has_failed(shelf, no_hidden_failures):
    events = [("read_up", 0)] * 7 + [("read_up", 6), ("read_up", 9), ("read_down", 6)]
    events += [("slow_wire", 13), ("full_disk", 1), ("read_up", 8)]

    async def play():
        await seeing.SeeingWorld(0).play([(action, 0, 0, amount, 0) for action, amount in events])

    virtual.run(play())
    assert no_hidden_failures == []


def write_without_reading(monkeypatch):
    real = Exchanger.run

    async def run(self, names):
        if due := self._worker.take_due(names):
            return await self._send(due, {})
        return await real(self, names)

    monkeypatch.setattr(Exchanger, "run", run)
    monkeypatch.setattr(IdChecker, "trusts", lambda *_: True)


def never_wait_for_quiet(monkeypatch):
    monkeypatch.setattr(Debounce, "due", lambda self, now, quiet: list(self.moving))


def ignore_rate_limits(monkeypatch):
    monkeypatch.setattr(Link, "require", lambda self, budget, reserve=0: None)


def believe_every_id(monkeypatch):
    monkeypatch.setattr(Evidence, "objection", lambda self, post_id: None)


def forget_what_was_passed(monkeypatch):
    monkeypatch.setattr(marker, "passing", lambda marker, post_id: ())


def let_the_last_writer_win(monkeypatch):
    monkeypatch.setattr(rules_of_roaming, "join", lambda one, other: other)


def take_a_jump_for_reading(monkeypatch):
    monkeypatch.setattr(stretches, "jumped", lambda held, passed, now: held)


def overlook_late_posts(monkeypatch):
    monkeypatch.setattr(paging, "arrived_late", lambda before, after: [])


def join_whatever_is_ahead(monkeypatch):
    real = stretches.reach
    monkeypatch.setattr(
        stretches,
        "reach",
        lambda held, at: real(held, max([at, *(one.after for one in held.ahead)], key=int)),
    )


def always_take_the_servers_side(monkeypatch):
    real = merge.merge
    monkeypatch.setattr(
        merge, "merge", lambda marker, name, shown, wall, _: real(marker, name, shown, wall, True)
    )


# Among all actions, the few that expose these would come together once in hundreds of scenarios.
FOCUS = {forget_what_was_passed: ["jump", "wrong_push", "outage"]}


@pytest.mark.parametrize(
    ("api", "sabotage", "complaint"),
    [
        ("mastodon", write_without_reading, "overwrote a higher ID"),
        ("mastodon", never_wait_for_quiet, "sent while scrolling"),
        ("mastodon", always_take_the_servers_side, "fell with no rewind"),
        ("mastodon", believe_every_id, "impossible ID"),
        ("mastodon", forget_what_was_passed, "fell with no rewind|was lost|was unset"),
        ("roaming", let_the_last_writer_win, "fell from beyond|was lost|was undone"),
        ("seeing", take_a_jump_for_reading, "neither seen"),
        ("seeing", overlook_late_posts, "neither seen"),
        ("seeing", join_whatever_is_ahead, "neither seen"),
        ("pnut", ignore_rate_limits, "limit"),
    ],
)
def test_the_simulation_catches_a_broken_rule(
    api, sabotage, complaint, monkeypatch, no_hidden_failures, shelf
):
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match=complaint):
        simulate(api, no_hidden_failures, shelf, 1000, [Phase.generate], FOCUS.get(sabotage))
