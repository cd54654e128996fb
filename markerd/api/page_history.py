"""A timeline's earlier places, each named by what a person knows of its post."""

import asyncio
from datetime import datetime

from aiohttp import web

from markerd.api import render
from markerd.api.call import Call, enveloped
from markerd.clock import Clock
from markerd.core import forms
from markerd.core.marker import Entry
from markerd.core.values import rank
from markerd.offline.feed import Feed
from markerd.readers.post import Item, view


async def get_history(call: Call) -> web.Response:
    """Newest first. What cannot be known of a place is null."""
    ahead, name = call.require_copy()
    places = _places(await call.account.history(name))
    if (marker := call.account.marker(name)) is None:
        return enveloped([])
    here, feed = marker.last_read_id, ahead.copy.feeds[name]
    ids = list(dict.fromkeys([here, *(place.last_read_id for place in places)]))
    posts = await ahead.copy.posts(name, ids)
    items = await asyncio.to_thread(lambda: {key: view(post, name) for key, post in posts.items()})
    written = {key: _written(key, items.get(key), [*ids, *feed.ids[-20:]]) for key in ids}

    def named(place: Entry) -> render.Json:
        key = place.last_read_id
        item, then, now = items.get(key), written[key], written[here]
        person = item and (item.post.author if item.post else item.actor)
        return {
            "id": key,
            "source": place.source,
            "at": render.timestamp(place.at),
            "written": render.timestamp(then),
            "author": person and (person.name or person.handle),
            "words": item.post.gist if item and item.post else "",
            "posts_back": 0 if key == here else _posts_between(feed, key, here),
            "seconds_back": None if then is None or now is None else now - then,
        }

    return enveloped(list(map(named, places)))


def _places(entries: list[Entry]) -> list[Entry]:
    """Without repeats, and without IDs that turned out to be no post."""
    discarded = {entry.discarded for entry in entries}
    kept = [entry for entry in entries if entry.last_read_id not in discarded]
    return [one for at, one in enumerate(kept) if at == 0 or one.last_read_id != kept[at - 1].last_read_id]


def _written(post_id: str, item: Item | None, others: list[str]) -> float | None:
    if item and item.at:
        return datetime.fromisoformat(item.at).timestamp()
    return forms.written_at(post_id, others, Clock().wall())


def _posts_between(feed: Feed, then: str, now: str) -> int | None:
    """Negative if `then` is the later. None unless the copy has all of them."""
    low, high = sorted((then, now), key=rank)
    if feed.lacks_any(low, high):
        return None
    between = feed.between(low, high)
    return (len(between) if low == then else -len(between)) or None
