"""pnut.io's stream markers, which hold the screen position as well."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, TypeAdapter

from markerd.core.budget import Budget
from markerd.core.marker import Screen, Shown
from markerd.core.values import highest, parse_name, parse_percentage
from markerd.core.writes import Traits, Write
from markerd.errors import Invalid
from markerd.remote.answers import LenientId, moment
from markerd.remote.errors import RateLimited, Rejected, RemoteError
from markerd.remote.link import Link, Reply
from markerd.remote.protocol import Readings, User

ROOT = "https://api.pnut.io/v1"
STREAMS = {
    "personal": "/posts/streams/unified",
    "global": "/posts/streams/global",
    "mentions": "/users/me/mentions",
}
# Polling many channels stops while this many of the hour's 5,000 reads remain, so that writes can go on.
RESERVE = 1000


def _percentage_or_zero(value: object) -> int:
    try:
        return parse_percentage(value)
    except Invalid:
        return 0


class _Marker(BaseModel):
    name: str
    id: LenientId = None
    last_read_id: LenientId = None
    percentage: Annotated[int, BeforeValidator(_percentage_or_zero)] = 0
    version: Annotated[str | None, BeforeValidator(lambda value: ascii(value).strip("'")[:200])] = None
    updated_at: Annotated[float | None, BeforeValidator(moment)] = None

    def shown(self, skew: float) -> Shown | None:
        if not (post_id := self.id or self.last_read_id):
            return None
        at = None if self.updated_at is None else self.updated_at + skew
        return Shown(highest(post_id, self.last_read_id), Screen(post_id, self.percentage), self.version, at)


class _Meta(BaseModel):
    marker: _Marker | None = None


class _Stream(BaseModel):
    meta: _Meta


class _Post(BaseModel):
    id: LenientId = None


class _Posts(BaseModel):
    data: list[_Post] = []


class _Written(BaseModel):
    data: list[_Marker] = []


class _User(BaseModel, coerce_numbers_to_str=True):
    id: str
    username: str


class _Token(BaseModel):
    user: _User


class _TokenAnswer(BaseModel):
    data: _Token


_STREAM = TypeAdapter(_Stream)
_POSTS = TypeAdapter(_Posts)
_WRITTEN = TypeAdapter(_Written)
_TOKEN = TypeAdapter(_TokenAnswer)


def _path(name: str) -> str | None:
    if channel := re.fullmatch(r"channel:([1-9][0-9]*)", name):
        return f"/channels/{channel[1]}/messages"
    return STREAMS.get(name)


class Pnut:
    traits = Traits(keeps_screen=True, rewinds_apart=True, per_request=10)
    standing: tuple[str, ...] = tuple(STREAMS)
    software: str | None = "pnut"

    def __init__(self, link: Link) -> None:
        self.link = link
        self.host = link.host
        self._reads = link.budgets["reads"] = Budget()
        # Counted here as well as by the server, because one too many costs ten minutes.
        self._writes = link.budgets["writes"] = Budget(20, 61)

    def holds(self, name: str) -> bool:
        return _path(name) is not None

    def feed_key(self, name: str) -> str:
        return name

    def pulls_from(self) -> float:
        return self._reads.ready_at(RESERVE)

    async def read(self, names: Sequence[str]) -> Readings:
        readings: Readings = {}
        for name in names:
            # Any token may read global. Elsewhere a 403 is a missing scope or someone else's channel.
            optional = () if name == "global" else (403,)
            try:
                reply = await self._call(
                    "GET", f"{_path(name)}?count=1&include_marker=1", self._reads, None, optional
                )
            except RemoteError as error:
                if error.status == 403 and optional:
                    readings[name] = Rejected(f"{self.host} does not show it to this token")
                elif isinstance(error, Rejected) or (error.status == 500 and name not in STREAMS):
                    readings[name] = error  # one broken channel must not hide the other markers
                else:
                    raise
            else:
                marker = self.link.parse(_STREAM, reply.data).meta.marker
                readings[name] = marker.shown(self.link.skew) if marker else None
        return readings

    async def write(self, writes: Sequence[Write]) -> dict[str, Shown]:
        body: list[dict[str, Any]] = [
            # The API has no percentage 0: it is left out.
            {"name": write.name, "id": write.screen.id}
            | ({"percentage": write.screen.percentage} if write.screen.percentage else {})
            for write in writes
        ]
        path = "/markers?reset_read_id=1" if writes[0].rewind else "/markers"
        optional = () if all(write.name in STREAMS for write in writes) else (403,)
        reply = await self._call("POST", path, self._writes, body, optional)
        written = self.link.parse(_WRITTEN, reply.data or {}).data
        return {marker.name: shown for marker in written if (shown := marker.shown(self.link.skew))}

    def resume_url(self, name: str, after: str | None) -> str | None:
        if not (path := _path(parse_name(name))):
            return None
        # A negative count asks for the oldest posts after since_id, not the newest.
        return self.link.server + path + (f"?since_id={after}&count=-20" if after else "")

    async def user(self) -> User:
        reply = await self._call("GET", "/token", self._reads, None, ())
        user = self.link.parse(_TOKEN, reply.data).data.user
        return User(user.id, user.username)

    async def newest(self, name: str) -> list[str]:
        if not (path := _path(parse_name(name))):
            raise Rejected(f"{self.host} has no stream called {name}")
        reply = await self._call("GET", f"{path}?count=1", self._reads, None, (403,))
        return [post.id for post in self.link.parse(_POSTS, reply.data).data if post.id]

    async def shares_markers(self) -> bool:
        return True

    def server_time(self) -> float:
        return self.link.server_time()

    async def _call(
        self, method: str, path: str, budget: Budget, body: object, optional: tuple[int, ...]
    ) -> Reply:
        try:
            return await self.link.call(method, path, budget, body, optional)
        except RateLimited as error:
            if error.status and error.until:  # a lock-out, which covers reads and writes alike
                self._reads.report(0, error.until)
                self._writes.report(0, error.until)
            raise
