"""Running under systemd: the socket it passes, the news it wants, and logs that suit the journal."""

import contextlib
import logging
import os
import socket
import sys

from markerd.errors import MarkerdError
from markerd.text import one_line

_FIRST_DESCRIPTOR = 3
_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}


def passed_sockets() -> tuple[socket.socket | None, socket.socket | None]:
    """The Unix socket and the TCP port, where systemd holds them."""
    pid, count = os.environ.pop("LISTEN_PID", ""), os.environ.pop("LISTEN_FDS", "0")
    unix = tcp = None
    for number in range(int(count) if pid == str(os.getpid()) and count.isdecimal() else 0):
        passed = socket.socket(fileno=_FIRST_DESCRIPTOR + number)
        passed.set_inheritable(False)
        # The first is served without a token, which is safe only behind file permissions.
        if unix is None and passed.family == socket.AF_UNIX and isinstance(passed.getsockname(), str):
            unix = passed
        elif tcp is None and passed.family == socket.AF_INET and passed.getsockname()[0] == "127.0.0.1":
            tcp = passed
        else:
            raise MarkerdError(
                "systemd may pass one Unix socket with a path, and one port on 127.0.0.1; "
                "run markerd service install"
            )
    return unix, tcp


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that token_command does not inherit them.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        microseconds = os.environ.pop("WATCHDOG_USEC", "")
        ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self.watchdog_seconds = int(microseconds) / 1e6 if ours and microseconds.isdecimal() else 0

    def send(self, field: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(one_line(field).encode(), self._address)


class _Lines(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def formatMessage(self, record: logging.LogRecord) -> str:
        message = one_line(record.message)
        if self._journal:  # it adds the time itself, and reads the level from this prefix
            return f"<{_PRIORITIES.get(record.levelno, 6)}>{message}"
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname.lower()}: {message}"


def set_up_logging() -> None:
    stream = os.fstat(sys.stderr.fileno())
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("markerd").setLevel(logging.INFO)
    logging.raiseExceptions = False  # a log on a full disk is no reason for a traceback
