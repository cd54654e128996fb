"""The loop that syncs an account's markers with its server's markers API."""

import logging
import random
from collections.abc import Collection, Iterable, Mapping, Sequence

from markerd.clock import Clock
from markerd.core.marker import MAX_MARKERS, Marker, Shown, Source, is_unsent
from markerd.core.outcomes import Circumstances, Kind, Outcome
from markerd.core.schedule import Exchange, Schedule, Timing
from markerd.remote.credentials import TokenSource
from markerd.remote.mastodon import Mastodon
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.checking import IdChecker
from markerd.sync.events import Events, Topic
from markerd.sync.exchange import Exchanger
from markerd.sync.health import Health, Report, State
from markerd.sync.loop import Sync, SyncLoop
from markerd.sync.roamer import Roamer
from markerd.sync.saved_state import SavedState

log = logging.getLogger(__name__)

NOT_SHARED = "Friendica keeps markers for each app apart, so they reach no other device"


class Worker(SyncLoop):
    def __init__(
        self,
        remote: Remote,
        ledger: Ledger,
        timing: Timing,
        moving: Collection[str],
        events: Events,
        clock: Clock,
        chance: random.Random,
        roam: bool,
    ) -> None:
        saved = SavedState.parse(ledger.saved_state)
        super().__init__(
            ledger,
            Schedule(timing, moving),
            Health(ledger.owner.account, saved.last_sync),
            events,
            clock,
            chance,
        )
        self._remote = remote
        self._link = remote.link
        self.checker = IdChecker(remote, ledger, saved, clock)
        self.roamer: Roamer | None = None
        if roam and isinstance(remote, Mastodon):
            self.roamer = Roamer(remote, ledger, self, saved.roaming, timing, moving, events, clock, chance)
        self._shared = saved.shared
        self._heard_at = saved.heard_at
        self._exchanger = Exchanger(remote, ledger, self, self.checker, clock, chance)
        self._link.restore_budgets(saved.budgets, saved.now, saved.writing)
        for name in remote.standing:
            self._schedule.track(name, unsent=False)
        for marker in ledger.committed.values():
            self.changed(marker.name, marker)

    # What the account asks

    def sync_of(self, name: str) -> Sync:
        if self._schedule.state(name) is None:
            return "local"
        if self._schedule.is_pending(name):
            return "pending"
        return "local" if self._shared is False else "synced"

    def is_unchecked(self, name: str) -> bool:
        return self._is_unheard(name)

    def keeps(self, name: str) -> bool | None:
        """Whether the markers API takes this to other devices; None until it has shown or refused it."""
        if self._schedule.state(name) is None or self._shared is False:
            return False
        return True if (marker := self._ledger.staged.get(name)) and marker.seen else None

    def pending(self) -> list[str]:
        return sorted(filter(self._schedule.is_pending, self._schedule.names))

    def report(self) -> Report:
        names = self._schedule.names
        local = dict.fromkeys(names if self._shared is False else (), NOT_SHARED) | self._schedule.refusals
        local = {
            name: why
            for name, why in local.items()
            if not (self.roamer and self.roamer.sync_of(name) != "local")
        }
        return self._health.report(local, len(local) == len(names), self.checker.recent_corrections())

    # What the account tells

    def changed(self, name: str, marker: Marker | None) -> bool:
        """Returns whether the marker has turned from synced to unsent, or back."""
        return self._remote.holds(name) and self._schedule.track(
            name, marker is not None and is_unsent(marker)
        )

    def rewound(self, name: str) -> None:
        self._schedule.forgive(name)
        self.checker.corrected.pop(name, None)

    def stopped(self) -> None:
        """A marker is no longer moving."""
        self._alarm.ring()

    def use_token(self, source: TokenSource) -> None:
        self._link.use_token(source)

    def retry_token(self) -> None:
        self._link.retry_token()

    def flush(self, names: Iterable[str]) -> None:
        self._schedule.flush(names)
        self._alarm.ring()

    async def send_pending(self, seconds: float) -> None:
        if pending := self.pending():
            self._schedule.flush(pending, end_backoff=True)
            await self._drain(seconds)

    async def freshen(self, names: Sequence[str] | None) -> None:
        """A reader is asking for these markers, or for all."""
        known = self._schedule.names
        for name in filter(self._remote.holds, names or ()):
            if name not in known and len(known) < MAX_MARKERS:
                self._schedule.track(name, unsent=False)
        await self._pull_for_reader(known if names is None else names)

    # What the exchange under way asks and tells

    def circumstances(self, name: str) -> Circumstances:
        return Circumstances(
            self._clock.wall(),
            self._schedule.timing.follow,
            self._schedule.lagged_too_long(name, self._clock.now()),
            any(marker.seen for marker in self._ledger.committed.values()),
        )

    def take_due(self, names: Sequence[str]) -> list[str]:
        self._schedule.sending(due := self._schedule.due(names, self._clock.now()))
        return due

    def may_send(self, name: str) -> bool:
        return self._schedule.may_send(name, self._clock.now())

    def state_to_save(self, writing: bool = False) -> str:
        return SavedState(
            self._clock.now(),
            writing,
            self._health.last_sync,
            self._link.save_budgets(),
            self.checker.vouched,
            self.checker.corrected,
            self._shared,
            self._heard_at,
            self.roamer.saved() if self.roamer else None,
        ).dump()

    def _was_failing(self) -> bool:
        return self._health.state not in (State.OK, State.STARTING)

    async def before_merging(self, name: str, shown: Shown | None) -> None:
        if self.roamer:
            await self.roamer.follow_rewind(name, shown, self._heard_at, self._was_failing())

    async def before_rewinding(self, marker: Marker) -> None:
        if self.roamer:
            await self.roamer.announce(marker, self._was_failing())

    async def rewind_undone(self, marker: Marker) -> None:
        history = await self._ledger.history(marker.name)
        if any(entry.source is Source.REWIND for entry in history):
            remedy = "log in with --roam on every machine" if not self.roamer else "check that it roams too"
            self.checker.tell(
                marker.name,
                "",
                f"{marker.name} is back at {marker.last_read_id}, probably as another machine undid your "
                f"rewind; rewind there too, or {remedy}",
            )

    def pulled(self, found: Mapping[str, Outcome]) -> None:
        for name, outcome in found.items():
            self._schedule.pulled(name, outcome, self._clock.now())
        if any(outcome.kind is Kind.BELIEVED for outcome in found.values()):
            self._heard_at = round(self._remote.server_time() * 1000)
        self._tell_readers()

    def wrote(self) -> None:
        self._schedule.wrote(self._clock.now())

    def written(self, found: Mapping[str, Outcome]) -> None:
        for name, outcome in found.items():
            self._schedule.written(name, outcome, self._clock.now())

    # One exchange

    async def _exchange(self, exchange: Exchange) -> None:
        refused = self._schedule.refusals
        try:
            await self._exchanger.run(exchange.names)
        finally:
            self._announce(refused)
        if self._shared is None and exchange.pull:
            self._shared = await self._remote.shares_markers()
        if self.roamer:
            if self._was_failing():
                self.roamer.wake()
            self.roamer.look_for_news(self._schedule.names)  # the server may have turned out not to keep one
        if exchange.pull or self._health.state is not State.OK:
            self._events.publish(Topic.PULLED, self._name)

    def _pulls_from(self) -> float:
        return self._remote.pulls_from()

    def _state_to_save(self) -> str:
        return self.state_to_save()

    def _announce(self, refused_before: Mapping[str, str]) -> None:
        refusals = self._schedule.refusals
        for name in refused_before.keys() ^ refusals.keys():
            if name in refusals:
                log.warning("%s: %s stays on this machine: %s", self._name, name, refusals[name])
            self._events.publish(Topic.MARKER, self._name, name)
