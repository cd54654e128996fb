"""The pictures of an account's copy: kept nearest to the marker first, and served only for a held post."""

import asyncio
import json
import logging
import math
import sys
from collections.abc import Callable, Iterable
from itertools import islice, zip_longest

from markerd.clock import Clock
from markerd.errors import MarkerdError, describe
from markerd.offline.copy import Copy
from markerd.readers.post import view
from markerd.remote.errors import Rejected, RemoteError
from markerd.remote.pictures import Picture, PictureSource
from markerd.store.pictures import PictureFolder, key_of

log = logging.getLogger(__name__)

AT_ONCE = 4
POSTS_AT_ONCE = 20  # read and parsed between two turns of the event loop
RETRY_SECONDS = 240


class Pictures:
    def __init__(
        self,
        copy: Copy,
        folder: PictureFolder,
        source: PictureSource,
        marker_of: Callable[[str], str | None],
        clock: Clock,
    ) -> None:
        self.room = 0  # in bytes
        self.problem: str | None = None
        self._copy = copy
        self._folder = folder
        self._source = source
        self._marker_of = marker_of
        self._clock = clock
        self._named: dict[tuple[str, str], list[str]] = {}  # by feed and post
        self._useless: set[str] = set()  # gone, refused or no raster image
        self._sizes: dict[str, int] = {}  # known, whether or not they are kept
        self._failed: dict[str, tuple[float, str]] = {}  # by host or address: when, and why
        self._due = False
        self._task: asyncio.Task[None] | None = None
        copy.on_change = self._posts_changed

    @property
    def fetching(self) -> bool:
        return self._task is not None and not self._task.done()

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)
        await self._source.close()

    def tend(self, try_again: bool = False) -> None:
        """The posts, a marker or the room may have changed."""
        self._due = True
        if try_again:
            self._failed.clear()
            self._useless.clear()
        if not self.fetching:
            self._task = asyncio.create_task(self._run())

    async def get(self, name: str, post_id: str, url: str) -> Picture:
        if url not in (await self._addresses(name, [post_id])).get(post_id, ()):
            raise Rejected("no post in the copy names that picture")
        return Picture.of(await self._folder.get(key_of(url))) or await self._source.fetch(url)

    def _posts_changed(self, name: str, ids: Iterable[str]) -> None:
        for post_id in ids:
            self._named.pop((name, post_id), None)

    async def _addresses(self, name: str, ids: list[str]) -> dict[str, list[str]]:
        items = {
            key: view(json.loads(body), name) for key, body in (await self._copy.bodies(name, ids)).items()
        }
        return {
            post_id: list(map(sys.intern, item.pictures())) if item else [] for post_id, item in items.items()
        }

    async def _run(self) -> None:
        while self._due:
            self._due = False
            try:
                await self._fill(await self._wanted() if self.room else [])
            except Exception as error:  # whatever it is, the posts are still served
                if not isinstance(error, MarkerdError):
                    log.exception("cannot keep pictures")
                self.problem = describe(error)

    async def _wanted(self) -> list[str]:
        """The feeds take turns, each from the post at its marker onwards, and last those behind it."""
        queues = []
        for name, feed in self._copy.feeds.items():
            unknown = (post_id for post_id in feed.ids if (name, post_id) not in self._named)
            while ids := list(islice(unknown, POSTS_AT_ONCE)):
                self._named |= {(name, key): urls for key, urls in (await self._addresses(name, ids)).items()}
            at = max(feed.upto(self._marker_of(name)) - 1, 0)
            queues.append(
                [self._named.get((name, key), []) for key in (*feed.ids[at:], *feed.ids[:at][::-1])]
            )
        return list(
            dict.fromkeys(url for turn in zip_longest(*queues) for urls in turn for url in urls or ())
        )

    async def _fill(self, wanted: list[str]) -> None:
        keys = {url: key_of(url) for url in wanted}
        held = await self._folder.sizes()
        self._useless &= set(keys.values())
        self._sizes = {key: size for key in keys.values() if (size := held.get(key) or self._sizes.get(key))}
        while True:
            fitting, lacking = self._plan(keys, held)
            await self._folder.drop(held.keys() - fitting)
            held = {key: size for key, size in held.items() if key in fitting}
            if not lacking or self._due:
                break
            fetched = dict(zip(lacking, await asyncio.gather(*map(self._fetch, lacking)), strict=True))
            fitting, _ = self._plan(keys, held)
            await self._folder.drop(held.keys() - fitting)
            for url, body in fetched.items():
                if body and keys[url] in fitting:
                    await self._folder.put(keys[url], body)
                    held[keys[url]] = len(body)
        causes = {why for url in wanted if keys[url] not in held and (why := self._failure(url))}
        self.problem = f"some pictures are not here: {min(causes)}" if causes else None

    def _plan(self, keys: dict[str, str], held: dict[str, int]) -> tuple[set[str], list[str]]:
        """The pictures that fit, as far as their sizes are known, and the next few to fetch."""
        fitting, lacking, used = set(), [], 0
        for url, key in keys.items():
            size = self._sizes.get(key, 0)
            if key in self._useless or size > self.room or (key not in held and self._failure(url)):
                continue
            if (used := used + size) > self.room:
                break
            fitting.add(key)
            if key not in held:
                lacking.append(url)
        return fitting, lacking[:AT_ONCE]

    def _failure(self, url: str) -> str | None:
        at, why = max(self._failed.get(key, (-math.inf, "")) for key in (url, _host(url)))
        return why if self._clock.now() < at + RETRY_SECONDS else None

    async def _fetch(self, url: str) -> bytes:
        try:
            body = (await self._source.fetch(url)).body
        except Rejected:
            self._useless.add(key_of(url))
        except RemoteError as error:
            # One timeout for a host is enough, but one broken picture must not cost its neighbours.
            self._failed[url if error.status else _host(url)] = self._clock.now(), str(error)
        else:
            self._sizes[key_of(url)] = len(body)
            return body
        return b""


def _host(url: str) -> str:
    return url.split("/")[2]
