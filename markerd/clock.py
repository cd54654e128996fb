"""Time, as a value that tests replace."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial


@dataclass(frozen=True, slots=True)
class Clock:
    # Seconds since boot. Unlike asyncio's clock it counts time asleep, and it outlives the process.
    now: Callable[[], float] = partial(time.clock_gettime, time.CLOCK_BOOTTIME)  # noqa: RUF009
    wall: Callable[[], float] = time.time


class Alarm:
    """Lets one task sleep until a moment, or until another task has news for it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def sleep_until(self, moment: float) -> None:
        # Timers are only exact to a millisecond; a shorter one would spin.
        seconds = None if moment == math.inf else max(moment - self._clock.now(), 0.001)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._rung.wait()
        self._rung.clear()
