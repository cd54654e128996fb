"""An account's copy of its feeds: the index in memory, the posts on disk, always in step."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from markerd.core.values import above, rank
from markerd.offline.feed import Feed, Span
from markerd.readers.post import is_hidden
from markerd.remote.timelines import STANDING
from markerd.store.posts import PostFile

Posts = Mapping[str, dict[str, Any]]


class Copy:
    def __init__(self, path: Path, timelines: Iterable[str]) -> None:
        self.feeds = dict.fromkeys((*STANDING, *timelines), Feed())
        self.on_change: Callable[[str, Iterable[str]], None] = lambda name, ids: None
        self._path = path
        self._file: PostFile | None = None

    async def open(self) -> PostFile:
        """A damaged file is thrown away and begun again."""
        if self._file and self._file.damaged:
            await self.close()
        if self._file is None:
            file = await PostFile.open(self._path)
            try:
                held, spans = await file.load(self.feeds)
            except BaseException:
                await file.close()
                raise
            for name in self.feeds:
                own = {post_id: body for feed, post_id, body in held if feed == name}
                hidden = frozenset(
                    key for key, body in own.items() if body and is_hidden(json.loads(body), name)
                )
                span = Span.parse(spans[name]) if name in spans else None
                self.feeds[name] = Feed(tuple(sorted(own, key=rank)), span, hidden)
            self._file = file
        return self._file

    async def close(self) -> None:
        file, self._file = self._file, None
        if file:
            await file.close()

    async def bodies(self, name: str, ids: Sequence[str]) -> dict[str, str]:
        """The posts as JSON text, in the order asked for."""
        found = await self._file.bodies(name, ids) if self._file and ids else {}
        return {post_id: found[post_id] for post_id in ids if post_id in found}

    async def put(self, name: str, keep: Iterable[str], posts: Posts, span: Span) -> None:
        """Make the feed hold `posts`, and of its old ones only `keep`."""
        ids = {*keep, *posts}
        hidden = (self.feeds[name].hidden & ids).difference(posts)
        hidden |= {post_id for post_id, post in posts.items() if is_hidden(post, name)}
        feed = Feed(tuple(sorted(ids, key=rank)), span, hidden)
        if posts or feed != self.feeds[name]:
            drop = set(self.feeds[name].ids).difference(feed.ids)
            bodies = {post_id: json.dumps(post) for post_id, post in posts.items()}
            await (await self.open()).change(name, drop, bodies, span.dump())
            self.feeds[name] = feed
            self.on_change(name, [*drop, *posts])

    async def prune(self, name: str, marker: str | None, size: int) -> None:
        feed = self.feeds[name]
        keep, span = feed.keep(marker, size), feed.span
        # A marker beyond the copy may be a mistake, to be undone before the server is back.
        if span is None or not keep or (marker and above(marker, span.end)):
            return
        if keep[0] != feed.ids[0] and above(keep[0], span.start):
            span = replace(span, start=keep[0])
        if keep[-1] != feed.ids[-1]:
            span = replace(span, end=keep[-1], complete=False)
        gaps = tuple(first for first in span.gaps if not above(keep[0], first) and not above(first, keep[-1]))
        await self.put(name, keep, {}, replace(span, gaps=gaps))
