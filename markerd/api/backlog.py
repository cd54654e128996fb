"""The read-ahead copy as readers show it, and bookmarking its posts."""

from aiohttp import web

from markerd.api.call import Call, Refused, decode, enveloped, parse_json
from markerd.core.values import id_or_none, parse_id, parse_name
from markerd.errors import Invalid
from markerd.offline.ahead import ReadAhead
from markerd.offline.bookmarks import Bookmarks
from markerd.offline.entries import Entry
from markerd.readers.filters import status_of
from markerd.readers.links import public_page


def _bookmarks(call: Call) -> Bookmarks | None:
    bookmarks = call.served.bookmarks.get(call.account.name)
    return bookmarks if bookmarks and bookmarks.enabled else None


async def entries(call: Call, ahead: ReadAhead, name: str) -> list[Entry]:
    """Oldest first, within the request's bounds."""
    min_id, _, max_id = call.bounds()
    found = await ahead.backlog(name, min_id, max_id, call.limit(20, 80))
    bookmarks = _bookmarks(call)

    def is_bookmarked(entry: Entry) -> bool | None:
        status = status_of(entry["post"])
        if bookmarks and (status_id := id_or_none(status.get("id"))):
            return bookmarks.state_of(status_id, status.get("bookmarked") is True)
        return None

    return [entry | {"bookmarked": is_bookmarked(entry)} for entry in found]


async def get_backlog(call: Call) -> web.Response:
    return enveloped(await entries(call, *call.require_copy()))


async def post_bookmark(call: Call) -> web.Response:
    if not isinstance(body := parse_json(decode(await call.body())), dict):
        raise Refused(400, 'the body must be {"name": ..., "id": ..., "bookmarked": true}')
    name, post_id = parse_name(body.get("name")), parse_id(body.get("id"))
    if not isinstance(wanted := body.get("bookmarked", True), bool):
        raise Invalid("bookmarked must be true or false")
    ahead, name = call.require_copy(name)
    if not (bookmarks := _bookmarks(call)):
        login = call.account.remote.link.login_command if call.account.remote else "markerd login"
        raise Refused(403, f"bookmarks are off for the account {call.account.name}; run {login} --bookmarks")
    # A reader may still show a post that the copy has pruned. It then says which post that entry is of.
    held = status_of((await ahead.copy.posts(name, [post_id])).get(post_id, {}))
    if not (status := held or {"id": body.get("status_id"), "url": body.get("url")}).get("id"):
        raise Refused(404, f"the read-ahead copy of {name} has no post {post_id}; send its status_id")
    status_id = parse_id(status["id"], "status_id")
    await bookmarks.put(status_id, wanted, public_page(status) or f"{call.account.server} post {status_id}")
    return enveloped({"id": post_id, "bookmarked": wanted})
