"""The carrier that syncs an account's markers with its server's markers API."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from markerd.core.marker import MAX_MARKERS, Marker, Shown, Source, is_unsent
from markerd.core.outcomes import Circumstances, Kind, Outcome
from markerd.core.schedule import Exchange
from markerd.remote.credentials import TokenSource
from markerd.sync.carrier import Carrier, Sync
from markerd.sync.context import Context
from markerd.sync.events import Topic
from markerd.sync.exchange import Exchanger
from markerd.sync.health import Health, Report, State

log = logging.getLogger(__name__)

NOT_SHARED = "Friendica keeps markers for each app apart, so they reach no other device"


class Rewinds(Protocol):
    """Where machines tell each other of rewinds, which the markers API shows only as a lower ID."""

    remedy: str  # for a rewind that another machine has undone

    async def announce(self, marker: Marker, after_outage: bool) -> None: ...
    async def follow(self, name: str, shown: Shown | None, after_outage: bool) -> None: ...


class Unannounced:
    """Without roaming there is no such place."""

    remedy = "log in with --roam on every machine"

    async def announce(self, marker: Marker, after_outage: bool) -> None:
        return

    async def follow(self, name: str, shown: Shown | None, after_outage: bool) -> None:
        return


class Worker(Carrier):
    def __init__(self, context: Context, rewinds: Rewinds) -> None:
        saved = context.saved
        super().__init__(context, context.api_schedule, Health(context.ledger.owner.account, saved.last_sync))
        self._remote = context.remote
        self._saved = saved
        self._checker = context.checker
        self._rewinds = rewinds
        self._exchanger = Exchanger(context, self)
        self._remote.link.restore_budgets(saved.budgets, saved.now, saved.writing)
        for name in self._remote.standing:
            self._schedule.track(name, unsent=False)
        for marker in self._ledger.committed.values():
            self.changed(marker.name, marker)

    # What the account asks

    def carries(self, name: str) -> bool:
        return self._remote.holds(name)

    def sync_of(self, name: str) -> Sync:
        if self._schedule.state(name) is None:
            return "local"
        if self._schedule.is_pending(name):
            return "pending"
        return "local" if self._saved.shared is False else "synced"

    def is_unchecked(self, name: str) -> bool:
        return self._is_unheard(name)

    def pending(self) -> list[str]:
        return sorted(filter(self._schedule.is_pending, self._schedule.names))

    def report(self, taken_over: Callable[[str], bool]) -> Report:
        names = self._schedule.names
        unshared = dict.fromkeys(names if self._saved.shared is False else (), NOT_SHARED)
        local = {
            name: why for name, why in (unshared | self._schedule.refusals).items() if not taken_over(name)
        }
        return self._health.report(local, len(local) == len(names), self._checker.recent_corrections())

    def would_bring_back(self, name: str) -> bool:
        marker = self._ledger.committed.get(name)
        return self.sync_of(name) != "local" or bool(marker and marker.seen)

    # What the account tells

    def changed(self, name: str, marker: Marker | None) -> bool:
        return self._remote.holds(name) and self._schedule.track(
            name, marker is not None and is_unsent(marker)
        )

    def rewound(self, name: str) -> None:
        self._schedule.forgive(name)
        self._checker.corrected.pop(name, None)

    def stopped(self, names: Sequence[str], flush: bool = False) -> None:
        if flush:
            self._schedule.flush(names)
        self._alarm.ring()

    def use_token(self, source: TokenSource) -> None:
        self._remote.link.use_token(source)

    async def sync(self) -> None:
        self._remote.link.retry_token()
        await super().sync()

    async def send_pending(self, seconds: float) -> None:
        if pending := self.pending():
            self._schedule.flush(pending, end_backoff=True)
            await self._drain(seconds)

    async def freshen(self, names: Sequence[str] | None) -> None:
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
            self._ledger.owner.account,
        )

    def take_due(self, names: Sequence[str]) -> list[str]:
        self._schedule.sending(due := self._schedule.due(names, self._clock.now()))
        return due

    def may_send(self, name: str) -> bool:
        return self._schedule.may_send(name, self._clock.now())

    async def before_merging(self, name: str, shown: Shown | None) -> None:
        await self._rewinds.follow(name, shown, self._is_failing())

    async def before_rewinding(self, marker: Marker) -> None:
        await self._rewinds.announce(marker, self._is_failing())

    async def rewind_undone(self, marker: Marker) -> None:
        history = await self._ledger.history(marker.name)
        if any(entry.source is Source.REWIND for entry in history):
            self._checker.tell(
                marker.name,
                "",
                f"{marker.name} is back at {marker.last_read_id}, probably as another machine undid your "
                f"rewind; rewind there too, or {self._rewinds.remedy}",
            )

    def pulled(self, found: Mapping[str, Outcome]) -> None:
        for name, outcome in found.items():
            self._schedule.pulled(name, outcome, self._clock.now())
        if any(outcome.kind is Kind.BELIEVED for outcome in found.values()):
            self._saved.heard_at = round(self._remote.server_time() * 1000)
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
            self._tell_refusals(refused)
        if self._saved.software is None and exchange.pull:
            self._saved.shared = await self._remote.shares_markers()
            self._saved.software = self._remote.software
        self._saved.last_sync = self._clock.wall()
        if self._is_failing():
            self._events.publish(Topic.RECOVERED, self._name)
        self._events.publish(Topic.EXCHANGED, self._name)
        if exchange.pull or self._health.state is not State.OK:
            self._events.publish(Topic.PULLED, self._name)

    def _pulls_from(self) -> float:
        return self._remote.pulls_from()

    def _tell_refusals(self, refused_before: Mapping[str, str]) -> None:
        refusals = self._schedule.refusals
        for name in refused_before.keys() ^ refusals.keys():
            if name in refusals:
                log.warning("%s: %s stays on this machine: %s", self._name, name, refusals[name])
            self._events.publish(Topic.MARKER, self._name, name)
