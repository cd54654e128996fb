"""Fetching a feed into the copy. Each page is stored as it comes, and leaves the copy unbroken."""

from dataclasses import replace
from typing import Any

from markerd.core.values import above, highest, rank
from markerd.offline.copy import Copy
from markerd.offline.feed import BEHIND, Span
from markerd.remote.mastodon import PAGE_SIZE, Mastodon

BEGINNING = "0"


async def after_marker(copy: Copy, remote: Mastodon, name: str, marker: str, size: int, anew: bool) -> None:
    """Hold `size` posts after the marker. With `anew`, fetch again even those that are held."""
    if resumed := not anew and copy.feeds[name].covers(marker):
        cursor = _span(copy, name).end
    else:
        cursor = await _start_behind(copy, remote, name, marker)
    while (feed := copy.feeds[name]).upto(cursor) - feed.upto(marker) < size:
        page = await remote.page(name, PAGE_SIZE, min_id=cursor)
        page = {post_id: post for post_id, post in page.items() if above(post_id, cursor)}
        span, older = _span(copy, name), feed.ids[: feed.upto(cursor)]
        # Only an empty page is the end: a short one may have had muted posts taken out.
        if not page:
            await copy.put(name, older, {}, replace(span, end=highest(cursor, marker), complete=True))
            return
        # Far behind, the feed may have dropped the post that the copy ends on, and some after it.
        if resumed and len(page) > PAGE_SIZE / 2 and older:
            first = min(page, key=rank)
            span = span if await remote.page(name, BEHIND, max_id=first) else replace(span, gap_before=first)
        cursor, resumed = max(page, key=rank), False
        if above(cursor, span.end):
            span = replace(span, end=cursor, complete=False)
        await copy.put(name, older + feed.ids[feed.upto(cursor) :], page, span)


async def _start_behind(copy: Copy, remote: Mastodon, name: str, marker: str) -> str:
    """Fetch the posts before the marker, and return the ID to go on from."""
    behind = await remote.page(name, BEHIND, max_id=marker)
    oldest = {} if behind else await remote.page(name, 1, min_id=BEGINNING)
    behind = {post_id: post for post_id, post in (behind | oldest).items() if not above(post_id, marker)}
    gap = min(oldest, default=None) if not behind and above(marker, BEGINNING) else None
    start, cursor = min(behind, key=rank, default=marker), max(behind, key=rank, default=marker)
    feed = copy.feeds[name]
    if feed.covers(marker):
        span = replace(_span(copy, name), start=start, gap_before=gap)
        await copy.put(name, feed.ids[feed.upto(cursor) :], behind, span)
    else:
        await copy.put(name, (), behind, Span(start, cursor, gap_before=gap))
    return cursor


async def newest(copy: Copy, remote: Mastodon, name: str, size: int, anew: bool) -> None:
    """With no marker, hold the newest `size` posts."""
    feed = copy.feeds[name]
    # Paging back may stop where the copy ends, unless all of it is to be fetched anew.
    joins = feed.span.end if feed.span and not anew else None
    posts: dict[str, dict[str, Any]] = {}
    oldest: str | None = None
    while len(posts) < size:
        page = await remote.page(name, PAGE_SIZE, **({"max_id": oldest} if oldest else {}))
        if page.keys() <= posts.keys():
            break
        posts |= page
        oldest = min(posts, key=rank)
        if not above(oldest, joins):
            break
    keep = feed.ids[: feed.upto(oldest)] if oldest and not above(oldest, joins) else ()
    ids = sorted({*keep, *posts}, key=rank) or [BEGINNING]
    await copy.put(name, keep, posts, Span(ids[0], ids[-1], complete=True))


def _span(copy: Copy, name: str) -> Span:
    span = copy.feeds[name].span
    assert span is not None
    return span
