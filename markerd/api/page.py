"""The reading page: its files, the way into it, and posts as it shows them."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import asdict
from importlib import resources
from typing import Any
from urllib.parse import urlencode

from aiohttp import web

from markerd.api import backlog, page_history, page_news
from markerd.api.call import Call, Refused, enveloped
from markerd.api.served import Served
from markerd.core.values import parse_id, parse_name
from markerd.offline.facts import group_of
from markerd.readers.post import view_entry
from markerd.remote.errors import Rejected, RemoteError
from markerd.settings.tokens import Reach

PATH = "/read/"

_FOLDERS = [resources.files("markerd.readers") / folder for folder in ("page", "shared")]
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-DNS-Prefetch-Control": "off",
    "Cache-Control": "no-store",  # private pictures must not outlast their posts in the browser's cache
}


async def get_file(request: web.Request) -> web.Response:
    """Not by aiohttp's static route, which would lack these headers and serve any type of file."""
    name = request.match_info["file"] or "index.html"
    try:
        body = await asyncio.to_thread(_read, name)
        return web.Response(
            body=body, content_type=_TYPES[name.partition(".")[2]], charset="utf-8", headers=_HEADERS
        )
    except (OSError, KeyError):
        raise Refused(404, f"the reading page has no file {name}") from None


def _read(name: str) -> bytes:
    own, shared = (folder / name for folder in _FOLDERS)
    return (own if own.is_file() else shared).read_bytes()


async def post_session(served: Served, request: web.Request) -> web.Response:
    return enveloped({"token": await asyncio.shield(served.issue_token("", Reach.PAGE))})


async def post_link(call: Call) -> web.Response:
    call.require_unix("markerd open gives out links")
    if not (port := call.served.port):
        raise Refused(
            409, call.served.port_problem or "the page needs the TCP port; remove port = 0 from the settings"
        )
    _, name = call.copy_of(parse_name(call.option("name") or "home"))
    code = call.served.new_link(call.flag("own_user"))
    # In the fragment, which a browser sends nowhere.
    fragment = urlencode({"account": call.account.name, "name": name, "code": code})
    return enveloped({"url": f"http://127.0.0.1:{port}{PATH}#{fragment}"})


async def get_posts(call: Call) -> web.Response:
    """The backlog, with what each entry shows in place of the server's JSON."""
    ahead, name = call.require_copy()
    entries = await backlog.entries(call, ahead, name)

    def shown(entry: Mapping[str, Any]) -> dict[str, Any]:
        if entry["state"] == "late":  # it is shown out of turn, and so not below the post that it answers
            entry = {**entry, "continues": False}
        item = view_entry(entry, name, entry["me"], call.account.server)
        kept = ("id", "after", "through", "state", "gap")
        regroups = group_of(entry["post"]) is not None
        return {"item": asdict(item), "regroups": regroups, **{key: entry[key] for key in kept}}

    # Cleaning a post can take long enough to hold up a push.
    return enveloped(await asyncio.to_thread(lambda: list(map(shown, entries))))


async def get_picture(call: Call) -> web.Response:
    ahead, name = call.require_copy()
    try:
        post_id, url = parse_id(call.option("id")), call.option("url") or ""
        picture = await ahead.pictures.get(name, post_id, url, kept_only=call.flag("kept"))
    except RemoteError as error:
        raise Refused(404 if isinstance(error, Rejected) else 502, str(error)) from None
    return web.Response(body=picture.body, content_type=picture.type, headers=_HEADERS)


# The page's own, which change with it.
ROUTES: dict[str, dict[str, Callable[[Call], Awaitable[web.StreamResponse]]]] = {
    "/v1/page/posts": {"GET": get_posts},
    "/v1/page/picture": {"GET": get_picture},
    "/v1/page/history": {"GET": page_history.get_history},
    "/v1/page/news": {"GET": page_news.get_news},
}
