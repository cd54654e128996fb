"""The reading page: its files, the way into it, and posts as it shows them."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from importlib import resources
from urllib.parse import urlencode

from aiohttp import web

from markerd.api.call import Call, Refused, enveloped
from markerd.api.served import Served
from markerd.core.values import parse_id, parse_name
from markerd.readers.post import view
from markerd.remote.errors import Rejected, RemoteError
from markerd.settings.tokens import Reach

PATH = "/read/"
POSTS_AT_ONCE = 20

_FOLDER = resources.files("markerd.readers") / "page"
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
        body = await asyncio.to_thread((_FOLDER / name).read_bytes)
        return web.Response(
            body=body, content_type=_TYPES[name.partition(".")[2]], charset="utf-8", headers=_HEADERS
        )
    except (OSError, KeyError):
        raise Refused(404, f"the reading page has no file {name}") from None


async def post_session(served: Served, request: web.Request) -> web.Response:
    return enveloped({"token": await asyncio.shield(served.issue_token("", Reach.PAGE))})


async def post_link(call: Call) -> web.Response:
    call.require_unix("markerd open gives out links")
    if not (port := call.served.port):
        raise Refused(
            409, call.served.port_problem or "the page needs the TCP port; remove port = 0 from the settings"
        )
    name = parse_name(call.option("name") or "home")
    # In the fragment, which a browser sends nowhere.
    fragment = urlencode({"account": call.account.name, "name": name, "code": call.served.new_link()})
    return enveloped({"url": f"http://127.0.0.1:{port}{PATH}#{fragment}"})


async def get_posts(call: Call) -> web.Response:
    """Oldest first. `item` is null for a post that a filter hides."""
    ahead = call.require_copy(name := parse_name(call.option("name")))
    bounds = call.bounds()
    gaps, entries = ahead.copy.feeds[name].gaps, []
    for post_id, body in reversed((await ahead.page(name, POSTS_AT_ONCE, *bounds)).items()):
        item = view(json.loads(body), name)
        entries.append({"id": post_id, "gap": post_id in gaps, "item": item and asdict(item)})
    return enveloped(entries)


async def get_picture(call: Call) -> web.Response:
    ahead = call.require_copy(name := parse_name(call.option("name")))
    try:
        picture = await ahead.pictures.get(name, parse_id(call.option("id")), call.option("url") or "")
    except RemoteError as error:
        raise Refused(404 if isinstance(error, Rejected) else 502, str(error)) from None
    return web.Response(body=picture.body, content_type=picture.type, headers=_HEADERS)


# The page's own, which change with it.
ROUTES: dict[str, dict[str, Callable[[Call], Awaitable[web.StreamResponse]]]] = {
    "/v1/page/posts": {"GET": get_posts},
    "/v1/page/picture": {"GET": get_picture},
}
