"""Mastodon's dialect, so that its client libraries work unchanged."""

from collections.abc import Iterable
from urllib.parse import urlencode

from aiohttp import web

from markerd.api import render
from markerd.api.call import (
    Call,
    Refused,
    answer,
    decode,
    json_response,
    limit_names,
    parse_fields,
    parse_json,
)
from markerd.core.marker import Screen
from markerd.core.values import parse_id, parse_name
from markerd.errors import Invalid

_PAGE_SIZES = {"home": (20, 40), "notifications": (40, 80)}  # by default, and at most


def _markers(call: Call, names: Iterable[str]) -> web.Response:
    return answer(
        {
            name: {
                "last_read_id": marker.last_read_id,
                "version": marker.version,
                "updated_at": render.timestamp(marker.updated_at),
            }
            for name in names
            if (marker := call.account.marker(name))
        }
    )


async def get_markers(call: Call) -> web.Response:
    names = call.names("timeline")
    if not call.flag("cached"):
        await call.account.freshen(names)
    return _markers(call, names)


async def post_markers(call: Call) -> web.Response:
    # Tokodon sends the query string and a form at once. As in Rails, the query has the last word.
    given = await _from_body(call) | _from_fields(call.query)
    limit_names(len(given))
    pushes = [
        (parse_name(name, "the timeline's name"), Screen(parse_id(value, f"{name}[last_read_id]")))
        for name, value in given.items()
    ]
    await call.account.push(pushes, flush=call.flag("flush"))
    return _markers(call, (name for name, _ in pushes))


async def _from_body(call: Call) -> dict[str, object]:
    label = call.request.headers.get("Content-Type", "").lower()
    if label.startswith("multipart/"):
        return _from_fields(await call.multipart())
    if not (text := decode(await call.body()).strip()):
        return {}
    # `curl -d` labels JSON as a form.
    if "json" in label or text[0] in "{[":
        return _from_json(parse_json(text))
    if "=" not in text:
        raise Refused(400, "the body is neither JSON nor a form; send home[last_read_id]=ID")
    return _from_fields(parse_fields(text))


def _from_json(body: object) -> dict[str, object]:
    if not isinstance(body, dict):
        raise Refused(400, 'the body must be like {"home": {"last_read_id": "ID"}}')
    found = _from_fields([(key, value) for key, value in body.items() if not isinstance(value, dict)])
    for name, value in body.items():
        if isinstance(value, dict) and ("last_read_id" in value or name in _PAGE_SIZES):
            found[name] = value.get("last_read_id")
    return found


def _from_fields(fields: Iterable[tuple[str, object]]) -> dict[str, object]:
    """Other fields are ignored, unless ignoring one would pass a lost position off as stored."""
    found = {}
    for key, value in fields:
        if key.endswith("[last_read_id]"):
            found[key.removesuffix("[last_read_id]")] = value
        elif key in (*_PAGE_SIZES, "last_read_id"):
            name = "home" if key == "last_read_id" else key
            raise Invalid(f"{key} must be given as {name}[last_read_id], nested if in JSON")
    return found


async def get_home(call: Call) -> web.Response:
    return await _page(call, "home")


async def get_notifications(call: Call) -> web.Response:
    return await _page(call, "notifications")


async def get_list(call: Call) -> web.Response:
    return await _page(call, parse_name(f"list:{call.request.match_info['id']}"))


async def get_tag(call: Call) -> web.Response:
    return await _page(call, parse_name(f"tag:{call.request.match_info['hashtag']}"))


async def get_public(call: Call) -> web.Response:
    return await _page(call, "public:local" if call.flag("local") else "public")


async def _page(call: Call, feed: str) -> web.Response:
    ahead, feed = call.require_copy(feed)
    limit, bounds = call.limit(*_PAGE_SIZES.get(feed, _PAGE_SIZES["home"])), call.bounds()
    posts = await ahead.page(feed, limit, *bounds)
    ids, held, headers = list(posts), ahead.copy.feeds[feed], {}
    if (after := bounds[0] or bounds[1]) and (held.lacks_any(after, ids[0]) if ids else not held.is_fetched):
        headers["Markerd-Gap"] = "1"
    if ids:
        host = call.request.headers["Host"] if call.token else "localhost"  # the guard has checked it
        kept = [(key, value) for key, value in call.query if key in ("limit", "account", "local")]
        headers["Link"] = ", ".join(
            f'<http://{host}{call.request.rel_url.raw_path}?{urlencode([*kept, bound])}>; rel="{rel}"'
            for rel, bound in (("next", ("max_id", ids[-1])), ("prev", ("min_id", ids[0])))
        )
    return json_response(f"[{b','.join(posts.values()).decode()}]", 200, headers)
