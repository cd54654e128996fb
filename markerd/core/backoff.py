"""How long to leave a server alone. `chance` is a random number from 0 to 1."""

import math

CONFLICT_TRIES = 4
# A reader that flushes on every push must not hammer a failing server.
FLUSH_RETRY_SECONDS = 5


def after_failure(failures: int, chance: float) -> float:
    """From about a second to five minutes."""
    return min(1.25 * 2.0 ** min(failures - 1, 10), 300) * (0.6 + 0.4 * chance)


def after_conflict(tries: int, chance: float) -> float:
    return tries * (0.05 + 0.2 * chance)


def after_refusal(refusals: int) -> float:
    """For a marker that the server does not keep: from five minutes to six hours."""
    return min(300 * 2.0 ** min(refusals - 1, 10), 6 * 3600)


class Backoff:
    """An account's run of failures, and when it may try again."""

    def __init__(self) -> None:
        self.failures = 0
        self._failed_at = self._retry_at = self._limited_until = -math.inf
        self._ended = False  # after the attempt under way began, which may therefore be doomed

    @property
    def until(self) -> float:
        return max(self._retry_at, self._limited_until)

    def end(self) -> None:
        """A rate limit still holds."""
        self._retry_at, self._ended = -math.inf, True

    def shorten(self) -> None:
        self._retry_at = min(self._retry_at, self._failed_at + FLUSH_RETRY_SECONDS)

    def attempting(self) -> None:
        self._ended = False

    def succeeded(self) -> None:
        self.failures, self._retry_at = 0, -math.inf

    def failed(self, now: float, chance: float, at_least: float = 0) -> None:
        self.failures, self._failed_at = self.failures + 1, now
        self._retry_at = (
            -math.inf if self._ended else now + max(at_least, after_failure(self.failures, chance))
        )

    def limited(self, now: float, chance: float, until: float | None) -> None:
        self._ended = False
        self.failed(now, chance)
        self._limited_until = self._retry_at if until is None else until
