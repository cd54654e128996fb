"""The two places where the API listens."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from aiohttp import web

from markerd import paths
from markerd.api import app
from markerd.api.served import Served
from markerd.errors import MarkerdError
from markerd.sync.events import Topic

log = logging.getLogger(__name__)

BACKLOG = 512


@contextlib.contextmanager
def unix_socket(passed: socket.socket | None) -> Iterator[socket.socket]:
    """The socket that systemd passed, or else one of our own, whose file goes with it."""
    path = Path(passed.getsockname() if passed else paths.socket_file())
    listener = passed or _bind_unix(path)
    link = Path(paths.socket_link())
    with contextlib.suppress(OSError):  # a full disk; it is only a courtesy
        if link != path and link.resolve() != path.resolve():
            link.unlink(missing_ok=True)
            link.symlink_to(path)
    made = None if passed else _identity(path)
    try:
        yield listener
    finally:
        if made and _identity(path) == made:  # systemd may have put its own there since
            path.unlink()


def _identity(path: Path) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        return (status := path.lstat()).st_ino, status.st_mtime_ns
    return None


def _bind_unix(path: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _clear_stale(path)
        os.fchmod(listener.fileno(), 0o600)  # before the file exists, so that it is never open to others
        listener.bind(str(path))
        listener.listen(BACKLOG)
    except OSError as error:
        listener.close()
        raise MarkerdError(
            f"cannot listen on {path}: {error.strerror or error}; choose another path with MARKERD_SOCKET"
        ) from None
    return listener


def _clear_stale(path: Path) -> None:
    if not path.is_socket():
        if path.exists():
            raise OSError(errno.EEXIST, "a file that is not a socket is in the way")
        path.unlink(missing_ok=True)  # a link to a socket that is gone
        return
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
            raise MarkerdError(f"another markerd is already running on {path}; use it, or stop it first")
    path.unlink()


def _is_ours(record: logging.LogRecord) -> bool:
    """Before 3.14.5, aiohttp lets a malformed request line escape to the event loop, which logs it."""
    frames = traceback.extract_tb(record.exc_info[2]) if record.exc_info else []
    return not any("http_parser" in frame.filename for frame in frames)


async def _start(served: Served, tcp: bool) -> web.Server:
    runner = web.AppRunner(
        app.create(served, tcp),
        handler_cancellation=True,  # how an events listener's going away is noticed
        access_log=None,
        # aiohttp logs a request that it cannot parse with a traceback, and quotes it, token and all.
        logger=logging.Logger("aiohttp.server", logging.CRITICAL),
    )
    await runner.setup()
    assert runner.server is not None
    return runner.server


class _HangUp(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


class Listeners:
    def __init__(self, served: Served, unix_api: web.Server, tcp_api: web.Server) -> None:
        self._served = served
        self._unix_api = unix_api
        self._tcp_api = tcp_api
        self._unix: asyncio.AbstractServer | None = None
        self._tcp: asyncio.AbstractServer | None = None
        self._held: asyncio.AbstractServer | None = None
        self._passed: socket.socket | None = None
        self._held_port = 0  # by systemd, until its unit is written anew

    @classmethod
    async def create(cls, served: Served) -> Self:
        logging.getLogger("asyncio").addFilter(_is_ours)
        return cls(served, await _start(served, tcp=False), await _start(served, tcp=True))

    async def serve_unix(self, listener: socket.socket) -> None:
        # The file may be systemd's, and must then outlive this process.
        options: dict[str, Any] = {"cleanup_socket": False} if sys.version_info >= (3, 13) else {}
        self._unix = await asyncio.get_running_loop().create_unix_server(
            self._unix_api, sock=listener, backlog=BACKLOG, **options
        )

    def hold(self, listener: socket.socket | None) -> None:
        """Take over a port from systemd. Its readers wait until it is served."""
        self._passed = listener
        self._served.port = self._held_port = listener.getsockname()[1] if listener else 0

    async def serve_held_port(self) -> None:
        def protocol() -> asyncio.BaseProtocol:
            # Once the settings name another port, readers must not be left waiting on this one.
            return self._tcp_api() if self._served.port == self._held_port else _HangUp()

        if self._passed:
            self._held = await asyncio.get_running_loop().create_server(
                protocol, sock=self._passed, backlog=BACKLOG
            )

    async def serve_port(self, port: int) -> None:
        """Move to this port; 0 is none. A busy port is a problem to report, not a reason to stop."""
        if self._served.port not in (0, port):
            if self._tcp:
                self._tcp.close()
            self._tcp, self._served.port = None, 0
            await self._tcp_api.shutdown(0.1)
        problem = None
        if port and port == self._held_port:
            self._served.port = port
        elif port and not self._tcp:
            try:
                self._tcp = await asyncio.get_running_loop().create_server(
                    self._tcp_api, "127.0.0.1", port, backlog=BACKLOG
                )
                self._served.port = port
            except OSError as error:
                cause = os.strerror(error.errno or errno.EINVAL).lower()
                problem = (
                    f"cannot listen on TCP port {port}: {cause}, so a reader would send its token to someone "
                    "else; set another port (the Unix socket works)"
                )
        if problem and problem != self._served.port_problem:
            log.warning("%s", problem)
        self._served.port_problem = problem

    def warnings(self) -> list[str | None]:
        moved = self._held_port not in (0, self._served.port)
        stale = f"systemd still holds port {self._held_port}; run markerd service install"
        return [self._served.port_problem, stale if moved else None]

    async def close(self) -> None:
        for listener in filter(None, (self._unix, self._tcp, self._held)):
            listener.close()
        self._served.closing = True
        self._served.events.publish(Topic.STATUS)
        # A reader that has just connected has no request under way yet, and would be cut off.
        await asyncio.sleep(0.1)
        for api in (self._unix_api, self._tcp_api):
            api.pre_shutdown()
        await asyncio.gather(self._unix_api.shutdown(0.25), self._tcp_api.shutdown(0.25))
