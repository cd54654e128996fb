"""Keeping the reading page current, over a WebSocket.

Server-sent events would each take one of the six connections that a browser has for all its windows.
"""

import asyncio
import contextlib
import json

from aiohttp import web

from markerd.api import events, render, seen
from markerd.api.call import Call, Refused
from markerd.core.values import parse_name
from markerd.sync.events import Topic

PROTOCOL = "markerd"


async def get_news(call: Call) -> web.StreamResponse:
    """Sends the accounts and one timeline's place, at once and whenever they have changed."""
    name = parse_name(call.option("name"))
    socket = web.WebSocketResponse(protocols=[PROTOCOL], compress=False, timeout=0.1, max_msg_size=1024)
    # aiohttp would log the protocols of a request that lacks ours, and the token is among them.
    if not call.request.headers.get("Sec-WebSocket-Protocol", "").startswith(f"{PROTOCOL},"):
        raise Refused(400, "this is the reading page's WebSocket; other readers have /v1/events")
    if not socket.can_prepare(call.request):
        raise Refused(400, "the WebSocket handshake is malformed")
    await socket.prepare(call.request)
    telling = asyncio.create_task(_tell(call, name, socket))
    leaving = asyncio.create_task(socket.receive())  # the page says nothing but goodbye
    try:
        done, _ = await asyncio.wait((telling, leaving), return_when=asyncio.FIRST_COMPLETED)
    finally:
        telling.cancel()
        leaving.cancel()
    with contextlib.suppress(ConnectionError):
        done.pop().result()
    return socket


async def _tell(call: Call, name: str, socket: web.WebSocketResponse) -> None:
    account, listen = call.account.name, call.served.events.listen
    changed, told = asyncio.Event(), ""
    with contextlib.ExitStack() as listening:
        for topic, whose in ((Topic.MARKER, account), (Topic.SEEN, account), (Topic.STATUS, "")):
            listening.enter_context(listen(topic, whose, lambda _: changed.set()))
        while events.is_current(call):
            changed.clear()
            news = json.dumps({"accounts": render.status(call)["accounts"], "place": seen.place(call, name)})
            if news != told:
                await socket.send_str(told := news)
            await asyncio.sleep(events.PAUSE_SECONDS)
            await changed.wait()
