"""The steps of logging in and out, as the user goes through them."""

import asyncio
import contextlib
import getpass
import os
import re
import signal
import sys
import threading
import time
import webbrowser
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs

import uvloop

from markerd import client, paths
from markerd.console import say
from markerd.errors import Invalid, MarkerdError
from markerd.login.accounts import Accounts
from markerd.remote import connect, oauth, pnut
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Rejected, RemoteError, Unauthorized
from markerd.remote.http import Http
from markerd.remote.protocol import User
from markerd.remote.redirect import Redirect
from markerd.settings import addresses, loading, schema, tokens

RELOAD_SECONDS = 6
ROAM_NOTICE = (
    "Roaming keeps your places, with the names of your hashtags, in the private note on your own account. "
    "Your server's admin can read that note. It needs the scope write:accounts, with which this token could "
    "also edit your profile; markerd never does."
)


@dataclass(frozen=True, slots=True)
class Options:
    server: str | None
    api: str
    read_ahead: int | None
    pictures: int | None
    roam: bool
    no_browser: bool
    token_stdin: bool
    same_user: bool
    timeout: float
    account: str | None
    config: str | None

    @property
    def settings(self) -> dict[str, object]:
        chosen = {"read_ahead": self.read_ahead, "pictures_mb": self.pictures, "roam": self.roam or None}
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
    if options.roam:
        say(ROAM_NOTICE, "yellow", err=True)
    if options.account is not None:
        schema.parse_account_name(options.account)
    name = uvloop.run(_log_in(options))
    if not _await_daemon(name, present=True):
        say("Next, start syncing: markerd service install")
    if tokens.load(schema.LOCAL) and not tokens.load(name):
        say(
            f"A token from before reaches only `local`; give readers this one: markerd token --account {name}"
        )


def _await_daemon(name: str, present: bool) -> bool:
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
    settings = loading.load(path)
    async with Http() as http:
        server = await _find_server(http, options)
        grant = None
        if options.token_stdin or options.api == "pnut":
            token = _ask(f"Paste a token for {server}: ")
        else:
            grant, code = await _authorize(http, server, _scopes(settings, server, options), options)
            token = await grant.redeem(http, code)
        app = (grant.client_id, grant.client_secret) if grant else (None, None)
        accounts = Accounts(http, path, settings)
        try:
            user = await _check(http, server, options.api, token)
            name = await accounts.name_for(server, user, options.account, options.same_user)
        except MarkerdError:
            if grant:  # nobody will use it
                with contextlib.suppress(RemoteError):
                    await oauth.revoke(http, server, tokens.Login("", "", token, *app))
            raise
        await accounts.save(
            name, server, options.api, tokens.Login(user.id, user.name, token, *app), options.settings
        )
    say(f"Logged in to {server} as {user.name}. The account is called {name}, in {path}.", "green")
    return name


async def _find_server(http: Http, options: Options) -> str:
    given = (options.server or pnut.ROOT).strip()
    if handle := re.fullmatch(r"@?([^@/:\s]+)@([^@/\s]+)", given):
        if options.api == "mastodon":
            return await oauth.home_server(http, handle[1], handle[2])
        given = handle[2]
    server = addresses.server(given)
    origin = addresses.origin_of(server)
    if options.api == "mastodon":
        return origin  # people paste the address of whatever page they are on
    return pnut.ROOT if origin == "https://pnut.io" else server if server.endswith("/v1") else f"{origin}/v1"


def _scopes(settings: schema.Settings, server: str, options: Options) -> str:
    """A new token must still do what the settings ask of the old one."""
    entries = [entry for entry in settings.accounts.values() if entry.server == server]
    reading = any(entry.read_ahead for entry in entries) if options.read_ahead is None else options.read_ahead
    roaming = options.roam or any(entry.roam for entry in entries)
    wanted = (oauth.MARKER_SCOPES, reading and oauth.READ_AHEAD_SCOPES, roaming and oauth.ROAM_SCOPES)
    return " ".join(str(scopes) for scopes in wanted if scopes)


async def _authorize(http: Http, server: str, scopes: str, options: Options) -> tuple[oauth.Grant, str]:
    # Over SSH the browser is on another machine, and cannot reach this one's loopback.
    if options.no_browser or (os.environ.get("SSH_CONNECTION") and not os.environ.get("BROWSER")):
        grant = await oauth.Grant.register(http, server, scopes, oauth.PASTE)
        say("Open this link in any browser, and authorize markerd:")
        say(grant.url)
        pasted = _ask("Paste the code: ")
        return grant, parse_qs(pasted.partition("?")[2]).get("code", [pasted])[0]
    async with Redirect.listen() as redirect:
        grant = await oauth.Grant.register(http, server, scopes, redirect.url)
        say("Authorize markerd in your browser. If none opens, use this link:")
        say(grant.url)
        # A text browser keeps its caller waiting, and must not keep the command from ending.
        threading.Thread(target=webbrowser.open, args=[grant.url], daemon=True).start()
        try:
            async with asyncio.timeout(options.timeout):
                return grant, await redirect.code(grant.state)
        except TimeoutError:
            raise MarkerdError(
                f"timed out after {options.timeout:g} s waiting for the browser; "
                "run markerd login again, with --no-browser if it is on another machine"
            ) from None


def _ask(prompt: str) -> str:
    # The event loop would put off Ctrl-C until a line has been typed.
    loops_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        line = (
            getpass.getpass(prompt)
            if sys.stdin.isatty()
            else sys.stdin.buffer.readline().decode(errors="replace")
        )
    finally:
        signal.signal(signal.SIGINT, loops_handler)
    try:
        return tokens.clean(line.lstrip("\ufeff"))
    except ValueError:
        raise MarkerdError(
            "that was empty, or held more than the token or code; run markerd login again"
        ) from None


async def _check(http: Http, server: str, api: str, token: str) -> User:
    remote = connect(api, http, TokenSource("", server, token))
    try:
        user = await remote.user()
        readings = await remote.read(remote.standing)
    except Unauthorized as error:
        scopes = oauth.MARKER_SCOPES if api == "mastodon" else "stream"
        raise MarkerdError(
            f"{remote.host} refused the token ({error.status}); "
            f"check that it is whole and has the scopes {scopes}"
        ) from None
    except Rejected as error:
        raise MarkerdError(f"{error}; check that this is the server's address, and --api") from None
    for name, reading in readings.items():
        if isinstance(reading, Rejected):
            say(f"warning: {name} will stay on this machine: {reading}", "yellow", err=True)
    return user


def log_out(name: str | None, config_file: str | None) -> None:
    path = Path(paths.config_file(config_file))
    settings = loading.load(path)
    if not settings.accounts:
        raise MarkerdError(f"{path} has no account to log out of")
    if (name := name or settings.default) not in settings.accounts:
        raise MarkerdError(f"there is no account {name!r}; choose from {', '.join(settings.accounts)}")
    with contextlib.suppress(client.Error):
        daemon = client.Client(name)
        if daemon.status()["accounts"][0]["pending"]:
            daemon.sync()
    uvloop.run(_log_out(name, path, settings))
    _await_daemon(name, present=False)


async def _log_out(name: str, path: Path, settings: schema.Settings) -> None:
    async with Http() as http:
        accounts = Accounts(http, path, settings)
        if unsent := await accounts.unsent(name):
            warning = (
                f"warning: unsent positions ({', '.join(unsent)}) stay here until you log in again as {name}"
            )
            say(warning, "yellow", err=True)
        revoked = await accounts.remove(name)
    fate = "The token is revoked." if revoked else "The token was not markerd's own, so it is still valid."
    say(f"Logged out of {name}. {fate}")
