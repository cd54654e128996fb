"""Fetching a feed into the copy, so that it holds every post after the marker or says what it may lack.

No server is taken at its word. `min_id` may give the newest page, so a page counts as following on only when
it, or the pages before it, reach a post that is already accounted for. Mutes may empty a page, so only the
newest page can show that the feed has ended.
"""

from dataclasses import dataclass, replace

from markerd.core import forms
from markerd.core.values import above, highest, rank, same
from markerd.offline.copy import Copy
from markerd.offline.feed import BEHIND, Feed, Span
from markerd.remote.mastodon import Mastodon
from markerd.remote.timelines import PAGE_SIZE, Page, Post

BEGINNING = "0"
MAX_PAGES_BACK = 60


@dataclass(frozen=True, slots=True)
class _Run:
    """Posts that follow one another in the feed."""

    posts: dict[str, Post]
    first: str | None  # the oldest, by the server's order
    joined: bool  # nothing lies between the cursor and these
    trimmed: bool = False  # the newest were let go, as there is no room for them


class Fill:
    """One go at one feed. Each run of posts is stored as it comes."""

    def __init__(self, copy: Copy, remote: Mastodon, name: str, wall: float) -> None:
        self._copy = copy
        self._remote = remote
        self._name = name
        self._wall = wall
        self._fetched: set[str] = set()
        self._future: set[str] = set()
        self._unchecked: list[tuple[str, str]] = []  # ranges of IDs that the server would not show
        self._unordered = 0

    @property
    def _feed(self) -> Feed:
        return self._copy.feeds[self._name]

    async def after_marker(self, marker: str, size: int, anew: bool) -> None:
        """Hold `size` posts after the marker. With `anew`, fetch again even those that are held."""
        span = self._feed.span if self._feed.covers(marker) else None
        resumed = span is not None and not anew
        cursor = span.end if span and resumed else marker
        # Asking from one post earlier shows, at no cost, whether the page follows on.
        anchor = self._feed.ids[-2] if resumed and len(self._feed.ids) > 1 else cursor
        at_head = bool(span and resumed and span.complete) or same(anchor, BEGINNING)
        known_empty, min_id_works = (
            at_head and not self._feed.ids and (span is None or span.start == span.end),
            False,
        )
        early: dict[str, Post] = {}  # those that came ahead of their turn, by ID
        while self._feed.upto(cursor) - self._feed.upto(marker) < size:
            page = await self._page() if at_head else await self._page(min_id=anchor)
            hidden_after = None
            if not at_head and not any(
                above(post_id, cursor) and post_id not in early for post_id in page.posts
            ):
                hidden_after = None if page.posts else anchor
                page, at_head = await self._page(), True
            if min_id_works and not at_head:
                run = _Run(page.posts, page.older, joined=True)
            else:
                run = await self._back_to(cursor, page, size, hidden_after)
            self._note_unchecked(cursor, run, is_first=cursor == marker)
            posts, ends = early | run.posts, at_head and not run.trimmed
            top = max(posts, key=rank, default=None) if ends else Page(run.posts, None, 0).ends()[0]
            reached = highest(cursor, top)
            early = {post_id: post for post_id, post in posts.items() if above(post_id, reached)}
            keep, span = span is not None, self._extended(span, cursor, reached, run, resumed)
            if at_head:
                hidden = not run.posts and not known_empty and await self._has_posts_before(span.end)
                span = replace(span, complete=ends and not hidden, hidden_head=hidden)
            await self._store(span, {key: post for key, post in posts.items() if key not in early}, keep)
            cursor = reached
            if at_head:
                break
            # Had this been the newest page, the next would bring nothing, and the head would be asked for.
            min_id_works = not run.trimmed
            anchor = cursor if run.trimmed else next(iter(page.posts))
        if span and not resumed:
            await self._drop_vanished(None if span.complete else cursor)

    async def newest(self, size: int, anew: bool) -> None:
        """With no marker, hold the newest `size` posts."""
        span = None if anew else self._feed.span
        page = await self._page()
        if (
            not page.older
            and (held := self._feed.span)
            and self._feed.ids
            and await self._has_posts_before(held.end)
        ):
            await self._store(replace(held, complete=False, hidden_head=True), {}, keep=True)
            return
        posts, joined = dict(page.posts), False
        for _ in range(MAX_PAGES_BACK):
            joined = bool(span and (bottom := page.ends()[1]) and not above(bottom, span.end))
            if not page.older or len(posts) >= size or joined:
                break
            edge, page = page.older, await self._page(max_id=page.older)
            if page.older == edge:
                break
            posts |= page.posts
        ids = sorted({*(self._feed.ids if joined else ()), *posts}, key=rank) or [BEGINNING]
        await self._store(Span(ids[0], ids[-1], complete=True), posts, keep=joined)

    async def _page(self, **bounds: str) -> Page:
        """Without items dated in the future, which would carry the cursor past every post to come."""
        page = await self._remote.page(self._name, bounds)
        others, now = [*page.posts, *self._feed.ids[-2:]], self._remote.server_time()
        future = {post_id for post_id in page.posts if forms.is_future(post_id, others, now)}
        self._future |= future
        self._unordered = max(self._unordered, page.unordered)
        return replace(page, posts={key: post for key, post in page.posts.items() if key not in future})

    async def _back_to(self, cursor: str, page: Page, size: int, hidden_after: str | None) -> _Run:
        """Page back from `page` until the cursor is reached, or the server shows no more."""
        posts, edge, trimmed = dict(page.posts), page.older, False
        first = page.ends()[1]
        for _ in range(MAX_PAGES_BACK):
            if edge is None or first is None or not above(first, cursor):
                break
            page = await self._page(max_id=edge)
            edge = None if page.older == edge else page.older
            posts, first = posts | page.posts, page.ends()[1] if edge else first
            if len(posts) > (room := size + BEHIND + 2 * PAGE_SIZE):
                posts, trimmed = dict(list(posts.items())[-room:]), True
        if edge is not None and first is not None:
            return _Run(posts, first, not above(first, cursor), trimmed)
        reaches = same(cursor, BEGINNING) or any(not above(post_id, cursor) for post_id in posts)
        return _Run(posts, first, reaches or _pages_meet(hidden_after, first), trimmed)

    async def _has_posts_before(self, post_id: str) -> bool:
        return not same(post_id, BEGINNING) and bool((await self._page(max_id=post_id)).posts)

    def _note_unchecked(self, cursor: str, run: _Run, is_first: bool) -> None:
        if run.first and (is_first or not run.joined):
            self._unchecked.append((BEGINNING if is_first else cursor, run.first))

    def _extended(self, span: Span | None, cursor: str, last: str, run: _Run, resumed: bool) -> Span:
        """`span` is None when the copy is of no use for this marker."""
        oldest = min(run.posts, key=rank, default=cursor)
        start = min(cursor, run.first or cursor, key=rank)
        if span is None:
            span = Span(start, start)
        checked_from = cursor if run.joined else oldest
        gaps = [first for first in span.gaps if not above(first, checked_from) or above(first, last)]
        # What has left the server's feed since it was fetched is still held; a gap may only have shrunk.
        if not run.joined and run.posts and (above(oldest, span.end) or len(gaps) < len(span.gaps)):
            gaps.append(oldest)
        return replace(
            span,
            start=min(span.start, start, key=rank),
            end=highest(last, span.end),
            complete=False,
            hidden_head=False,
            gaps=tuple(sorted(gaps, key=rank)),
            unordered=span.unordered if resumed else 0,
            future=span.future if resumed else 0,
        )

    async def _store(self, span: Span, posts: dict[str, Post], keep: bool) -> None:
        self._fetched.update(posts)
        span = replace(
            span,
            unordered=max(span.unordered, self._unordered),
            future=len(self._future) if span.complete else span.future,
            checked_at=self._wall,
        )
        await self._copy.put(self._name, self._feed.ids if keep else (), posts, span)

    async def _drop_vanished(self, until: str | None) -> None:
        """After fetching anew: a post that did not come again was deleted, unless it was not asked about."""
        feed = self._feed
        assert feed.span is not None
        keep = [
            post_id
            for post_id in feed.ids
            if post_id in self._fetched
            or (until is not None and above(post_id, until))
            or any(above(post_id, low) and above(high, post_id) for low, high in self._unchecked)
        ]
        await self._copy.put(self._name, keep, {}, feed.span)


def _pages_meet(after: str | None, before: str | None) -> bool:
    """Whether two pages of muted posts, one after and one before these IDs, leave no number between them."""
    return bool(
        after
        and before
        and after.isdigit()
        and before.isdigit()
        and int(before) - int(after) <= 2 * PAGE_SIZE + 1
    )
