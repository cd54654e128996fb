"""What the stand-in servers share. They answer plain values, so the simulation needs no sockets."""

import asyncio
import json
import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import formatdate
from urllib.parse import parse_qsl, urlsplit

from aiohttp import web

TOKEN = "server-secret-0123456789"
HTML = {"content-type": "text/html"}


@dataclass
class Request:
    method: str
    target: str
    headers: dict = field(default_factory=dict)  # names in lower case
    body: bytes = b""
    at: float = 0
    status: int = 0  # of the answer, once there is one

    @property
    def path(self):
        return urlsplit(self.target).path

    @property
    def fields(self):
        return parse_qsl(urlsplit(self.target).query)

    @property
    def query(self):
        return dict(self.fields)

    @property
    def token(self):
        return self.headers.get("authorization", "").removeprefix("Bearer ")

    @property
    def data(self):
        if "json" in self.headers.get("content-type", ""):
            return json.loads(self.body)
        return dict(parse_qsl(self.body.decode()))


@dataclass
class Response:
    status: int = 200
    data: object = None  # bytes go as they are, and anything else as JSON
    headers: dict = field(default_factory=dict)

    @property
    def body(self):
        return self.data if isinstance(self.data, bytes) else json.dumps(self.data).encode()


def page(status):
    return Response(status, b"<!DOCTYPE html><title>Just a moment</title>", dict(HTML))


def iso(at):
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class StandIn:
    """`intercept` may answer in the server's place, as a proxy in front of it would."""

    root = ""

    def __init__(self, clock=time.time):
        self.clock = clock
        self.log = []
        self.intercept = lambda request: None
        self.hung = False
        self.url = "https://server.example" + self.root

    async def handle(self, request):
        request.at = self.clock()
        self.log.append(request)
        while self.hung:
            await asyncio.sleep(0.05)
        response = self.intercept(request) or await self.answer(request)
        request.status = response.status
        common = {"content-type": "application/json", "date": formatdate(self.clock(), usegmt=True)}
        return Response(response.status, response.data, common | response.headers)

    async def serve(self, request):
        headers = {name.lower(): value for name, value in request.headers.items()}
        response = await self.handle(Request(request.method, request.raw_path, headers, await request.read()))
        return web.Response(status=response.status, body=response.body, headers=response.headers)

    def methods(self, path="markers"):
        return [request.method for request in self.log if path in request.path]

    @property
    def writes(self):
        return [request for request in self.log if request.method == "POST" and "markers" in request.path]


class Running:
    """A stand-in on a loopback port and a thread of its own, which can go down and come back."""

    def __init__(self, standin, ssl=None):
        self.standin, self.port, self._ssl, self._runner = standin, 0, ssl, None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        standin.up, standin.down = self.up, self.down

    def __enter__(self):
        self._thread.start()
        self.up()
        self.standin.url = f"http{'s' if self._ssl else ''}://127.0.0.1:{self.port}{self.standin.root}"
        return self.standin

    def __exit__(self, *exception):
        self.down()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def up(self):
        asyncio.run_coroutine_threadsafe(self._up(), self._loop).result()

    def down(self):
        runner, self._runner = self._runner, None
        if runner:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), self._loop).result()

    async def _up(self):
        server = web.Server(self.standin.serve, handler_cancellation=True)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self._ssl).start()
        self.port = self._runner.addresses[0][1]
