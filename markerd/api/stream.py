"""markerd's own dialect, after App.net's stream markers."""

import asyncio

from aiohttp import web

from markerd.api import render
from markerd.api.call import Call, Refused, answer, decode, limit_names, parse_json
from markerd.core.marker import Screen
from markerd.core.values import parse_id, parse_name, parse_percentage
from markerd.errors import Invalid, TokenError
from markerd.offline.ahead import Unread
from markerd.remote.mastodon import FEEDS
from markerd.sync.account import Push

_OK = {"code": 200}


def _answer(data: object) -> web.Response:
    return answer({"meta": _OK, "data": data})


async def get_markers(call: Call) -> web.Response:
    names = call.names("name")
    if not call.flag("cached"):
        await call.account.freshen(names or None)
    return _answer([render.marker(call.account, name) for name in names or sorted(call.account.markers)])


async def post_markers(call: Call) -> web.Response:
    body = parse_json(decode(await call.body()))
    if single := isinstance(body, dict):
        pushes = [_push(body, "")]
    elif isinstance(body, list):
        limit_names(len(body))
        pushes = [_push(item, f"[{index}].") for index, item in enumerate(body)]
    else:
        raise Refused(400, 'the body must be {"name": ..., "id": ...} or a list of those')
    await call.account.push(pushes, call.flag("reset_read_id"), call.flag("flush"))
    markers = [render.marker(call.account, name) for name, _ in pushes]
    return _answer(markers[0] if single else markers)


def _push(item: object, where: str) -> Push:
    if not isinstance(item, dict):
        raise Invalid(f"{where[:-1]} must be an object with name and id")
    return parse_name(item.get("name"), where + "name"), Screen(
        parse_id(item.get("id"), where + "id"), parse_percentage(item.get("percentage"), where + "percentage")
    )


async def get_status(call: Call) -> web.Response:
    return _answer(render.status(call))


async def post_sync(call: Call) -> web.Response:
    await asyncio.shield(asyncio.gather(*(account.sync() for account in call.visible_accounts())))
    return await get_status(call)


async def get_history(call: Call) -> web.Response:
    entries = await call.account.history(parse_name(call.option("name")))
    return _answer(
        [
            {"last_read_id": e.last_read_id, "id": e.id, "source": e.source, "at": render.timestamp(e.at)}
            for e in entries
        ],
    )


async def get_resume(call: Call) -> web.Response:
    account, remote = call.account, call.account.remote
    given = call.option("name")
    name = parse_name((remote.standing[0] if remote else "home") if given is None else given)
    ahead = call.served.read_ahead.get(account.name) if name in FEEDS else None
    if not call.flag("cached"):
        await account.freshen([name])
        if ahead:
            await ahead.catch_up(name)
    marker = account.markers.get(name)
    unread = ahead.unread(name) if ahead else Unread(None, False, None)
    url = remote and remote.resume_url(name, marker.last_read_id if marker else None)
    return _answer({"marker": render.marker(account, name), "url": url, **render.unread(unread)})


async def post_token(call: Call) -> web.Response:
    if call.token is not None:
        raise Refused(403, "tokens are given out on the Unix socket only; run markerd token")
    try:
        token = await asyncio.shield(call.served.issue_token(call.account.name, call.flag("rotate")))
    except TokenError as error:
        raise Refused(503, str(error)) from None
    return _answer({"account": call.account.name, "token": token})
