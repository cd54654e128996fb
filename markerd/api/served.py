"""What the API serves. The daemon fills this in, and changes it as the settings change."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from markerd.offline.ahead import ReadAhead
from markerd.settings import tokens
from markerd.settings.tokens import Reach
from markerd.sync.account import Account
from markerd.sync.events import Events


def _digest(token: str) -> bytes:
    # Looking up a digest takes no longer for a nearly right token than for a wrong one.
    return hashlib.blake2s(token.encode(errors="replace")).digest()


@dataclass(slots=True)
class Served:
    events: Events = field(default_factory=Events)
    accounts: dict[str, Account] = field(default_factory=dict)
    read_ahead: dict[str, ReadAhead] = field(default_factory=dict)
    listed: list[str] = field(default_factory=list)  # the accounts that status shows
    default: str = ""
    allowed_origins: frozenset[str] = frozenset()
    config_error: str | None = None
    warnings: Callable[[], list[str]] = list
    unavailable: str | None = None  # why nothing can be served yet
    closing: bool = False
    reload: Callable[[], Awaitable[None]] | None = None
    _tokens: dict[bytes, tuple[str, Reach]] = field(default_factory=dict)
    _issuing: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def issue_token(self, account: str, rotate: bool) -> str:
        async with self._issuing:  # or two first readers would each make one, and only one would work
            token = await asyncio.to_thread(tokens.issue, account, rotate=rotate)
            self.set_token(account, token)
        return token

    def set_token(self, account: str, token: str | None, reach: Reach = Reach.ACCOUNT) -> None:
        self._tokens = {digest: owner for digest, owner in self._tokens.items() if owner != (account, reach)}
        if token:
            self._tokens[_digest(token)] = account, reach

    def owner_of(self, token: str) -> tuple[str, Reach] | None:
        return self._tokens.get(_digest(token))
