"""markerd's own dialect, after App.net's stream markers."""

import asyncio

from aiohttp import web

from markerd.api import render
from markerd.api.call import Call, Refused, enveloped
from markerd.console import label
from markerd.core.marker import Screen
from markerd.core.values import parse_id, parse_name, parse_percentage
from markerd.errors import Invalid, describe
from markerd.remote.errors import Rejected, RemoteError
from markerd.settings import addresses
from markerd.sync.account import Account
from markerd.sync.book import Push

REFRESH_SECONDS = 10  # how long a sync waits for the read-ahead copy
BOOKMARK_SECONDS = 5


async def get_markers(call: Call) -> web.Response:
    names = call.names("name")
    if not call.flag("cached"):
        await call.account.freshen(names or None)
    stored = [render.stored(call.account, name) for name in sorted(() if names else call.account.markers)]
    response = enveloped([render.marker(call.account, name) for name in names] or stored)
    if any(map(call.account.is_unchecked, names)):
        response.headers["Markerd-Unchecked"] = "1"
    return response


async def delete_marker(call: Call) -> web.Response:
    if len(names := call.names("name")) != 1:
        raise Invalid("name: give the one marker to forget")
    await call.account.forget(names[0])
    return enveloped({"name": names[0]})


async def post_markers(call: Call) -> web.Response:
    items, single = await call.one_or_list('{"name": ..., "id": ...}')
    pushes = [_push(item, where) for where, item in items.items()]
    await call.account.push(pushes, call.flag("reset_read_id"), call.flag("flush"))
    markers = [render.marker(call.account, name) for name, _ in pushes]
    return enveloped(markers[0] if single else markers)


def _push(item: dict[str, object], where: str) -> Push:
    return parse_name(item.get("name"), where + "name"), Screen(
        parse_id(item.get("id"), where + "id"), parse_percentage(item.get("percentage"), where + "percentage")
    )


async def get_status(call: Call) -> web.Response:
    copies = (call.served.read_ahead.get(account.name) for account in call.visible_accounts())
    await asyncio.gather(*(ahead.verify(pictures=True) for ahead in copies if ahead))
    if call.reach is None and call.served.check_files:
        await asyncio.wait([asyncio.ensure_future(call.served.check_files())], timeout=1)
    return enveloped(render.status(call))


async def get_accounts(call: Call) -> web.Response:
    """For a reader that knows its user, but not what markerd calls the account."""
    if not (server := call.option("server")) or not (user := call.option("user")):
        raise Invalid("give server and user, as in server=https://social.example&user=name")
    origin, name = (
        addresses.origin_of(addresses.server(server)),
        user.lstrip("@").partition("@")[0].casefold(),
    )
    there = [
        one for one in call.visible_accounts() if one.server and addresses.origin_of(one.server) == origin
    ]
    users = await asyncio.gather(*(one.user_name() for one in there), return_exceptions=True)
    found = [
        one.name
        for one, its in zip(there, users, strict=True)
        if isinstance(its, str) and its.casefold() == name
    ]
    if not found and (error := next((one for one in users if isinstance(one, Exception)), None)):
        raise Refused(502, f"cannot learn whose account that is: {describe(error)}")
    return enveloped(found)


async def post_sync(call: Call) -> web.Response:
    return await _sync(call, fetch=False)


async def post_fetch(call: Call) -> web.Response:
    if not any(account.name in call.served.read_ahead for account in call.visible_accounts()):
        raise call.no_copy()
    return await _sync(call, fetch=True)


async def _sync(call: Call, fetch: bool) -> web.Response:
    async def sync(account: Account) -> None:
        await account.sync()
        if bookmarks := call.served.bookmarks.get(account.name):
            await asyncio.wait([asyncio.ensure_future(bookmarks.send())], timeout=BOOKMARK_SECONDS)
        if (ahead := call.served.read_ahead.get(account.name)) and fetch:
            ahead.fetch()
        elif ahead:
            await ahead.sync(REFRESH_SECONDS)

    await asyncio.shield(asyncio.gather(*map(sync, call.visible_accounts())))
    return await get_status(call)


async def get_history(call: Call) -> web.Response:
    entries = await call.account.history(parse_name(call.option("name")))
    return enveloped([render.entry(entry) for entry in entries])


def _name_or_main(call: Call) -> str:
    given, remote = call.option("name"), call.account.remote
    return parse_name((remote.standing[0] if remote else "home") if given is None else given)


async def post_catch_up(call: Call) -> web.Response:
    account, name = call.account, _name_or_main(call)
    ahead, kept = call.copy_of(name)
    called = label(kept, render.unread(ahead, kept))
    try:
        newest, note = await account.newest(call.option("name") or name), None  # a hashtag as it was typed
    except RemoteError as error:
        if not (newest := ahead.newest(kept) if ahead else None):
            raise Refused(
                404 if isinstance(error, Rejected) else 502,
                f"cannot learn the newest post of {called}: {error}",
            ) from None
        note = f"only up to the end of the read-ahead copy, as {error}"
    if ahead and (newest := newest or ahead.newest(kept)):
        ahead.keep_for_undo(kept)
    await account.catch_up(name, newest)
    return enveloped(
        {"marker": render.marker(account, name), "detail": note if newest else f"{called} has no posts"}
    )


async def get_resume(call: Call) -> web.Response:
    account, remote = call.account, call.account.remote
    name = _name_or_main(call)
    ahead, kept = call.copy_of(name)
    if not call.flag("cached"):
        await account.freshen([name])
    if ahead:
        await (ahead.verify() if call.flag("cached") else ahead.opened(kept))
    marker = account.marker(name)
    url = remote and remote.resume_url(call.option("name") or name, marker.last_read_id if marker else None)
    return enveloped(
        {
            "account": account.name,
            "marker": render.marker(account, name),
            "url": url,
            **render.unread(ahead, kept),
        }
    )


async def post_token(call: Call) -> web.Response:
    call.require_unix("markerd token gives out tokens")
    token = await asyncio.shield(call.served.issue_token(call.account.name, rotate=call.flag("rotate")))
    return enveloped({"account": call.account.name, "token": token})


async def post_reload(call: Call) -> web.Response:
    call.require_unix("the settings are reloaded")
    if call.served.reload:
        await asyncio.shield(call.served.reload())
    return enveloped({"config_error": call.served.config_error})
