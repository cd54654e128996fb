"""An account's copy of its feeds: the index in memory, the posts on disk, always in step.

Each post has a checksum. What fails it becomes a hole, which is fetched again like any other.
"""

import asyncio
import contextlib
import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from markerd.errors import StoreError
from markerd.offline import records
from markerd.offline.facts import Facts
from markerd.offline.feed import Feed
from markerd.remote.timelines import Post
from markerd.store import posts as store
from markerd.store.posts import Damaged, PostFile

log = logging.getLogger(__name__)

NOTE = "#"  # a record whose name begins so is about no one feed
NOTES = ("me", "pictures", "shown", "absent parents")
PARENTS = "[parents]"  # the posts that replies answer, kept like a feed; no timeline can have this name


async def titles(path: Path) -> dict[str, str]:
    """Of the lists in a copy, whether or not a daemon is using it."""
    stored = await store.peek_records(path)
    feeds = {name: records.to_feed(stored[name], {}) for name in stored if name.startswith("list:")}
    return {name: feed.title for name, feed in feeds.items() if feed.title}


class Copy:
    def __init__(self, path: Path, on_loss: Callable[[], None]) -> None:
        """`on_loss` is called when posts turn out to be gone from the disk."""
        self.feeds: dict[str, Feed] = {}
        self.facts: dict[str, dict[str, Facts]] = {}
        self.revisions: dict[str, int] = {}  # each changes whenever its feed's posts do
        self.notes: dict[str, Any] = {}
        self._written: dict[str, Any] = {}  # the notes as the file has them
        self._path = path
        self._on_loss = on_loss
        self._file: PostFile | None = None
        self._strangers = True  # the file may hold feeds that are no longer kept
        self._lock = asyncio.Lock()

    @property
    def timelines(self) -> list[str]:
        return [name for name in self.feeds if name != PARENTS]

    @property
    def me(self) -> str | None:
        """The ID of the user's account, once a filter has made it matter."""
        return self.notes.get("me")

    def track(self, timelines: Sequence[str]) -> None:
        names = [*timelines, PARENTS]
        self._strangers |= bool(self.feeds.keys() - names)
        self.feeds = {name: self.feeds.get(name, Feed()) for name in names}
        self.facts = {name: self.facts.get(name, {}) for name in names}

    async def verify(self, anyway: bool = False) -> None:
        """Open the file, or read it anew if anything else has touched it."""
        async with self._lock:
            if anyway:
                await self.close()
            file = await self._opened()
            if self._strangers:
                await file.drop_all_but([*self.feeds, *(NOTE + key for key in NOTES)])
                self._strangers = False

    async def close(self) -> None:
        file, self._file = self._file, None
        if file:
            await file.close()

    async def read(self, name: str, choose: Callable[[Feed], Sequence[str]]) -> dict[str, bytes]:
        """The chosen posts as JSON, in that order. If one is damaged, they are chosen again without it."""
        async with self._lock:
            with contextlib.suppress(Damaged):
                return await self._read(name, choose)
            await self.close()
            return await self._read(name, choose)

    async def posts(self, name: str, ids: Sequence[str]) -> dict[str, Post]:
        """Those of these that are held."""
        found = await self.read(name, lambda _: [one for one in ids if one in self.facts.get(name, ())])
        return {post_id: json.loads(body) for post_id, body in found.items()}

    async def change(self, name: str, how: Callable[[Feed], Feed], posts: Mapping[str, Post] = {}) -> None:
        """`posts` has any that the changed feed holds for the first time."""
        async with self._lock:
            file = await self._opened()
            if name not in self.feeds:
                return
            before, known = self.feeds[name], self.facts[name]
            feed, facts, bodies = how(before), {}, {}
            for post_id in feed.ids:
                if post_id not in posts:
                    facts[post_id] = known[post_id]
                    continue
                body = json.dumps(posts[post_id]).encode()
                facts[post_id] = self._facts(name, body, posts[post_id])
                if facts[post_id] != known.get(post_id):
                    bodies[post_id] = body
            if feed != before or bodies:
                record = records.of_feed(feed, {key: one.checksum for key, one in facts.items()})
                await self._write(file, name, known.keys() - facts.keys(), bodies, record)
                self._hold(name, feed, facts)

    async def note(self, key: str, value: object) -> None:
        async with self._lock:
            file = await self._opened()
            self.notes[key] = value
            if self._written.get(key) != value:
                await self._write(file, NOTE + key, (), {}, records.sealed(value))
                self._written[key] = value

    async def _read(self, name: str, choose: Callable[[Feed], Sequence[str]]) -> dict[str, bytes]:
        file = await self._opened()
        ids, facts = choose(self.feeds.get(name, Feed())), self.facts.get(name, {})
        found = await file.bodies(name, ids) if ids else {}
        if any(records.checksum(found.get(one) or b"") != facts[one].checksum for one in ids):
            raise Damaged(f"the read-ahead copy {self._path} is damaged")
        return {post_id: found[post_id] for post_id in ids}

    async def _write(
        self, file: PostFile, name: str, drop: Iterable[str], put: Mapping[str, bytes], record: bytes
    ) -> None:
        try:
            await file.change(name, drop, put, record)
        except Damaged:
            await self._discard()
            raise

    def _facts(self, name: str, body: bytes, post: Post) -> Facts:
        return Facts.of(post, records.checksum(body), name, self.me)

    def _hold(self, name: str, feed: Feed, facts: dict[str, Facts]) -> None:
        if name in self.feeds:
            self.revisions[name] = self.revisions.get(name, 0) + (facts != self.facts[name])
            self.feeds[name], self.facts[name] = feed, facts

    # Opening

    async def _opened(self) -> PostFile:
        if self._file and not await self._file.was_touched():
            return self._file
        await self.close()
        try:
            return await self._open()
        except Damaged:
            await self._discard()
            return await self._open()
        except StoreError:
            self._forget()
            raise

    async def _open(self) -> PostFile:
        file = await PostFile.open(self._path)
        try:
            stored = await file.records()
            found = {key: records.unsealed(stored.get(NOTE + key) or b"") for key in NOTES}
            self._written = {key: value for key, value in found.items() if value is not None}
            self.notes = self._written | self.notes
            for name in list(self.feeds):
                await self._load(file, name, stored.get(name) or b"")
        except BaseException:
            await file.close()
            raise
        self._file = file
        return file

    async def _load(self, file: PostFile, name: str, record: bytes) -> None:
        found, rows = {}, set()
        async for post_id, body in file.posts(name):
            rows.add(post_id)
            with contextlib.suppress(ValueError, TypeError, RecursionError):
                if isinstance(post := json.loads(body), dict) and str(post.get("id")).strip() == post_id:
                    found[post_id] = self._facts(name, body, post)
        checksums = {post_id: facts.checksum for post_id, facts in found.items()}
        feed = records.to_feed(record, checksums)
        held = self.feeds.get(name, feed)
        if set(held.ids).difference(feed.ids) or (held.is_fetched and not feed.is_fetched):
            self._on_loss()
        self._hold(name, feed, {post_id: found[post_id] for post_id in feed.ids})
        if (whole := records.of_feed(feed, checksums)) != record and (record or rows):
            with contextlib.suppress(StoreError):  # a disk that cannot be written can still be read
                await file.change(name, rows.difference(feed.ids), {}, whole)

    async def _discard(self) -> None:
        log.warning("the read-ahead copy %s is damaged, and is fetched again", self._path)
        await self.close()
        await asyncio.to_thread(store.delete_posts, self._path)
        self._forget()

    def _forget(self) -> None:
        held = any(feed.is_fetched for feed in self.feeds.values())
        for name in self.feeds:
            self._hold(name, Feed(), {})
        if held:
            self._on_loss()
