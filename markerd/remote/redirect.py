"""The loopback page that a browser lands on once the user has answered the server."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator

from aiohttp import web

from markerd.errors import MarkerdError
from markerd.remote.errors import ScopesRefused
from markerd.text import clipped


class Redirect:
    def __init__(self) -> None:
        self.url = ""
        self._state = secrets.token_urlsafe()  # matches nothing until expect() names the real one
        self._answer: asyncio.Future[dict[str, str]] = asyncio.get_running_loop().create_future()

    @classmethod
    @contextlib.asynccontextmanager
    async def listen(cls) -> AsyncIterator["Redirect"]:
        redirect = cls()
        runner = web.ServerRunner(web.Server(redirect._land, access_log=None), shutdown_timeout=1)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            redirect.url = f"http://127.0.0.1:{runner.addresses[0][1]}/callback"
            yield redirect
        finally:
            await runner.cleanup()

    @property
    def has_landed(self) -> bool:
        return self._answer.done()

    def expect(self, state: str) -> None:
        self._state = state

    async def code(self) -> str:
        answer = await self._answer
        if answer.get("error") == "access_denied":
            raise MarkerdError("access was denied in the browser; run markerd login again and authorize it")
        if answer.get("error") == "invalid_scope":
            raise ScopesRefused("the server does not know the scopes that markerd asked for")
        if not answer.get("code"):
            reason = answer.get("error_description") or answer.get("error") or "it sent no code"
            raise MarkerdError(f"the server ended the login ({clipped(reason, 160)}); try --token-stdin")
        return answer["code"]

    async def _land(self, request: web.BaseRequest) -> web.Response:
        # Any web page can send a browser here. Only the server knows the state.
        state = request.query.get("state", "").encode(errors="replace")
        if self._answer.done() or not secrets.compare_digest(state, self._state.encode()):
            return web.Response(status=400, text="This is not the login that markerd is waiting for.\n")
        self._answer.set_result(dict(request.query))
        outcome = "has your permission" if request.query.get("code") else "was not authorized"
        return web.Response(text=f"markerd {outcome}. You can close this tab and return to the terminal.\n")
