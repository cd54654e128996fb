"""Single posts: fetching them by their IDs, and bookmarking them."""

from collections.abc import Sequence
from urllib.parse import quote, urlencode

from markerd.core.values import id_or_none
from markerd.remote.errors import Rejected, TooLarge, WebPage
from markerd.remote.mastodon import NOTE_RESERVE, Mastodon
from markerd.remote.timelines import Post

BATCH = 20  # the most that Mastodon takes, since 4.3
RESERVE = 100  # without batches this could use up a limit that the user's other apps share
PATH = "/api/v1/statuses"


class Statuses:
    def __init__(self, remote: Mastodon) -> None:
        self._remote = remote
        self._takes_batches = True  # until it turns out not to

    async def some_of(self, ids: Sequence[str]) -> dict[str, Post | None]:
        """The first of these, and as many more as a request holds. None for one that cannot be had."""
        batch = ids[:BATCH] if self._takes_batches and len(ids) > 1 else []
        if batch:
            data = await self._get("?" + urlencode([("id[]", one) for one in batch]))
            if found := _by_id(data if isinstance(data, list) else []):
                return {one: found.get(one) for one in batch}
        post = _by_id([await self._get(f"/{quote(ids[0], safe='')}")]).get(ids[0])
        # An empty batch may mean that all of it is gone, but not when one of it can be had alone.
        self._takes_batches &= not (batch and (post or data != []))
        return {ids[0]: post}

    async def _get(self, rest: str) -> object:
        try:
            return await self._remote.call_aside("GET", PATH + rest, RESERVE)
        except (Rejected, TooLarge):
            return None
        except WebPage as error:
            if error.status not in (404, 405):
                raise
            return None

    async def bookmark(self, status_id: str, wanted: bool) -> None:
        """Raises Rejected if the server will not. Doing it twice does no harm."""
        path = f"{PATH}/{quote(status_id, safe='')}/{'bookmark' if wanted else 'unbookmark'}"
        await self._remote.call_aside("POST", path, NOTE_RESERVE)


def _by_id(items: Sequence[object]) -> dict[str, Post]:
    return {key: one for one in items if isinstance(one, dict) and (key := id_or_none(one.get("id")))}
