"""The loop that syncs an account's markers with its server's markers API."""

import logging
import random
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Literal

from markerd.clock import Clock
from markerd.core.marker import MAX_MARKERS, Marker, is_unsent
from markerd.core.outcomes import Circumstances, Outcome
from markerd.core.schedule import Exchange, Schedule, Timing
from markerd.remote.credentials import TokenSource
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.checking import IdChecker
from markerd.sync.events import Events, Topic
from markerd.sync.exchange import Exchanger
from markerd.sync.health import Health, Report, State
from markerd.sync.loop import SyncLoop
from markerd.sync.saved_state import SavedState

log = logging.getLogger(__name__)

NOT_SHARED = "Friendica keeps markers for each app apart, so they reach no other device"

Sync = Literal["synced", "pending", "local"]


class Worker(SyncLoop):
    def __init__(
        self,
        remote: Remote,
        ledger: Ledger,
        timing: Timing,
        moving: Container[str],
        events: Events,
        clock: Clock,
        chance: random.Random,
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
        self._checker = IdChecker(remote, ledger, saved, clock)
        self._shared = saved.shared
        self._exchanger = Exchanger(remote, ledger, self, self._checker, clock, chance)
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

    def pending(self) -> list[str]:
        return sorted(filter(self._schedule.is_pending, self._schedule.names))

    def report(self) -> Report:
        names = self._schedule.names
        local = dict.fromkeys(names if self._shared is False else (), NOT_SHARED) | self._schedule.refusals
        return self._health.report(local, len(local) == len(names), self._checker.recent_corrections())

    # What the account tells

    def changed(self, name: str, marker: Marker | None) -> bool:
        """Returns whether the marker has turned from synced to unsent, or back."""
        return self._remote.holds(name) and self._schedule.track(
            name, marker is not None and is_unsent(marker)
        )

    def rewound(self, name: str) -> None:
        self._schedule.forgive(name)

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

    def state_to_save(self, writing: bool) -> str:
        return SavedState(
            self._clock.now(),
            writing,
            self._health.last_sync,
            self._link.save_budgets(),
            self._checker.vouched,
            self._checker.corrected,
            self._shared,
        ).dump()

    def pulled(self, found: Mapping[str, Outcome]) -> None:
        for name, outcome in found.items():
            self._schedule.pulled(name, outcome, self._clock.now())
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
        if exchange.pull or self._health.state is not State.OK:
            self._events.publish(Topic.PULLED, self._name)

    def _pulls_from(self) -> float:
        return self._remote.pulls_from()

    def _state_to_save(self) -> str:
        return self.state_to_save(writing=False)

    def _announce(self, refused_before: Mapping[str, str]) -> None:
        refusals = self._schedule.refusals
        for name in refused_before.keys() ^ refusals.keys():
            if name in refusals:
                log.warning("%s: %s stays on this machine: %s", self._name, name, refusals[name])
            self._events.publish(Topic.MARKER, self._name, name)
