"""Gathering the evidence on a doubtful ID, and remembering what was found."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from markerd.clock import Clock
from markerd.core import soundness
from markerd.core.forms import DAY, is_far_beyond
from markerd.core.marker import Marker, Shown
from markerd.core.outcomes import Outcome
from markerd.core.roaming import is_timeline
from markerd.core.soundness import Evidence, Vouched
from markerd.core.stretches import Stretch
from markerd.core.values import rank
from markerd.remote.errors import Rejected, RemoteError
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.saved_state import Corrected, SavedState

log = logging.getLogger(__name__)


class IdChecker:
    def __init__(self, remote: Remote, ledger: Ledger, saved: SavedState, clock: Clock) -> None:
        self.vouched = saved.vouched
        self.corrected = saved.corrected
        self._remote = remote
        self._ledger = ledger
        self._clock = clock
        self._cleared: dict[str, set[str]] = {}  # doubtful IDs that the last evidence said nothing against
        # Against an ID that stays on the server for want of a sound one, and turns up at every poll.
        self._condemning: dict[str, Evidence] = {}

    def trusts(self, name: str, post_id: str) -> bool:
        """False for a doubtful ID that has turned up since the last read; the next one examines it."""
        vouched, now = self.vouched.get(name), self._remote.server_time()
        return post_id in self._cleared.get(name, ()) or not soundness.is_doubtful(post_id, vouched, now)

    async def evidence(self, name: str, shown: Shown | None, follow: bool) -> Evidence | RemoteError | None:
        """None, at no cost, while reading is ordinary; an error when the marker must wait for its feed."""
        marker, now = self._ledger.staged.get(name), self._remote.server_time()
        doubts = soundness.doubts(marker, shown, self.vouched.get(name), now)
        if not doubts and not soundness.would_restore(marker, shown, follow):
            return None
        if (
            marker is None
            and (last := self.corrected.get(name))
            and doubts == {last.discarded}
            and name in self._condemning
        ):
            return self._condemning[name]
        earlier = soundness.since_last_fall(await self._ledger.history(name))
        try:
            return Evidence(
                now,
                await self._remote.newest(name),
                earlier=earlier,
                held=marker.last_read_id if marker else None,
            )
        except RemoteError as error:
            if (
                doubts
                and name in self.vouched
                and self.vouched[name].by_feed
                and not isinstance(error, Rejected)
            ):
                return RemoteError(f"cannot check an unusual ID of {name} against the feed: {error}")
            past = self._past(name, marker, shown, earlier)
            return Evidence(now, past=past, earlier=earlier, provisional=not isinstance(error, Rejected))

    async def evidence_for_roaming(self, name: str, ids: Sequence[str], disputed: bool) -> Evidence | None:
        now = self._remote.server_time()
        vouched = self._vouched_for(name)
        # Another machine may have dropped the entry on evidence that this one has never had.
        unproven = disputed and not (vouched and vouched.by_feed)
        if not unproven and not any(soundness.is_doubtful(one, vouched, now) for one in ids):
            return None
        try:
            return Evidence(now, await self._remote.newest(name))
        except RemoteError as error:
            if vouched and not isinstance(error, Rejected):
                raise RemoteError(f"cannot check an unusual ID of {name} against the feed: {error}") from None
            return Evidence(
                now, past=vouched.id if vouched else None, provisional=not isinstance(error, Rejected)
            )

    def _vouched_for(self, name: str) -> Vouched | None:
        """Lists and hashtags hold the same posts as home, so its IDs vouch for theirs."""
        return self.vouched.get(name) or (self.vouched.get("home") if name != "notifications" else None)

    def suspects(self, name: str, stretch: Stretch) -> bool:
        """Whether what is known already speaks against either of its IDs."""
        return self._has_feed(name) and _objects(self._known(name, stretch), stretch)

    def vouch(self, name: str, post_id: str) -> None:
        """The feed has held this post, so IDs like it need no request."""
        if name not in self.vouched or is_far_beyond(post_id, self.vouched[name].id):
            self.vouched[name] = Vouched(post_id, by_feed=True)

    async def sound_among(self, name: str, stretches: Sequence[Stretch]) -> list[Stretch]:
        """By the feed, or where the token may not read that, by what is known already."""
        try:
            evidence = Evidence(self._remote.server_time(), await self._remote.newest(name))
        except Rejected:
            return [one for one in stretches if not self.suspects(name, one)]
        sound = [one for one in stretches if not _objects(evidence, one)]
        if best := evidence.newest or (sound[-1].through if sound else None):
            self.vouched[name] = Vouched(best, by_feed=bool(evidence.newest))
        return sound

    def _has_feed(self, name: str) -> bool:
        return self._remote.holds(name) or is_timeline(name)

    def _known(self, name: str, stretch: Stretch) -> Evidence:
        vouched, now = self._vouched_for(name), self._remote.server_time()
        if vouched:
            return Evidence(now, [vouched.id]) if vouched.by_feed else Evidence(now, past=vouched.id)
        marker = self._ledger.staged.get(name)
        return Evidence(now, past=soundness.own_past([stretch.after, marker.last_read_id if marker else "0"]))

    def _past(self, name: str, marker: Marker | None, shown: Shown | None, earlier: list[str]) -> str | None:
        vouched = self.vouched.get(name)
        if marker and marker.rewinding:  # the user's word outranks the past
            return soundness.own_past([*marker.passed, marker.last_read_id])
        if vouched and vouched.by_feed:
            return vouched.id
        theirs = marker.seen if marker and marker.seen else shown
        known = [*earlier, *(side.last_read_id for side in (marker, theirs) if side)]
        return soundness.own_past([*known, vouched.id] if vouched else known)

    def learn(self, name: str, evidence: Evidence | None, shown: Shown | None, outcome: Outcome) -> Outcome:
        """Returns the outcome, without a correction that has been told already."""
        if evidence is None:
            return outcome
        ids = [side.last_read_id for side in (outcome.marker, shown) if side]
        sound = self._cleared[name] = {one for one in ids if not evidence.objection(one)}
        best = evidence.newest or max(sound, key=rank, default=evidence.past)
        if best and not evidence.provisional:
            self.vouched[name] = Vouched(best, by_feed=bool(evidence.newest))
        if (correction := outcome.correction) is None:
            return outcome
        if outcome.marker is None and not evidence.provisional:
            self._condemning[name] = replace(evidence, earlier=())
        marker, last = self._ledger.staged.get(name), self.corrected.get(name)
        is_ours = marker is not None and marker.last_read_id == correction.discarded
        if last and last.discarded == correction.discarded and not is_ours:
            return replace(outcome, correction=None)
        place = f"the marker is at {outcome.marker.last_read_id}" if outcome.marker else "the marker is unset"
        told = f"{name}: {correction.discarded} was discarded because {correction.reason}; {place}"
        self.tell(name, correction.discarded, told)
        return outcome

    def tell(self, name: str, discarded: str, told: str) -> None:
        """Put it in the log, and for a day in the status."""
        log.warning("%s: %s", self._ledger.owner.account, told)
        self.corrected[name] = Corrected(discarded, told, self._clock.wall())

    def recent_corrections(self) -> list[str]:
        return [one.told for one in self.corrected.values() if abs(self._clock.wall() - one.at) < DAY]


def _objects(evidence: Evidence, stretch: Stretch) -> bool:
    return any(evidence.objection(end) for end in stretch if end != "0")
