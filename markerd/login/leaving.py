"""The steps of logging out. They free space, so none of them may need any."""

import contextlib
import shlex
from dataclasses import dataclass
from pathlib import Path

import uvloop

from markerd import client, files, paths
from markerd.console import label, say
from markerd.core.marker import Marker, is_unsent
from markerd.core.note import Note
from markerd.core.roaming import is_timeline
from markerd.errors import MarkerdError, StoreError, TokenError
from markerd.login.steps import await_daemon
from markerd.remote import connect, oauth, software
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Lacking, Rejected, RemoteError
from markerd.remote.http import Http
from markerd.remote.note import NoteApi
from markerd.remote.timelines import STANDING
from markerd.settings import editing, loading, schema, tokens
from markerd.settings.tokens import Login
from markerd.store import database, posts
from markerd.store.rows import Owner
from markerd.sync.saved_state import SavedState


def log_out(name: str | None, config_file: str | None, clear_note: bool) -> None:
    path = Path(paths.config_file(config_file))
    settings = loading.load(path)
    if not settings.accounts:
        raise MarkerdError(f"{path} has no account to log out of")
    if (name := name or settings.default) not in settings.accounts:
        raise MarkerdError(f"there is no account {name!r}; choose from {', '.join(settings.accounts)}")
    if clear_note and settings.accounts[name].api != "mastodon":
        raise MarkerdError("--clear-note is for Mastodon-style servers; log out without it")

    async def leave() -> None:
        async with Http() as http:
            await _Leaving(http, path, name, settings.accounts[name]).run(clear_note)

    uvloop.run(leave())


@dataclass(frozen=True, slots=True)
class _Leaving:
    http: Http
    path: Path
    name: str
    entry: schema.AccountSettings

    @property
    def _owner(self) -> Owner:
        return Owner(self.name, self.entry.server)

    @property
    def _source(self) -> TokenSource:
        return TokenSource.of(self.name, self.entry, self.path)

    async def run(self, clear_note: bool) -> None:
        status = self._send_what_waits()
        note = NoteApi.of(self.http, self._source)
        was_cleared = clear_note and await self._clear_or_stay(note)
        if unsent := await self._unsent(status):
            _warn(f"unsent positions ({', '.join(unsent)}) stay here until you log in again as {self.name}")
        if waiting := await self._waiting_bookmarks():
            _warn(f"unsent bookmarks ({', '.join(waiting)}) stay here until you log in again as {self.name}")
        login = self._remove()
        if await_daemon(self.name, present=False) and was_cleared:
            with contextlib.suppress(RemoteError):  # until now, the daemon could put the block back
                await _clear(note)
        revoked = await self._revoke(login)
        fate = (
            "The token is revoked." if revoked else "The token was not markerd's own, so it is still valid."
        )
        say(f"Logged out of {self.name}. {fate}")

    def _send_what_waits(self) -> client.AccountStatus | None:
        """Returns how that went, or None without a daemon."""
        try:
            daemon = client.Client(self.name)
            status = daemon.status()["accounts"][0]
            waits = status["pending"] or ((bookmarks := status.get("bookmarks")) and bookmarks["waiting"])
            return daemon.sync()["accounts"][0] if waits else status
        except client.Error:
            return None

    async def _clear_or_stay(self, note: NoteApi) -> bool:
        try:
            cleared = await _clear(note)
        except Lacking:
            cleared = False
        except (RemoteError, TokenError) as error:
            raise MarkerdError(
                f"still logged in, as the private note cannot be cleared: {error}; "
                f"or leave the note as it is, with markerd logout {shlex.quote(self.name)}"
            ) from None
        if cleared:
            say("Took markerd's block out of your private note. A machine that still roams will put it back.")
        else:
            say("Your private note holds nothing of markerd's.")
        return cleared

    async def _unsent(self, status: client.AccountStatus | None) -> list[str]:
        """The labels of the positions that the server could take, and lacks."""
        names = status["pending"] if status else await self._stored_unsent()
        if names and self.entry.api == "mastodon":
            never = await self._never_taken()
            names = [name for name in names if name not in never]
        feeds = (status and status["read_ahead"]) or {}
        return [label(name, feeds.get(name)) for name in names]

    async def _stored_unsent(self) -> list[str]:
        remote = connect(self.entry.api, self.http, self._source)
        try:
            markers = await database.peek(database.default_path(), self._owner)
            saved = SavedState.parse(await database.peek_saved_state(database.default_path(), self._owner))
        except StoreError as error:
            _warn(f"positions may be unsent, and stay here: {error}")
            return []
        entries = saved.roaming.entries if saved.roaming else {}

        def waits(marker: Marker) -> bool:
            if remote.holds(marker.name):
                return is_unsent(marker) and marker.name not in self._no_place_on(saved.software)
            is_in_the_note = marker.name in entries and entries[marker.name].holds(marker)
            return self.entry.roam and is_timeline(marker.name) and not is_in_the_note

        return [marker.name for marker in markers if waits(marker)]

    async def _waiting_bookmarks(self) -> list[str]:
        with contextlib.suppress(StoreError):  # `_unsent` warns of that
            stored = await database.peek_bookmarks(database.default_path(), self._owner)
            return [one.url or one.status_id for one in stored if not one.refusal]
        return []

    async def _never_taken(self) -> set[str]:
        """The markers that the server has no place for. What it runs tells that even with a dead token."""
        remote, never = connect(self.entry.api, self.http, self._source), set[str]()
        with contextlib.suppress(RemoteError, TokenError):
            instance = await self.http.send("GET", f"{self.entry.server}/api/v1/instance")
            never = self._no_place_on(software.identify(instance.json()))
            readings = await remote.read(remote.standing)
            never |= {name for name, one in readings.items() if isinstance(one, Rejected)}
        return never

    def _no_place_on(self, program: str | None) -> set[str]:
        if program == software.TAKAHE:
            return set(STANDING)
        return {"home"} if program == software.PLEROMA and not self.entry.roam else set()

    def _remove(self) -> Login | None:
        """Remove all but the markers. Returns the login as it was."""
        login = tokens.load_login(*self._owner)
        posts.delete(posts.path_for(self._owner))  # first, as the disk may be full
        editing.remove_account(self.path, self.name)
        for reach in tokens.Reach:
            files.delete(tokens.issued_path(*self._owner, reach))
        if login:
            tokens.save_login(*self._owner, Login(login.user_id, login.user_name))
        return login

    async def _revoke(self, login: Login | None) -> bool:
        """False for a token that is not markerd's own."""
        if not (login and login.token and login.client_id):
            return False
        try:
            await oauth.revoke(self.http, self.entry.server, login)
        except RemoteError as error:
            if error.status not in (400, 401, 403) or not await self._is_dead(login):
                raise MarkerdError(
                    f"logged out of {self.name} here, but the token could not be revoked ({error}); "
                    f"revoke markerd among the authorized apps on {self.entry.server}"
                ) from None
        return True

    async def _is_dead(self, login: Login) -> bool:
        """A reinstalled server knows neither the app nor its token."""
        try:
            await connect("mastodon", self.http, TokenSource("", self.entry.server, login.token)).user()
        except RemoteError as error:
            return error.status == 401
        return False


async def _clear(note: NoteApi) -> bool:
    """Whether there was anything to take out."""
    seen = Note(await note.read())
    if seen.cleared != seen.text:
        await note.write(seen.cleared)
    return seen.cleared != seen.text


def _warn(text: str) -> None:
    say(f"warning: {text}", "yellow", err=True)
