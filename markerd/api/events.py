"""Server-sent events.

A listener is sent the state of whatever changed, not a queue of changes. A slow one therefore skips
positions that are already out of date, and costs at most one name for each marker.
"""

import asyncio
import json

from aiohttp import web

from markerd.api import render, seen
from markerd.api.call import Call
from markerd.sync.events import Topic

# Between writes to one listener, so that many listeners do not slow a burst of pushes.
PAUSE_SECONDS = 0.05
MARKERS_AT_ONCE = 100


def _event(kind: str, data: object) -> bytes:
    return f"event: {kind}\ndata: {json.dumps(data)}\n\n".encode()


def is_current(call: Call) -> bool:
    """False once the account is gone or its token rotated."""
    served = call.served
    admitted = call.token is None or served.owner_of(call.token) is not None
    return admitted and served.accounts.get(call.account.name) is call.account and not served.closing


async def get_events(call: Call) -> web.StreamResponse:
    account, events = call.account, call.served.events
    changed = dict.fromkeys(sorted(account.markers))
    stretched = dict.fromkeys(account.stretched())
    news, status_due, last_status = asyncio.Event(), True, b""

    def on_marker(name: str) -> None:
        changed[name] = None
        news.set()

    def on_seen(name: str) -> None:
        stretched[name] = None
        news.set()

    def on_status(_: str) -> None:
        nonlocal status_due
        status_due = True
        news.set()

    headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
    response = web.StreamResponse(headers=headers)
    response.force_close()
    with (
        events.listen(Topic.MARKER, account.name, on_marker),
        events.listen(Topic.SEEN, account.name, on_seen),
        events.listen(Topic.STATUS, "", on_status),
    ):
        await response.prepare(call.request)
        while is_current(call):
            news.clear()
            names = [name for name in changed if name in account.markers]
            gone = [name for name in changed if name not in account.markers]
            changed.clear()
            for name in gone:
                await response.write(_event("unset", {"name": name}))
            status, status_due = _event("status", render.status(call)) if status_due else last_status, False
            for at in range(0, len(names), MARKERS_AT_ONCE):
                these = names[at : at + MARKERS_AT_ONCE]
                await response.write(
                    b"".join(
                        _event("marker", render.stored(account, n)) for n in these if n in account.markers
                    )
                )
            for name in list(stretched):
                del stretched[name]
                await response.write(_event("seen", seen.place(call, name)))
            if status != last_status:
                await response.write(last_status := status)
            await asyncio.sleep(PAUSE_SECONDS)
            await news.wait()
    return response
