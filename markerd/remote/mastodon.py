"""Mastodon's API, and the servers that copy it."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any
from urllib.parse import urlencode

from pydantic import BaseModel, BeforeValidator, TypeAdapter

from markerd.core.budget import Budget
from markerd.core.marker import Shown
from markerd.core.values import parse_name, respelt, same
from markerd.core.writes import Traits, Write
from markerd.remote import software, timelines
from markerd.remote.answers import LenientId
from markerd.remote.errors import (
    Gone,
    Lacking,
    MaybeRejected,
    RateLimited,
    Rejected,
    RemoteError,
    TooLarge,
    Unreached,
    WebPage,
)
from markerd.remote.link import Link, Reply
from markerd.remote.protocol import Readings, User
from markerd.remote.timelines import PAGE_SIZE, STANDING, Page

# Read-ahead stops while this many requests remain, so that markers can still sync.
RESERVE = 30
NOTE_RESERVE = 4
# Mastodon allows a user's apps 300 requests with min_id or max_id in 15 minutes between them.
OWN_PAGES, OWN_MINUTES = 200, 15


def _count_or_none(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < 2**63 else None


class _Marker(BaseModel):
    last_read_id: LenientId = None
    version: Annotated[int | None, BeforeValidator(_count_or_none)] = None


class _Account(BaseModel, coerce_numbers_to_str=True):
    id: str
    username: str


class _List(BaseModel, coerce_numbers_to_str=True):
    id: str
    title: str


_LISTS = TypeAdapter(list[_List])
_MARKERS = TypeAdapter(dict[str, _Marker | None])
_ACCOUNT = TypeAdapter(_Account)
_POSTS = TypeAdapter(list[dict[str, Any]])


class Mastodon:
    traits = Traits(keeps_screen=False, rewinds_apart=False, per_request=2)
    standing: tuple[str, ...] = tuple(STANDING)

    def __init__(self, link: Link) -> None:
        self.link = link
        self.host = link.host
        self._requests = link.budgets["requests"] = Budget()
        self._paging = link.budgets["paging"] = Budget()
        self._own_pages = link.budgets["own pages"] = Budget(OWN_PAGES, OWN_MINUTES * 60)
        self._note = link.budgets["note"] = Budget()
        self.parse = link.parse
        self.spellings: dict[str, str] = {}  # of the kept timelines, by their markers' names
        self.software: str | None = None

    def holds(self, name: str) -> bool:
        return name in STANDING

    def feed_key(self, name: str) -> str:
        return software.feed_key(self.software, name)

    def pulls_from(self) -> float:
        return -math.inf

    async def read(self, names: Sequence[str]) -> Readings:
        query = urlencode([("timeline[]", name) for name in STANDING])
        try:
            reply = await self._call_markers("GET", f"?{query}")
        except Rejected as error:
            return dict.fromkeys(STANDING, error)
        shown = self._markers(reply.data)
        return {name: shown.get(name) for name in STANDING}

    async def write(self, writes: Sequence[Write]) -> dict[str, Shown]:
        body = {write.name: {"last_read_id": write.screen.id} for write in writes}
        try:
            reply = await self._call_markers("POST", "", body)
        except RemoteError as error:
            ids = (write.screen.id for write in writes)
            # Mastodon fails with 500 on a number that is too large for its column.
            if error.status == 500 and any(one.isdigit() and int(one) >= 2**63 for one in ids):
                raise Rejected(f"the ID is too large for {self.host}; rewind the marker") from None
            raise
        return self._markers(reply.data or {})

    async def _call_markers(self, method: str, query: str, body: object = None) -> Reply:
        try:
            return await self.link.call(method, f"/api/v1/markers{query}", self._requests, body)
        except WebPage as error:
            if error.status not in (404, 405):
                raise
            await self.user()  # a proxy in the way would answer this with a page too
            raise MaybeRejected(f"{self.host} has no markers API", status=error.status) from None

    def _markers(self, data: object) -> dict[str, Shown]:
        if data == []:  # Pixelfed, and PHP in general, for an empty object
            return {}
        if isinstance(data, dict) and "error" not in data:
            data = {name: data[name] or None for name in STANDING if name in data}
        return {
            # Pleroma, whose versions stay 0, lowers this marker by itself when a notification arrives.
            name: Shown(
                marker.last_read_id,
                version=marker.version,
                resets=name == "notifications" and marker.version == 0,
            )
            for name, marker in self.link.parse(_MARKERS, data).items()
            if marker and marker.last_read_id
        }

    def resume_url(self, name: str, after: str | None) -> str | None:
        # Hollo refuses min_id=0, and snac reads past the end of it.
        bound = {"min_id": after} if after and not same(after, "0") else {}
        path = timelines.address(self._spelling(name), **bound)
        return path and self.link.server + path

    def _spelling(self, name: str) -> str:
        """How to ask for a timeline: a hashtag as the user typed it, in the settings or just now."""
        folded = parse_name(name)
        if not folded.startswith("tag:"):
            return folded
        typed = respelt(name) if name == folded else "tag:" + name.partition(":")[2]
        return self.spellings.get(folded, typed)

    async def user(self, aside: bool = False) -> User:
        path = "/api/v1/accounts/verify_credentials"
        reply = await (
            self._aside(path, NOTE_RESERVE, self._note)
            if aside
            else self.link.call("GET", path, self._requests)
        )
        account = self.link.parse(_ACCOUNT, reply.data)
        return User(account.id, account.username)

    async def newest(self, name: str) -> list[str]:
        return list((await self.page(name, reserve=0)).posts)

    async def shares_markers(self) -> bool | None:
        try:
            self.software = software.identify((await self._aside("/api/v1/instance", 0)).data)
        except (Rejected, WebPage):
            self.software = software.OTHER
        except RemoteError:
            return None
        return self.software != software.FRIENDICA

    def server_time(self) -> float:
        return self.link.server_time()

    async def page(
        self, name: str, bounds: Mapping[str, str] = {}, limit: int = PAGE_SIZE, reserve: int = RESERVE
    ) -> Page:
        """A page that is past the size limit is fetched in halves."""
        try:
            return await self._page(name, bounds, limit, reserve)
        except TooLarge as error:
            if limit == 1:
                return Page.in_place_of(error)
        half = await self.page(name, bounds, limit // 2, reserve)
        if not half.posts:
            return half
        newest, *_ = half.posts
        if "min_id" in bounds:
            return (await self.page(name, {"min_id": newest}, limit - limit // 2, reserve)).followed_by(half)
        older = await self.page(name, {"max_id": half.older or newest}, limit - limit // 2, reserve)
        return half.followed_by(older)

    async def spare_page(self, name: str, bounds: Mapping[str, str], limit: int) -> Page:
        """For posts that are here already. It leaves half of the limit to those that are not."""
        if bounds:
            self._require_own_pages(OWN_PAGES // 2)
        return await self.page(name, bounds, limit, 2 * RESERVE)

    async def _page(self, name: str, bounds: Mapping[str, str], limit: int, reserve: int) -> Page:
        if not (path := timelines.address(self._spelling(name), **bounds, limit=limit)):
            raise Rejected(f"{name} is no timeline of {self.host}")
        try:
            with self._counted() if bounds else contextlib.nullcontext():
                reply = await self._scoped(path, name, reserve)
        except (Rejected, WebPage) as error:
            if error.status == 404:
                raise await self._why_not_found(name, error) from None
            raise self._why_refused(name, bounds, error) from None
        if reply.status == 206:
            raise RemoteError(f"{self.host} is rebuilding the feed")
        return Page.of(self.link.parse(_POSTS, reply.data), reply.headers.get("link", ""))

    async def _why_not_found(self, name: str, error: RemoteError) -> RemoteError:
        is_the_apis_word = not isinstance(error, WebPage | MaybeRejected)
        if name.startswith("tag:") and is_the_apis_word:  # GoToSocial, until a post has used it
            return Lacking(f"{self.host} knows no posts with this hashtag")
        if name.startswith("list:") and is_the_apis_word:
            remedy = self.link.advice("timeline", "remove", name)
            return Gone(f"this list was deleted on {self.host}; run {remedy}", status=404)
        if name.startswith("list:") and not await self.lists():  # a proxy in the way would fail this too
            return Lacking(f"{self.host} has no lists")
        return error

    def _why_refused(self, name: str, bounds: Mapping[str, str], error: RemoteError) -> RemoteError:
        if error.status not in (400, 422) or isinstance(error, WebPage | MaybeRejected):
            return error
        if name.startswith("tag:") and "valid hashtag" in str(error):  # GoToSocial, as for U+200C
            return Lacking(f"{self.host} does not allow this hashtag, so no post there has it")
        if after := bounds.get("min_id"):  # Hollo, for anything but a UUID
            remedy = self.link.advice("rewind", name)
            return Rejected(
                f"{error} when asked for the posts after {after}; if that is no ID of its own, run {remedy}",
                status=error.status,
            )
        return error

    @contextlib.contextmanager
    def _counted(self) -> Iterator[None]:
        """Against markerd's own limit, if the request reaches the server."""
        self._require_own_pages(0)
        reached = True
        try:
            yield
        except (Unreached, RateLimited) as error:
            reached = bool(error.status)
            raise
        finally:
            if reached:
                self._own_pages.spend(self.link.clock.now())

    def _require_own_pages(self, reserve: int) -> None:
        if (ready_at := self._own_pages.ready_at(reserve)) > self.link.clock.now():
            raise RateLimited(
                f"markerd's own limit of {OWN_PAGES} pages in {OWN_MINUTES} minutes is reached, "
                "which leaves room for your other apps",
                until=ready_at,
            )

    async def lists(self) -> dict[str, str]:
        """The titles of the user's lists, by their markers' names."""
        found = self.link.parse(_LISTS, (await self._scoped("/api/v1/lists", "lists", RESERVE)).data)
        return {f"list:{one.id.lower()}": one.title for one in found}

    async def _scoped(self, path: str, what: str, reserve: int) -> Reply:
        try:
            return await self._aside(path, reserve)
        except Rejected as error:
            if error.status != 403:
                raise
            raise Rejected(
                f"{self.host} does not let this token read {what} (403): it lacks the scope "
                f"{timelines.scope_for(what)}; run {self.link.login_command} --read-ahead 200",
                status=403,
            ) from None

    async def call_for_note(self, method: str, path: str, body: object) -> object:
        return (await self._aside(path, NOTE_RESERVE, self._note, method, body)).data

    async def call_aside(self, method: str, path: str, reserve: int) -> object:
        return (await self._aside(path, reserve, method=method)).data

    async def _aside(
        self, path: str, reserve: int, budget: Budget | None = None, method: str = "GET", body: object = None
    ) -> Reply:
        """Whatever goes wrong here, the markers' token and rate limit are not affected."""
        budget = budget or self._paging
        self.link.require(self._requests, reserve)
        self.link.require(budget, reserve)
        try:
            return await self.link.call(method, path, budget, body, optional=(401, 403))
        finally:
            self._requests.spend(self.link.clock.now())
