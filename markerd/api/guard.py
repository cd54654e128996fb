"""Who may call, and on which account. Every request passes here first.

The Unix socket is guarded by its file permissions. The TCP port is open to every user of the machine
and to every web page that they visit.
"""

import asyncio
import os
import re
from functools import lru_cache
from typing import Any

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from markerd.api import peers
from markerd.api.call import Fields, Refused, option, parse_fields
from markerd.api.served import Served
from markerd.settings.addresses import is_loopback
from markerd.settings.tokens import Reach
from markerd.sync.account import Account
from markerd.text import clipped

# aiohttp 3.14 warns of plain text as a key, and earlier releases have nothing else.
_key: Any = getattr(web, "RequestKey", str)
ADMITTED = _key("admitted")  # the account, the query, the token and its reach
_ALLOWED_ORIGIN = _key("allowed_origin")
PAGE_FILES, PAGE_SESSION = "page-files", "page-session"  # the routes that take no token

BROWSERS_ROUTES = {
    "/api/v1/markers": ("GET", "POST"),
    "/v1/markers": ("GET", "POST"),
    "/posts/marker": ("POST",),
    "/v1/seen": ("GET", "POST"),
    "/v1/place": ("GET",),
    "/v1/skipped": ("DELETE",),
}
PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, Idempotency-Key",
    "Access-Control-Allow-Private-Network": "true",  # Chromium asks before a public page calls loopback
    "Access-Control-Max-Age": "600",
}


@lru_cache(maxsize=16)
def _names_loopback(host: str) -> bool:
    found = re.fullmatch(r"(?:\[([^\]]+)\]|([^:]+))(?::[0-9]{1,5})?", host.lower())
    return found is not None and is_loopback(found[1] or found[2])


def middleware(served: Served, tcp: bool) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if served.starting:  # the tokens and allowed origins are not loaded yet either
            await served.starting.wait()
        token = _bearer(request) if tcp else None
        only, reach = (token and served.owner_of(token)) or (None, None)
        if tcp:
            _check_caller(request, served, reach)
            if request.method == "OPTIONS" and _ALLOWED_ORIGIN in request:
                return web.Response(status=204, headers=PREFLIGHT)
        if tcp and request.match_info.route.name in (PAGE_FILES, PAGE_SESSION):
            # The page's files hold nothing of the user's, and its token is had for a link that works once.
            if request.match_info.route.name == PAGE_SESSION:
                await _check_link(request, served, token or "")
            return await handler(request)
        query_text = request.raw_path.partition("?")[2]
        query = parse_fields(query_text) if query_text else []
        if served.unavailable:
            raise Refused(503, served.unavailable)
        if tcp and reach is None:
            raise Refused(401, "The access token is invalid")
        if reach is Reach.BROWSER:
            _check_is_a_push_or_a_look(request, query)
        account = _pick_account(served, query, only)
        request[ADMITTED] = account, query, token, reach
        return await handler(request)

    return guard


async def add_cors(request: web.Request, response: web.StreamResponse) -> None:
    """An allowed page may read every answer, errors and event streams included."""
    if origin := request.get(_ALLOWED_ORIGIN):
        response.headers.update(
            {
                "Access-Control-Allow-Origin": origin,
                "Access-Control-Expose-Headers": "Link, Markerd-Gap, Markerd-Unchecked",
                "Vary": "Origin",
            }
        )


def _check_caller(request: web.Request, served: Served, reach: Reach | None) -> None:
    # A page can point its own domain at 127.0.0.1 (DNS rebinding), but cannot forge Host.
    if not _names_loopback(request.headers.get(hdrs.HOST, "")):
        raise Refused(403, "the Host header is not a loopback address; call 127.0.0.1 or localhost")
    if (origin := request.headers.get(hdrs.ORIGIN)) is None:
        return
    if origin == f"http://{request.host}":  # the reading page
        return
    # No web page can send these origins, and an extension's ID cannot be known beforehand.
    if reach is Reach.BROWSER and origin.startswith(("chrome-extension://", "moz-extension://")):
        return
    if origin.lower() not in served.allowed_origins:
        raise Refused(403, f"the origin {clipped(origin, 100)} is not in markerd's allowed_origins setting")
    request[_ALLOWED_ORIGIN] = origin


async def _check_link(request: web.Request, served: Served, code: str) -> None:
    """Whoever is refused does not use the link up."""
    if (link := served.link(code)) and link.own_user:
        theirs, ours = request.get_extra_info("peername"), request.get_extra_info("sockname")
        if not (theirs and ours) or await asyncio.to_thread(peers.user_at, theirs, ours) != os.getuid():
            raise Refused(403, "this link is only for a browser that runs as markerd's own user")
    if not served.use_link(code):
        raise Refused(401, "this link has been used, or is too old; run markerd open")


def _bearer(request: web.Request) -> str:
    offered, _, token = request.headers.get(hdrs.SEC_WEBSOCKET_PROTOCOL, "").partition(",")
    if offered == "markerd":  # a browser's WebSocket can send no other header
        return token.strip()
    scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _check_is_a_push_or_a_look(request: web.Request, query: Fields) -> None:
    allowed = request.method in BROWSERS_ROUTES.get(request.path.rstrip("/"), ())
    if not allowed or option(query, "reset_read_id") is not None:
        raise Refused(
            403, "this token can only read markers and push to them; markerd token gives a full one"
        )


def _pick_account(served: Served, query: Fields, only: str | None) -> Account:
    name = option(query, "account") if query else None
    account = served.accounts.get(only or (served.default if name is None else name))
    if account is None or name not in (None, account.name):
        known = ", ".join([only] if only else served.listed)
        raise Refused(404, f"there is no account {clipped(repr(name), 60)}; choose from {known}")
    return account
