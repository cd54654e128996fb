"""A failure as the status tells it, and when to try again."""

import time

from markerd.clock import Clock
from markerd.errors import describe


def setback(error: Exception, wait: float, clock: Clock) -> tuple[str, float]:
    """A rate limit's own end takes the place of `wait`, and is named."""
    if (until := getattr(error, "until", None)) is None:
        return describe(error), clock.now() + wait
    minute = time.localtime(clock.wall() + until - clock.now() + 59)
    return f"{error}; fetching goes on at {time.strftime('%H:%M', minute)}", until
