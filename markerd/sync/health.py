"""How an account's syncing goes, for the status and the log."""

import logging
import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from markerd.errors import MarkerdError, describe
from markerd.remote.errors import Offline, RateLimited, Unauthorized

log = logging.getLogger(__name__)


class State(StrEnum):
    STARTING = "starting"
    OK = "ok"
    OFFLINE = "offline"
    RATE_LIMITED = "rate_limited"
    UNAUTHORIZED = "unauthorized"
    ERROR = "error"
    LOCAL = "local"


_STATES = {Offline: State.OFFLINE, RateLimited: State.RATE_LIMITED, Unauthorized: State.UNAUTHORIZED}


class Report(NamedTuple):
    state: State
    detail: str | None = None
    last_sync: float | None = None
    next_attempt: float | None = None
    reachable: bool = False  # the last exchange worked, whether or not the server keeps markers


def combined(reports: Sequence[Report]) -> Report:
    """The first carrier's, with the others' details unless its own failure explains them."""
    first = reports[0] if reports else Report(State.LOCAL)
    details = [report.detail for report in reports if report.detail]
    return first._replace(detail="; ".join(details) or None) if first.reachable else first


class Health:
    """A run of failures is logged once at its start and once at its end."""

    def __init__(self, account: str, last_sync: float | None) -> None:
        self.state = State.STARTING
        self.detail: str | None = None
        self.last_sync = last_sync
        self.next_attempt: float | None = None  # by the wall clock, while failing
        self._account = account

    def succeeded(self, wall: float) -> None:
        if self.detail is not None:
            log.info("%s: syncing again", self._account)
        self.state, self.detail, self.next_attempt, self.last_sync = State.OK, None, None, wall

    def failed(self, error: Exception) -> None:
        state = next((state for kind, state in _STATES.items() if isinstance(error, kind)), State.ERROR)
        expected, detail = isinstance(error, MarkerdError), describe(error)
        needs_user = state is State.UNAUTHORIZED and self.state is not State.UNAUTHORIZED
        if self.detail is None or needs_user or (not expected and detail != self.detail):
            log.warning("%s: %s; positions are kept here", self._account, detail, exc_info=not expected)
        self.state, self.detail = state, detail

    def waits_until(self, wall: float) -> bool:
        """Returns whether that is news."""
        retrying = self.detail is not None and self.state is not State.UNAUTHORIZED and wall < math.inf
        at = wall if retrying else None
        if news := abs((at or 0) - (self.next_attempt or 0)) > 0.1:
            self.next_attempt = at
        return news

    def report(self, local: dict[str, str], all_local: bool, corrections: list[str]) -> Report:
        """`local` says why each marker that the server should keep stays on this machine."""
        if self.state is not State.OK:
            return Report(self.state, self.detail, self.last_sync, self.next_attempt)
        names: dict[str, list[str]] = {}
        for name, reason in local.items():
            names.setdefault(reason, []).append(name)
        notes = (
            f"{', '.join(these[:10])} local to this machine: {reason}" for reason, these in names.items()
        )
        detail = "; ".join((*corrections[:10], *notes))
        return Report(State.LOCAL if all_local else State.OK, detail or None, self.last_sync, reachable=True)
