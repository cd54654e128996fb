"""The hosts that pictures come from, by origin, and which of them to leave alone for now."""

from collections import Counter
from collections.abc import Mapping

from markerd.clock import Clock
from markerd.remote import answers
from markerd.remote.errors import RateLimited, RemoteError, Unreached
from markerd.remote.http import Answer

UNTOLD_RESET_SECONDS = 600  # Mastodon's window for /media_proxy
DOWN_SECONDS = 240
HUNG_IN_A_ROW = 12  # then it is the host that hangs, and not some of its pictures
BUSY_IN_A_ROW = 3  # answers of 503, and then the wait that they ask for holds for the host


class Hosts:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._limited: dict[str, float] = {}  # until when
        self._nearly_limited: dict[str, float] = {}
        self._down: dict[str, tuple[float, str]] = {}  # until when, and why
        self._hung: Counter[str] = Counter()
        self._busy: Counter[str] = Counter()

    def require(self, origin: str, host: str, looked_at: bool) -> None:
        """A picture that is being looked at may use the last of a limit, and try a host that was down."""
        now = self._clock.now()
        for limits in (self._limited,) if looked_at else (self._limited, self._nearly_limited):
            if (until := limits.get(origin, now)) > now:
                raise RateLimited(f"the rate limit of {host} for pictures is reached", until=until)
        until, why = self._down.get(origin, (now, ""))
        if until > now and not looked_at:
            raise Unreached(why)

    def answered(self, origin: str, answer: Answer, suspect: bool) -> None:
        self._busy[origin] = self._busy[origin] + (not suspect) if answer.status == 503 else 0
        if answer.status == 503 and self._busy[origin] < BUSY_IN_A_ROW:
            return
        del self._hung[origin]
        self._down.pop(origin, None)
        untold = (0, UNTOLD_RESET_SECONDS) if answer.status == 429 else None
        if allowance := answers.allowance(answer, self._clock.wall()) or untold:
            remaining, until = allowance[0], self._clock.now() + allowance[1]
            limit = answer.headers.get("x-ratelimit-limit", "")[:9]
            if remaining <= 0:
                self._limited[origin] = until
            elif limit.isdecimal() and remaining <= int(limit) // 100 * 10:  # the browser shares it
                self._nearly_limited[origin] = until

    def failed(self, origin: str, error: RemoteError, suspect: bool) -> None:
        """A `suspect` picture has failed before, so that its failing again says nothing of the host."""
        self._hung[origin] += not suspect
        if isinstance(error, Unreached) or self._hung[origin] >= HUNG_IN_A_ROW:
            self._down[origin] = self._clock.now() + DOWN_SECONDS, str(error)

    def forgive(self) -> None:
        self._down.clear()
        self._hung.clear()

    def limits(self) -> dict[str, int]:
        """By the wall clock, to outlast a restart."""
        now, wall = self._clock.now(), self._clock.wall()
        return {
            origin: round(wall + until - now) + 1 for origin, until in self._limited.items() if until > now
        }

    def restore(self, limits: Mapping[str, int]) -> None:
        for origin, reset in limits.items():
            wait = min(reset - self._clock.wall(), answers.MAX_WAIT_SECONDS)
            self._limited.setdefault(origin, self._clock.now() + wait)
