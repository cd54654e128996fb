"""Stretches that wait for the server's word: those in doubt, and those that would start a marker."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Sequence

from markerd.clock import Alarm
from markerd.core.reading import Sighting
from markerd.errors import StoreError
from markerd.remote.errors import RemoteError
from markerd.sync.book import Staged
from markerd.sync.context import Context
from markerd.sync.events import Topic

PAUSE_SECONDS = 15  # so that a reader which reports nonsense on every scroll costs few requests


class Waiting:
    def __init__(
        self,
        context: Context,
        unheard: Callable[[Sequence[str]], Awaitable[list[str]]],
        on_reading: Callable[[Staged], Awaitable[None]],
    ) -> None:
        """`unheard` pulls markers, and gives those of which the server has still said nothing."""
        self._context = context
        self._book = context.book
        self._unheard = unheard
        self._on_reading = on_reading
        self._alarm = Alarm(context.clock)
        self._starts: dict[str, Sighting] = {}

    def add(self, sightings: Sequence[Sighting], unheard: Sequence[str]) -> None:
        for one in sightings:
            if one.name in unheard:
                self._starts[one.name] = Sighting(one.name, (), one.screen, one.oldest_held)
            if one.name in unheard or self._book.stretches(one.name).doubted:
                self._alarm.ring()

    async def run(self) -> None:
        account = self._context.ledger.owner.account
        with self._context.events.listen(Topic.PULLED, account, lambda _: self._alarm.ring()):
            while True:
                await self._alarm.sleep_until(math.inf)
                with contextlib.suppress(StoreError):  # the store reports it, and the next pull tries again
                    await self._start_markers()
                    await self._book.tidy().committed
                    await self._examine()

    async def _start_markers(self) -> None:
        if not (names := list(self._starts)):
            return
        unheard = await self._unheard(names)
        heard = [self._starts.pop(name) for name in names if name not in unheard]
        unset = [one for one in heard if one.name not in self._context.ledger.staged]
        await self._on_reading(self._book.saw(unset))

    async def _examine(self) -> None:
        if not (doubted := self._book.doubted()):
            return
        for name, stretches in doubted.items():
            with contextlib.suppress(RemoteError, StoreError):  # they hide nothing meanwhile
                sound = await self._context.checker.sound_among(name, stretches)
                await self._on_reading(self._book.judged(name, stretches, sound))
        await asyncio.sleep(PAUSE_SECONDS)
