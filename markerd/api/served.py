"""What the API serves. The daemon fills this in, and changes it as the settings change."""

import asyncio
import hashlib
import secrets
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from markerd.clock import Clock
from markerd.offline.ahead import ReadAhead
from markerd.offline.bookmarks import Bookmarks
from markerd.settings import tokens
from markerd.settings.tokens import Reach
from markerd.sync.account import Account
from markerd.sync.events import Events, Topic

LINK_SECONDS = 600


def _digest(token: str) -> bytes:
    # Looking up a digest takes no longer for a nearly right token than for a wrong one.
    return hashlib.blake2s(token.encode(errors="replace")).digest()


@dataclass(frozen=True, slots=True)
class Link:
    until: float
    own_user: bool  # others may have seen its code, so it works only for the daemon's own user


@dataclass(slots=True)
class Served:
    events: Events = field(default_factory=Events)
    accounts: dict[str, Account] = field(default_factory=dict)
    read_ahead: dict[str, ReadAhead] = field(default_factory=dict)
    bookmarks: dict[str, Bookmarks] = field(default_factory=dict)
    listed: list[str] = field(default_factory=list)  # the accounts that status shows
    default: str = ""
    allowed_origins: frozenset[str] = frozenset()
    config_error: str | None = None
    warnings: Callable[[], list[str]] = list
    starting: asyncio.Event | None = None  # while there is one, requests wait for it
    unavailable: str | None = None  # why nothing can be served yet
    closing: bool = False
    port: int = 0  # the TCP port that is ours
    port_problem: str | None = None
    check_files: Callable[[], Awaitable[None]] | None = None  # brings `warnings` up to date
    reload: Callable[[], Awaitable[None]] | None = None
    _tokens: dict[bytes, tuple[str, Reach]] = field(default_factory=dict)
    _links: dict[bytes, Link] = field(default_factory=dict)
    _issuing: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def issue_token(self, account: str, reach: Reach = Reach.ACCOUNT, rotate: bool = False) -> str:
        async with self._issuing:  # or two first readers would each make one, and only one would work
            token = await asyncio.to_thread(tokens.issue, account, "", reach, rotate)
            self.set_token(account, token, reach)
            if rotate:
                self.set_token("", None, Reach.PAGE)
                self._links.clear()
                self.events.publish(Topic.STATUS)
        return token

    def new_link(self, own_user: bool = False) -> str:
        """A code that one browser can trade for the page's token."""
        code, now = secrets.token_urlsafe(24), Clock().now()
        self._links = {digest: link for digest, link in self._links.items() if link.until > now}
        self._links[_digest(code)] = Link(now + LINK_SECONDS, own_user)
        return code

    def link(self, code: str) -> Link | None:
        link = self._links.get(_digest(code))
        return link if link and link.until > Clock().now() else None

    def use_link(self, code: str) -> bool:
        return self.link(code) is not None and bool(self._links.pop(_digest(code)))

    def set_token(self, account: str, token: str | None, reach: Reach = Reach.ACCOUNT) -> None:
        self._tokens = {digest: owner for digest, owner in self._tokens.items() if owner != (account, reach)}
        if token:
            self._tokens[_digest(token)] = account, reach

    def owner_of(self, token: str) -> tuple[str, Reach] | None:
        return self._tokens.get(_digest(token))
