"""The steps of logging in, as the user goes through them."""

import contextlib
import re
import shlex
import time
from dataclasses import dataclass
from pathlib import Path

import uvloop

from markerd import client, paths
from markerd.console import say
from markerd.desktop import ports
from markerd.errors import Invalid, MarkerdError
from markerd.login import authorizing
from markerd.login.accounts import Accounts
from markerd.remote import discovery, oauth, pnut
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Lacking, RemoteError
from markerd.remote.http import Http
from markerd.remote.note import NoteApi
from markerd.remote.protocol import User
from markerd.settings import addresses, loading, schema, tokens
from markerd.text import advice

RELOAD_SECONDS = 6
ROAM_NOTICE = (
    "--roam asks for the scope write:accounts, with which this token could also edit your profile; markerd "
    "never does. It is for the private note on your own account, which your server's admin can read."
)


@dataclass(frozen=True, slots=True)
class Options:
    server: str | None
    api: str
    read_ahead: int | None
    pictures: int | None
    roam: bool
    bookmarks: bool
    no_browser: bool
    token_stdin: bool
    same_user: bool
    timeout: float
    account: str | None
    config: str | None

    @property
    def settings(self) -> dict[str, object]:
        chosen = {"read_ahead": self.read_ahead, "pictures_mb": self.pictures}
        chosen |= {"roam": self.roam or None, "bookmarks": self.bookmarks or None}
        return {key: value for key, value in chosen.items() if value is not None}


def log_in(options: Options) -> None:
    if options.read_ahead and (options.api != "mastodon" or options.read_ahead > schema.MAX_READ_AHEAD):
        raise Invalid(
            f"--read-ahead takes up to {schema.MAX_READ_AHEAD} posts, on Mastodon-style servers only"
        )
    if options.pictures and (options.api != "mastodon" or options.pictures > schema.MAX_PICTURES_MB):
        raise Invalid(f"--pictures takes up to {schema.MAX_PICTURES_MB} MB, on Mastodon-style servers only")
    if options.roam and options.api != "mastodon":
        raise Invalid("--roam is for Mastodon-style servers; pnut.io keeps every stream's marker itself")
    if options.bookmarks and options.api != "mastodon":
        raise Invalid("--bookmarks is for Mastodon-style servers")
    if options.roam:
        say(ROAM_NOTICE, "yellow", err=True)
    if options.account is not None:
        schema.parse_account_name(options.account)
    name = uvloop.run(_log_in(options))
    if not await_daemon(name, present=True):
        say("Next, start syncing: markerd service install")
    if tokens.load(schema.LOCAL) and not tokens.load(name):
        command = advice(name, "token")
        say(f"A token from before reaches only `local`; give readers this one: {command}")


def await_daemon(name: str, present: bool) -> bool:
    """Let a running daemon take up the change, or the next command would meet the old accounts."""
    deadline = time.monotonic() + RELOAD_SECONDS
    try:
        daemon = client.Client(timeout=2)
        while present != any(one["name"] == name and one["server"] for one in daemon.status()["accounts"]):
            if time.monotonic() > deadline:
                say(
                    "warning: the running daemon has not taken this up; run markerd doctor",
                    "yellow",
                    err=True,
                )
                break
            time.sleep(0.1)
    except client.Error:
        return False
    return True


async def _log_in(options: Options) -> str:
    path = Path(paths.config_file(options.config))
    settings, new_user = loading.load(path), ports.is_new_user()
    async with Http() as http:
        server = await _find_server(http, options)
        if options.token_stdin or options.api == "pnut":
            login = await authorizing.with_ready_token(http, server.origin, options.api)
        else:
            scopes = _scopes(settings, server.origin, options)
            login = await authorizing.in_browser(http, server, scopes, options.no_browser, options.timeout)
        accounts, user = Accounts(http, path, settings), User(login.user_id, login.user_name)
        try:
            name = await accounts.name_for(server.origin, user, options.account, options.same_user)
        except MarkerdError:
            await authorizing.give_back(http, server.origin, login)
            raise
        chosen = options.settings
        if options.roam:
            chosen["roam"] = await _can_roam(http, TokenSource(name, server.origin, login.token), user)
        await accounts.save(name, server.origin, options.api, login, chosen)
        say(f"Logged in to {server.origin} as {user.name}. The account is called {name}, in {path}.", "green")
        for dead in await accounts.refused_on(server.origin, besides=name):
            default = " It is still the default account." if dead == settings.default else ""
            say(
                f"warning: the server no longer accepts the account {dead}, as after a reinstall.{default} "
                f"To make way for {name}, run markerd logout {shlex.quote(dead)}",
                "yellow",
                err=True,
            )
    if login.expires_at:
        day = time.strftime("%Y-%m-%d", time.localtime(login.expires_at))
        say(f"This server's token expires on {day}. markerd status warns a week before; log in again then.")
    with contextlib.suppress(OSError):  # a settings file that cannot be written keeps the usual port
        if new_user and (port := ports.assign(path, settings, new_user)):
            say(f"Your TCP port is {port}, so that no other user of this machine has the same.")
    return name


async def _can_roam(http: Http, source: TokenSource, user: User) -> bool:
    """Says what it finds. A fault may pass, so only a server without private notes turns roaming off."""
    try:
        await NoteApi.of(http, source, user.id).check()
    except Lacking as error:
        say(f"note: {error}, so nothing roams: lists and hashtags keep their places here", "yellow", err=True)
        return False
    except RemoteError as error:
        say(f"warning: roaming does not work yet: {error}", "yellow", err=True)
    else:
        say("Your places, with the names of your hashtags, roam through that note.")
    return True


async def _find_server(http: Http, options: Options) -> discovery.Server:
    given = (options.server or pnut.ROOT).strip()
    handle = re.fullmatch(r"(?:acct:|@)?([^@/:\s]+)@([^@/\s]+)", given)
    server = addresses.server(handle[2] if handle else given.removeprefix("@"))
    origin = addresses.origin_of(server)  # people paste the address of whatever page they are on
    if options.api == "pnut":
        root = server if server.endswith("/v1") else f"{origin}/v1"
        return discovery.Server(pnut.ROOT if origin == "https://pnut.io" else root)
    found = await discovery.find(http, origin, handle[1] if handle else None)
    if found.origin != origin:
        say(f"The server of {origin} is {found.origin}.", err=True)
    return found


def _scopes(settings: schema.Settings, server: str, options: Options) -> str:
    """A new token must still do what the settings ask of the old one."""
    entries = [entry for entry in settings.accounts.values() if entry.server == server]
    reading = any(entry.read_ahead for entry in entries) if options.read_ahead is None else options.read_ahead
    wanted = {
        oauth.MARKER_SCOPES: True,
        oauth.READ_AHEAD_SCOPES: reading,
        oauth.ROAM_SCOPES: options.roam or any(entry.roam for entry in entries),
        oauth.BOOKMARK_SCOPES: options.bookmarks or any(entry.bookmarks for entry in entries),
    }
    return " ".join(scopes for scopes, is_wanted in wanted.items() if is_wanted)
