"""The running accounts, started, changed and stopped to match the settings."""

import contextlib
import random
import time
from functools import partial
from pathlib import Path

from markerd import remote
from markerd.api.served import Served
from markerd.clock import Clock
from markerd.core.schedule import Timing
from markerd.errors import TokenError
from markerd.offline.ahead import ReadAhead
from markerd.offline.bookmarks import Bookmarks
from markerd.remote.credentials import TokenSource
from markerd.remote.http import Http
from markerd.remote.mastodon import Mastodon
from markerd.settings import tokens, watching
from markerd.settings.schema import LOCAL, AccountSettings, Settings
from markerd.settings.tokens import Reach
from markerd.store import posts
from markerd.store.ledger import Store
from markerd.store.rows import Owner
from markerd.sync.account import Account
from markerd.text import advice

EXPIRY_NOTICE_SECONDS = 7 * 86400


class RunningAccounts:
    def __init__(self, served: Served, store: Store, http: Http, config_path: Path) -> None:
        self.stamps: dict[Path, watching.Stamp] = {}  # of the token files, as they were when last applied
        self._served = served
        self._store = store
        self._http = http
        self._config_path = config_path
        self._clock = Clock()
        self._servers: dict[str, tuple[str, str, bool] | None] = {}  # what an account is started anew for
        self._sources: dict[str, TokenSource | None] = {}
        self._expiries: dict[str, float] = {}
        self._metered: bool | None = None  # until the desktop has said

    async def apply(self, settings: Settings, new_tokens: bool = False) -> None:
        served, known, timing = self._served, self.stamps, settings.sync.timing()
        self.stamps = {}
        # `local` stays within reach after a login, though status no longer lists it.
        wanted: dict[str, AccountSettings | None] = {LOCAL: None, **settings.accounts}
        for name, entry in wanted.items():
            source = TokenSource.of(name, entry, self._config_path) if entry else None
            saved = source.path if source else None
            self._note_expiry(name, source)
            if saved:
                self.stamps[saved] = watching.stamp(saved)
            for reach in (Reach.ACCOUNT, Reach.BROWSER):
                self._load_token(name, entry.server if entry else "", reach)

            server = (entry.server, entry.api, entry.roam) if entry else None
            if name not in served.accounts or server != self._servers[name]:
                await self._start(name, entry, source, timing)
                self._servers[name], self._sources[name] = server, source
            account = served.accounts[name]
            account.retime(timing)
            if entry and source and account.remote:
                rewritten = saved in known and known[saved] != self.stamps[saved]
                if renewed := new_tokens or rewritten or source != self._sources[name]:
                    account.use_token(source)
                self._sources[name] = source
                await self._read_ahead(account, entry, renewed)
                if bookmarks := served.bookmarks.get(name):
                    bookmarks.enabled = entry.bookmarks
                    if renewed:
                        bookmarks.use_new_token()

        self._load_token("", "", Reach.PAGE)
        served.default = settings.default
        served.listed = list(dict.fromkeys([*settings.accounts, settings.default]))
        served.allowed_origins = frozenset(settings.allowed_origins)
        for name in served.accounts.keys() - wanted.keys():
            await self._remove(name)
        posts.delete_all_but(served.accounts[name].owner for name in served.read_ahead)

    def expiring(self) -> list[str]:
        return [
            f"the token of {name} expires on {time.strftime('%Y-%m-%d', time.localtime(at))}; "
            f"run {advice(name, 'login', self._served.accounts[name].server)}"
            for name, at in self._expiries.items()
            if name in self._served.accounts and 0 < at - self._clock.wall() < EXPIRY_NOTICE_SECONDS
        ]

    def _note_expiry(self, name: str, source: TokenSource | None) -> None:
        self._expiries.pop(name, None)
        if source and source.path and not source.file:
            with contextlib.suppress(TokenError):  # the worker reports that
                if (login := tokens.load_login(name, source.server)) and login.expires_at:
                    self._expiries[name] = login.expires_at

    def _load_token(self, name: str, server: str, reach: Reach) -> None:
        path = tokens.issued_path(name, server, reach)
        self.stamps[path] = watching.stamp(path)
        self._served.set_token(name, tokens.load(name, server, reach), reach)

    async def close(self) -> None:
        for name in list(self._served.accounts):
            await self._remove(name)

    async def _start(
        self, name: str, entry: AccountSettings | None, source: TokenSource | None, timing: Timing
    ) -> None:
        ledger = await self._store.ledger(Owner(name, entry.server if entry else ""))
        await self._stop_reading(name)
        await self._stop_bookmarks(name)
        if replaced := self._served.accounts.get(name):
            await replaced.stop()
        server = remote.connect(entry.api, self._http, source, self._clock) if entry and source else None
        account = Account(
            ledger,
            server,
            timing,
            self._served.events,
            self._clock,
            random.Random(),
            bool(entry and entry.roam),
        )
        self._served.accounts[name] = account
        account.start()
        if isinstance(server, Mastodon):  # even while they are off, as some may still wait
            sent = partial(self._bookmark_sent, name)
            self._served.bookmarks[name] = Bookmarks(ledger, server, sent, self._served.events, self._clock)
            self._served.bookmarks[name].start()

    async def _bookmark_sent(self, name: str, status_id: str, bookmarked: bool) -> None:
        if ahead := self._served.read_ahead.get(name):
            await ahead.entries.mark_bookmarked(status_id, bookmarked)

    async def _stop_bookmarks(self, name: str) -> None:
        if bookmarks := self._served.bookmarks.pop(name, None):
            await bookmarks.stop()

    async def _remove(self, name: str) -> None:
        """What it has not sent stays in the database, for when it comes back."""
        await self._stop_bookmarks(name)
        await self._stop_reading(name)
        for reach in Reach:
            self._served.set_token(name, None, reach)
        await self._served.accounts.pop(name).stop()

    async def _read_ahead(self, account: Account, entry: AccountSettings, new_token: bool) -> None:
        if not (entry.read_ahead and isinstance(account.remote, Mastodon)):
            return await self._stop_reading(account.name)
        if (ahead := self._served.read_ahead.get(account.name)) is None:
            ahead = ReadAhead(account, account.remote, self._served.events, self._clock)
            self._served.read_ahead[account.name] = ahead
            ahead.set_metered(self._metered)
            ahead.start()
        ahead.configure(entry.read_ahead, entry.timelines, entry.pictures_mb)
        if new_token:
            ahead.use_new_token()
        return None

    def set_metered(self, metered: bool) -> None:
        self._metered = metered
        for ahead in self._served.read_ahead.values():
            ahead.set_metered(metered)

    async def _stop_reading(self, name: str) -> None:
        if ahead := self._served.read_ahead.pop(name, None):
            await ahead.stop()
