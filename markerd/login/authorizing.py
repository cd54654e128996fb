"""Getting a token from the user, through the browser or pasted, and checking that it works."""

import asyncio
import contextlib
import getpass
import os
import re
import signal
import sys
from dataclasses import replace
from urllib.parse import parse_qs

from markerd import opening
from markerd.console import say
from markerd.errors import MarkerdError
from markerd.remote import connect, oauth
from markerd.remote.credentials import TokenSource
from markerd.remote.discovery import Server
from markerd.remote.errors import Rejected, RemoteError, ScopesRefused, Unauthorized
from markerd.remote.http import Http
from markerd.remote.redirect import Redirect
from markerd.settings import tokens
from markerd.settings.tokens import Login

# They would show an error in the browser, from where markerd never hears of it.
_NEED_BROAD_SCOPES = {
    "pixelfed": "Pixelfed has no narrow scopes",
    "takah[eē]": "Takahē tells who you are only under the scope read",
}


async def with_ready_token(http: Http, server: str, api: str) -> Login:
    return await _checked(http, server, api, Login("", "", ask(f"Paste a token for {server}: ")))


async def in_browser(http: Http, server: Server, scopes: str, paste: bool, seconds: float) -> Login:
    why = next(
        (why for name, why in _NEED_BROAD_SCOPES.items() if re.search(name, server.version, re.I)), None
    )
    if why is None:
        try:
            return await _attempt(http, server.origin, scopes, paste, seconds)
        except ScopesRefused as error:
            why = str(error).partition(";")[0]
    say(
        f"{why}, so markerd asks for read and write. That token could do all that you can; markerd uses it "
        "only for your timelines, markers and bookmarks.",
        "yellow",
        err=True,
    )
    return await _attempt(http, server.origin, oauth.BROAD_SCOPES, paste, seconds)


async def give_back(http: Http, server: str, login: Login) -> None:
    """For a token of our own that nobody will use."""
    if login.client_id:
        with contextlib.suppress(RemoteError):
            await oauth.revoke(http, server, login)


async def _attempt(http: Http, server: str, scopes: str, paste: bool, seconds: float) -> Login:
    # Over SSH the browser is on another machine, and cannot reach this one's loopback.
    remote = os.environ.get("SSH_CONNECTION") and not os.environ.get("BROWSER")
    found = (
        None
        if paste or remote or not opening.has_browser()
        else await _by_redirect(http, server, scopes, seconds)
    )
    grant, code = found or await _by_pasting(http, server, scopes)
    token, expires_at = await grant.redeem(http, code)
    login = Login("", "", token, grant.client_id, grant.client_secret, expires_at)
    try:
        return await _checked(http, server, "mastodon", login)
    except MarkerdError:
        await give_back(http, server, login)
        raise


async def _by_pasting(http: Http, server: str, scopes: str) -> tuple[oauth.Grant, str]:
    grant = await oauth.Grant.register(http, server, scopes, oauth.PASTE)
    say("Open this link in any browser, and authorize markerd:")
    say(grant.url)
    pasted = ask("Paste the code: ")
    if "invalid_scope" in pasted:
        raise ScopesRefused("the server does not know the scopes that markerd asked for")
    return grant, parse_qs(pasted.partition("?")[2]).get("code", [pasted])[0]


async def _by_redirect(
    http: Http, server: str, scopes: str, seconds: float
) -> tuple[oauth.Grant, str] | None:
    """None if no browser opens."""
    async with Redirect.listen() as redirect:
        grant = await oauth.Grant.register(http, server, scopes, redirect.url)
        redirect.expect(grant.state)
        if not await asyncio.to_thread(opening.open_in_browser, grant.url) and not redirect.has_landed:
            return None
        say("Authorize markerd in your browser. If none opens, use this link:")
        say(grant.url)
        try:
            async with asyncio.timeout(seconds):
                return grant, await redirect.code()
        except TimeoutError:
            raise MarkerdError(
                f"timed out after {seconds:g} s waiting for the browser; "
                "run markerd login again, with --no-browser if it is on another machine"
            ) from None


def ask(prompt: str) -> str:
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


async def _checked(http: Http, server: str, api: str, login: Login) -> Login:
    """The login, with whose it is."""
    remote = connect(api, http, TokenSource("", server, login.token))
    try:
        user = await remote.user()
        readings = await remote.read(remote.standing)
    except Unauthorized as error:
        scopes = f"{oauth.MARKER_SCOPES}, or else {oauth.BROAD_SCOPES}" if api == "mastodon" else "stream"
        raise ScopesRefused(
            f"{remote.host} refused the token ({error.status}); "
            f"check that it is whole and has the scopes {scopes}"
        ) from None
    except Rejected as error:
        raise MarkerdError(f"{error}; check that this is the server's address, and --api") from None
    refused: dict[str, list[str]] = {}
    for name, reading in readings.items():
        if isinstance(reading, Rejected):
            refused.setdefault(str(reading), []).append(name)
    for why, names in refused.items():
        say(f"note: {' and '.join(names)} will not sync with other apps: {why}", "yellow", err=True)
    return replace(login, user_id=user.id, user_name=user.name)
