"""Bookmarks made in the readers. They wait with the positions, not in the copy, until the server has them."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable

from markerd.clock import Alarm, Clock
from markerd.core import backoff
from markerd.core.stretches import WEEK
from markerd.errors import MarkerdError, StoreError, describe
from markerd.remote.errors import MaybeRejected, Rejected, WebPage
from markerd.remote.mastodon import Mastodon
from markerd.remote.statuses import Statuses
from markerd.store.ledger import Ledger
from markerd.store.rows import Bookmark
from markerd.sync.events import Events, Topic

log = logging.getLogger(__name__)


class Bookmarks:
    def __init__(
        self,
        ledger: Ledger,
        remote: Mastodon,
        on_sent: Callable[[str, bool], Awaitable[None]],
        events: Events,
        clock: Clock,
    ) -> None:
        self.enabled = False
        self._ledger = ledger
        self._remote = remote
        self._statuses = Statuses(remote)
        self._on_sent = on_sent
        self._events = events
        self._clock = clock
        self._alarm = Alarm(clock)
        self._sending = asyncio.Lock()
        self._storing = asyncio.Lock()  # so that what was sent never replaces a newer wish
        self._failures = 0
        self._forgiven: set[str] = set()  # refused, and to be tried once more
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    def waiting(self) -> list[Bookmark]:
        """Oldest first, which is the order that they get on the server."""
        return sorted(
            (one for one in self._ledger.bookmarks.values() if not one.refusal), key=lambda one: one.at
        )

    def refused(self) -> list[Bookmark]:
        """Of the last week."""
        since = self._clock.wall() - WEEK
        return [one for one in self._ledger.bookmarks.values() if one.refusal and one.at > since]

    def state_of(self, status_id: str, on_the_server: bool) -> bool:
        held = self._ledger.bookmarks.get(status_id)
        return held.wanted if held and not held.refusal else on_the_server

    async def put(self, status_id: str, wanted: bool, url: str) -> None:
        async with self._storing:
            await self._ledger.put_bookmark(Bookmark(status_id, wanted, url, None, self._clock.wall()))
        self._events.publish(Topic.STATUS)
        self._alarm.ring()

    def use_new_token(self) -> None:
        """It may have the scope that the old one lacked."""
        self._forgiven = {one.status_id for one in self.refused()}
        self._alarm.ring()

    async def _run(self) -> None:
        with self._events.listen(Topic.PULLED, self._ledger.owner.account, lambda _: self._alarm.ring()):
            while True:
                await self.send()
                wait = backoff.after_failure(self._failures, 1) if self._failures else math.inf
                await self._alarm.sleep_until(self._clock.now() + wait)

    async def send(self) -> None:
        """What fails for now goes on waiting."""
        async with self._sending:
            failed = False
            for bookmark in [
                *(one for one in self.refused() if one.status_id in self._forgiven),
                *self.waiting(),
            ]:
                try:
                    await self._send(bookmark)
                except Exception as error:
                    if not (self._failures or failed):
                        told = self._ledger.owner.account, describe(error)
                        log.warning(
                            "%s: bookmarks wait: %s", *told, exc_info=not isinstance(error, MarkerdError)
                        )
                    failed = True
                    if getattr(error, "status", 0) != 500:  # that one may be about this post alone
                        break
            self._failures = self._failures + 1 if failed else 0

    async def _send(self, bookmark: Bookmark) -> None:
        if self._ledger.bookmarks.get(bookmark.status_id) != bookmark:
            return  # changed since, and the alarm has rung for that
        refusal = await self._refusal_of(bookmark)
        self._forgiven.discard(bookmark.status_id)
        if refusal is None:
            with contextlib.suppress(StoreError):
                await self._on_sent(bookmark.status_id, bookmark.wanted)
        async with self._storing:
            if self._ledger.bookmarks.get(bookmark.status_id) != bookmark:
                return
            if refusal:
                await self._ledger.put_bookmark(bookmark._replace(refusal=refusal, at=self._clock.wall()))
            else:
                await self._ledger.drop_bookmark(bookmark.status_id)
        self._events.publish(Topic.STATUS)

    async def _refusal_of(self, bookmark: Bookmark) -> str | None:
        try:
            await self._statuses.bookmark(bookmark.status_id, bookmark.wanted)
        except (Rejected, WebPage) as error:
            if error.status == 401 or (isinstance(error, WebPage) and error.status != 404):
                raise
            if isinstance(error, WebPage | MaybeRejected):
                await self._remote.user(aside=True)  # a proxy in the way would fail this too
            if error.status == 403:
                return f"the token may not bookmark; run {self._remote.link.login_command} --bookmarks"
            return str(error)
        return None
