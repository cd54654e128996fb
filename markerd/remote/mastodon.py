"""Mastodon's API, and the servers that copy it."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from pydantic import BaseModel, BeforeValidator, TypeAdapter

from markerd.core.budget import Budget
from markerd.core.marker import Shown
from markerd.core.values import id_or_none
from markerd.core.writes import Traits, Write
from markerd.remote.answers import LenientId
from markerd.remote.errors import Rejected, RemoteError
from markerd.remote.link import Link
from markerd.remote.protocol import Readings, User

FEEDS = {"home": "/api/v1/timelines/home", "notifications": "/api/v1/notifications"}
PAGE_SIZE = 40
# Read-ahead stops while this many requests remain, so that markers can still sync.
RESERVE = 30


def _count_or_none(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < 2**63 else None


class _Marker(BaseModel):
    last_read_id: LenientId = None
    version: Annotated[int | None, BeforeValidator(_count_or_none)] = None


class _Account(BaseModel, coerce_numbers_to_str=True):
    id: str
    username: str


_MARKERS = TypeAdapter(dict[str, _Marker | None])
_ACCOUNT = TypeAdapter(_Account)
_POSTS = TypeAdapter(list[dict[str, Any]])


class Mastodon:
    traits = Traits(keeps_screen=False, rewinds_apart=False, per_request=2)
    standing: tuple[str, ...] = tuple(FEEDS)

    def __init__(self, link: Link) -> None:
        self.link = link
        self.host = link.host
        self._requests = link.budgets["requests"] = Budget()
        # Paging has a limit of its own, 300 in 15 minutes, which all of the user's apps share.
        self._paging = link.budgets["paging"] = Budget(200, 15 * 60)

    def holds(self, name: str) -> bool:
        return name in FEEDS

    def pulls_from(self) -> float:
        return -math.inf

    async def read(self, names: Sequence[str]) -> Readings:
        query = urlencode([("timeline[]", name) for name in FEEDS])
        try:
            reply = await self.link.call("GET", f"/api/v1/markers?{query}", self._requests)
        except Rejected as error:
            return dict.fromkeys(FEEDS, error)
        shown = self._markers(reply.data)
        return {name: shown.get(name) for name in FEEDS}

    async def write(self, writes: Sequence[Write]) -> dict[str, Shown]:
        body = {write.name: {"last_read_id": write.screen.id} for write in writes}
        try:
            reply = await self.link.call("POST", "/api/v1/markers", self._requests, body)
        except RemoteError as error:
            ids = (write.screen.id for write in writes)
            # Mastodon fails with 500 on a number that is too large for its column.
            if error.status == 500 and any(one.isdigit() and int(one) >= 2**63 for one in ids):
                raise Rejected(f"the ID is too large for {self.host}; rewind the marker") from None
            raise
        return self._markers(reply.data or {})

    def _markers(self, data: object) -> dict[str, Shown]:
        if data == []:  # Pixelfed, and PHP in general, for an empty object
            return {}
        if isinstance(data, dict) and "error" not in data:
            data = {name: data[name] or None for name in FEEDS if name in data}
        return {
            name: Shown(marker.last_read_id, version=marker.version)
            for name, marker in self.link.parse(_MARKERS, data).items()
            if marker and marker.last_read_id
        }

    def resume_url(self, name: str, after: str | None) -> str | None:
        kind, _, key = name.partition(":")
        query = {} if after is None else {"min_id": after}
        if name in FEEDS:
            path = FEEDS[name]
        elif name in ("public", "public:local"):
            path, query = "/api/v1/timelines/public", ({"local": "true"} if key else {}) | query
        elif kind in ("list", "tag") and (key := key.removeprefix("#")).strip("."):
            if kind == "list" and re.fullmatch(r"[0-7][0-9a-hjkmnp-tv-z]{25}", key):
                key = key.upper()  # names are folded, but GoToSocial knows its ULIDs in capitals
            path = f"/api/v1/timelines/{kind}/{quote(key, safe='')}"
        else:
            return None
        return self.link.server + path + (f"?{urlencode(query)}" if query else "")

    async def user(self) -> User:
        reply = await self.link.call("GET", "/api/v1/accounts/verify_credentials", self._requests)
        account = self.link.parse(_ACCOUNT, reply.data)
        return User(account.id, account.username)

    async def page(self, feed: str, limit: int, **bounds: str) -> dict[str, dict[str, Any]]:
        """Posts by ID. Whatever goes wrong here, the markers' token and rate limit are not affected."""
        self.link.require(self._requests, RESERVE)
        self.link.require(self._paging, RESERVE)
        path = f"{FEEDS[feed]}?{urlencode({**bounds, 'limit': min(limit, PAGE_SIZE)})}"
        try:
            reply = await self.link.call("GET", path, self._paging, optional=(401, 403))
        except Rejected as error:
            if error.status != 403:
                raise
            raise Rejected(
                f"{self.host} does not let this token read {feed} ({error.status}); "
                "for the missing scope, run markerd login with --read-ahead"
            ) from None
        finally:
            self._requests.spend(self.link.clock.now())
        if reply.status == 206:
            raise RemoteError(f"{self.host} is rebuilding the feed")
        posts = self.link.parse(_POSTS, reply.data)
        return {post_id: post for post in posts if (post_id := id_or_none(post.get("id")))}
