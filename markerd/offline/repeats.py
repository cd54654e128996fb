"""Which posts have been shown before, in any timeline. No I/O; time is passed in."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from markerd.core.stretches import WEEK
from markerd.offline.backlog import Backlog, State

MOST_REMEMBERED = 10_000

Repeat = Literal["seen", "above"]


class Shown(NamedTuple):
    """Where a post was first seen as it now reads."""

    entry: str  # the timeline, and the ID that it has there
    edited_at: str
    last_at: int


class Repeats:
    def __init__(self, saved: dict[str, Sequence[object]]) -> None:
        self.shown = {status: Shown._make(one) for status, one in saved.items()}  # the latest last

    def remember(self, name: str, backlog: Backlog, ids: Iterable[str], wall: float) -> None:
        """One that was shrunk, for its original is yet to be read, has not been shown."""
        shrunk = _below_their_original(backlog)
        for post_id in ids:
            facts, state = backlog.facts[post_id], backlog.states[post_id]
            if facts.status and facts.is_to_read and state.is_seen and post_id not in shrunk:
                known = self._recent(facts.status, facts.edited_at, wall)
                first = known or Shown(f"{name} {post_id}", facts.edited_at, 0)
                self.shown.pop(facts.status, None)
                self.shown[facts.status] = first._replace(last_at=int(wall))

    def forget_old(self, wall: float) -> None:
        recent = [(status, one) for status, one in self.shown.items() if wall - one.last_at < WEEK]
        self.shown = dict(recent[-MOST_REMEMBERED:])

    def among(self, name: str, backlog: Backlog, ids: Iterable[str], wall: float) -> dict[str, Repeat]:
        found: dict[str, Repeat] = {}
        shrunk = _below_their_original(backlog)
        for post_id in ids:
            facts = backlog.facts[post_id]
            known = (
                self._recent(facts.status, facts.edited_at, wall)
                if facts.status and facts.is_to_read
                else None
            )
            if known and known.entry != f"{name} {post_id}":
                found[post_id] = "seen"
            elif not known and post_id in shrunk:
                found[post_id] = "above"
        return found

    def _recent(self, status: str, edited_at: str, wall: float) -> Shown | None:
        known = self.shown.get(status)
        return known if known and wall - known.last_at < WEEK and known.edited_at >= edited_at else None


def _below_their_original(backlog: Backlog) -> set[str]:
    """The original has to be one that the reader comes to first, which a skipped post may never be."""
    found = set()
    coming: dict[tuple[str, bool], str] = {}  # by post and whether it was skipped: when it was edited
    for post_id, state in backlog.states.items():
        if (facts := backlog.facts[post_id]).status and facts.is_to_read:
            key = facts.status, state is State.SKIPPED and not backlog.wants.keep_skipped
            if key in coming and coming[key] >= facts.edited_at:
                found.add(post_id)
            elif not state.is_seen:
                coming[key] = facts.edited_at
    return found
