"""A feed as a reader is shown it: its items in order, and whether each has been read. No I/O."""

from collections import Counter
from collections.abc import Iterable, Mapping
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from markerd.core.stretches import Stretch
from markerd.core.values import above, highest, rank
from markerd.offline.facts import Facts
from markerd.offline.feed import BEGINNING, Feed
from markerd.offline.wants import Wants

GROUP_SECONDS = 12 * 3600  # as on Mastodon


class State(StrEnum):
    READ = "read"
    UNREAD = "unread"
    AHEAD = "ahead"
    SKIPPED = "skipped"
    LATE = "late"

    @property
    def is_seen(self) -> bool:
        return self in (State.READ, State.AHEAD)


class Line(NamedTuple):
    id: str
    state: State
    stretch: Stretch  # what has been on screen when this has
    gap: bool  # posts may be missing just before it
    group: list[str]  # the earlier notifications that it stands for


def readable(feed: Feed, marker: str | None) -> tuple[str, ...]:
    """Without the posts beyond a hole after the marker, as reading on would skip it."""
    if marker is None or feed.starts_after(marker):
        return feed.ids
    return (*feed.between(None, marker), *feed.following(marker))


class Backlog:
    def __init__(self, feed: Feed, facts: Mapping[str, Facts], wants: Wants) -> None:
        self.feed, self.facts, self.wants = feed, facts, wants
        # Of a post just before a run it is not known what it follows, so it has no stretch to report.
        self._adrift = {run.after for run in feed.runs} if wants.marker else set()
        self.states = self._states()  # of each post that is shown, oldest first
        self._groups = self._find_groups()  # for each notification in one, all of its group
        self.ids = [one for one in self.states if one not in self._groups or self._groups[one][-1] == one]

    def _states(self) -> dict[str, State]:
        feed, marker, stretches = self.feed, self.wants.marker, self.wants.stretches
        states = dict.fromkeys(feed.between(None, marker) if marker else (), State.READ)
        for state, these in (
            (State.AHEAD, stretches.ahead),
            (State.SKIPPED, stretches.skipped),
            (State.LATE, stretches.late),
        ):
            states |= dict.fromkeys(feed.within(these), state)
        shown = ((one, states.get(one, State.UNREAD)) for one in readable(feed, marker))
        return {
            post_id: state
            for post_id, state in shown
            if not self.facts[post_id].hidden and (state.is_seen or post_id not in self._adrift)
        }

    def _find_groups(self) -> dict[str, list[str]]:
        """A group stands where its newest member is. Those seen before are a group of their own."""
        found: dict[str, list[str]] = {}
        latest: dict[object, tuple[float, list[str]]] = {}
        for post_id, state in self.states.items():
            if group := self.facts[post_id].group:
                key = group.key, State.READ if state.is_seen else state, self.feed.run_from(post_id)
                if key not in latest or group.at - latest[key][0] > GROUP_SECONDS:
                    latest[key] = group.at, []
                found[post_id] = latest[key][1]
                found[post_id].append(post_id)
        return found

    @cached_property
    def counts(self) -> Counter[State]:
        return Counter(map(self.states.__getitem__, self.ids))

    def unread(self) -> int:
        counts = self.counts
        return counts[State.UNREAD] + counts[State.LATE] + counts[State.SKIPPED] * self.wants.keep_skipped

    def has_replies(self) -> bool:
        return any(self.facts[one].answers for one in self.ids)

    def lacks_skipped(self) -> bool:
        return any(self.feed.lacks_any(*one) for one in self.wants.stretches.skipped)

    def may_show_any(self, stretch: Stretch) -> bool:
        """False where every post has turned out to be deleted or hidden."""
        return self.feed.lacks_any(*stretch) or any(one in self.states for one in self.feed.between(*stretch))

    def left_out(self, stretch: Stretch, shown: Iterable[str]) -> list[Stretch]:
        """The held posts in a stretch that a reader did not show. A group is shown by its newest member."""
        members = {rank(member) for one in shown for member in (one, *self.earlier_in_group(one))}
        held = (one for one in self.feed.between(*stretch) if not self.facts[one].hidden)
        return [self.alone(one) for one in held if rank(one) not in members]

    def earlier_in_group(self, post_id: str) -> list[str]:
        return [one for one in self._groups.get(post_id, ()) if above(post_id, one)]

    def alone(self, post_id: str) -> Stretch:
        """The stretch that holds this post, and no other but those that filters hide."""
        earlier = (one for one in reversed(self.feed.before(post_id)) if not self.facts[one].hidden)
        start = next((run.after for run in self.feed.runs if run.holds(post_id)), None)
        return Stretch(highest(next(earlier, BEGINNING), start), post_id)

    def line(self, post_id: str) -> Line:
        group = self.earlier_in_group(post_id)
        first, state = (*group, post_id)[0], self.states[post_id]
        after = first if first in self._adrift else self.alone(first).after
        through = post_id
        for later in self.feed.following(post_id):
            if not self.facts[later].hidden:
                break
            through = later
        return Line(post_id, state, Stretch(after, through), self._follows_a_gap(post_id), group)

    def _follows_a_gap(self, post_id: str) -> bool:
        if self.states[post_id] not in (State.UNREAD, State.SKIPPED) or not above(
            self.wants.marker or BEGINNING, BEGINNING
        ):
            return False
        stretch = self.alone(post_id)
        unseen = any(one.holds(stretch.after) for one in self.wants.stretches.skipped)
        after_a_hole = any(run.after == stretch.after for run in self.feed.runs)
        return any(map(stretch.holds, self.feed.gaps)) or (
            after_a_hole and (unseen or above(stretch.after, self.wants.marker))
        )

    def emptied(self) -> Stretch | None:
        """What lies between the marker and the posts seen ahead, if that has turned out to hold no post."""
        marker, ahead = self.wants.marker, self.wants.stretches.ahead
        if not (marker and ahead) or above(ahead[0].after, self.feed.reach(marker)):
            return None
        between = Stretch(marker, ahead[0].after)
        return None if self.may_show_any(between) else between
