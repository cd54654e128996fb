"""A client for the running daemon, and markerd's only public Python module.

    from markerd.client import Client

    Client().set("home", "113000000000000001", percentage=40)

Results are the routes' own JSON, so later releases may add keys. Each call opens its own connection,
which makes a client safe to share among threads and across restarts of the daemon.
"""

import json
import os
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from typing import Any
from urllib.parse import quote, urlencode

from markerd import paths
from markerd.shapes import (
    AccountStatus,
    BacklogEntry,
    CaughtUp,
    Entry,
    Marker,
    Place,
    Resume,
    Status,
    Stretch,
    Stretches,
    Unread,
)

__all__ = [
    "AccountStatus",
    "BacklogEntry",
    "CaughtUp",
    "Client",
    "Entry",
    "Error",
    "Marker",
    "Place",
    "Refused",
    "Resume",
    "Status",
    "Stretch",
    "Stretches",
    "Unreachable",
    "Unread",
]

_SYNC_SECONDS = 45.0  # the daemon answers a sync within 35


class Error(Exception):
    """The base of every error that a client raises."""


class Unreachable(Error):
    """The daemon is not running, or did not answer."""


class Refused(Error):
    """The daemon answered with an error. Nothing was changed."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """Talks to the daemon on its Unix socket, about `account` or else the default one."""

    def __init__(
        self, account: str | None = None, *, socket_path: str | None = None, timeout: float = 10
    ) -> None:
        self._account = account
        self._path = socket_path and str(socket_path)
        self._timeout = timeout

    def set(self, name: str, id: str | int, percentage: float = 0, *, flush: bool = False) -> Marker:
        """Push the post on screen. Pass `flush` when the reader is closing."""
        body = {"name": name, "id": id, "percentage": percentage}
        marker: Marker = self._call("POST", "/v1/markers", body, flush=flush)["data"]
        return marker

    def seen(
        self,
        name: str,
        after: str | int,
        through: str | int,
        *,
        ids: Iterable[str | int] | None = None,
        id: str | int | None = None,
        percentage: float = 0,
        flush: bool = False,
    ) -> Place:
        """The posts after one ID, up to and including the other, were on screen; `id` is there now.

        With `ids`, any other post that the read-ahead copy holds between them stays unseen.
        """
        body = {"name": name, "after": after, "through": through, "id": id, "percentage": percentage}
        listed = {} if ids is None else {"ids": list(ids)}
        place: Place = self._call("POST", "/v1/seen", body | listed, flush=flush)["data"]
        return place

    def stretches(self, name: str) -> Stretches:
        """What was seen above the marker, and skipped below it."""
        stretches: Stretches = self._call("GET", "/v1/seen", name=name)["data"]
        return stretches

    def place(self, name: str, *, cached: bool = False) -> Place:
        """All that a reader needs to open a timeline."""
        place: Place = self._call("GET", "/v1/place", name=name, cached=cached)["data"]
        return place

    def dismiss(self, name: str) -> Place:
        """Let the skipped posts go."""
        place: Place = self._call("DELETE", "/v1/skipped", name=name)["data"]
        return place

    def rewind(self, name: str, id: str | int) -> Marker:
        """Set the marker to exactly this ID, even a lower one, here and on the server."""
        body = {"name": name, "id": id}
        marker: Marker = self._call("POST", "/v1/markers", body, reset_read_id=True, flush=True)["data"]
        return marker

    def forget(self, name: str) -> None:
        """Drop a marker that the server's markers API does not keep, with its history."""
        self._call("DELETE", "/v1/markers", name=name)

    def get(self, name: str, *, cached: bool = False) -> Marker | None:
        """The marker, or None if it is unset. With `cached`, never wait for the server."""
        marker: Marker = self._call("GET", "/v1/markers", name=name, cached=cached)["data"][0]
        return marker if "id" in marker else None

    def markers(self, *, cached: bool = False) -> list[Marker]:
        markers: list[Marker] = self._call("GET", "/v1/markers", cached=cached)["data"]
        return markers

    def history(self, name: str) -> list[Entry]:
        """The marker's settled changes, newest first."""
        entries: list[Entry] = self._call("GET", "/v1/history", name=name)["data"]
        return entries

    def resume(self, name: str | None = None, *, cached: bool = False) -> Resume:
        """The marker, the server's URL for the posts that follow it, and how many are unread."""
        resume: Resume = self._call("GET", "/v1/resume", name=name, cached=cached)["data"]
        return resume

    def posts(
        self, name: str = "home", *, min_id: str | None = None, max_id: str | None = None, limit: int = 40
    ) -> list[dict[str, Any]]:
        """A page of a timeline in the read-ahead copy, newest first, as Mastodon's JSON."""
        kind, _, key = name.partition(":")
        if kind in ("list", "tag") and key:
            path = f"/timelines/{kind}/{quote(key, safe='', errors='replace')}"
        elif name in ("home", "notifications", "public", "public:local"):
            path = "/notifications" if name == "notifications" else f"/timelines/{kind}"
        else:
            raise Refused(
                f"read-ahead keeps home, notifications, list:ID, tag:NAME and public:local, not {name!r}; "
                "if that is a list's title, keep it with markerd timeline add",
                404,
            )
        page: list[dict[str, Any]] = self._call(
            "GET", f"/api/v1{path}", min_id=min_id, max_id=max_id, limit=limit, local=name == "public:local"
        )
        return page

    def backlog(
        self, name: str = "home", *, min_id: str | None = None, max_id: str | None = None, limit: int = 20
    ) -> list[BacklogEntry]:
        """Posts of the read-ahead copy, oldest first, each with what a reader needs to show it."""
        entries: list[BacklogEntry] = self._call(
            "GET", "/v1/backlog", name=name, min_id=min_id, max_id=max_id, limit=limit
        )["data"]
        return entries

    def bookmark(
        self,
        name: str,
        id: str,
        bookmarked: bool = True,
        *,
        status_id: str | None = None,
        url: str | None = None,
    ) -> None:
        """Set or clear the bookmark on an entry of this timeline's backlog. It is sent when it can be.

        With the ID and address of the post that the entry shows, it works after the entry is pruned too.
        """
        body = {"name": name, "id": id, "bookmarked": bookmarked, "status_id": status_id, "url": url}
        self._call("POST", "/v1/bookmarks", body)

    def status(self) -> Status:
        status: Status = self._call("GET", "/v1/status")["data"]
        return status

    def sync(self) -> Status:
        """Sync now, and wait for the outcome."""
        status: Status = self._await("/v1/sync")
        return status

    def fetch(self) -> Status:
        """Sync, and start filling the read-ahead copy. The status says `fetching` until that has ended."""
        status: Status = self._await("/v1/fetch")
        return status

    def catch_up(self, name: str | None = None) -> CaughtUp:
        """Mark everything in the timeline as read."""
        caught_up: CaughtUp = self._await("/v1/catch-up", name=name)
        return caught_up

    def token(self, *, rotate: bool = False) -> str:
        """The account's token for the TCP port."""
        return str(self._call("POST", "/v1/token", rotate=rotate)["data"]["token"])

    def page_link(self, name: str | None = None, *, own_user: bool = False) -> str:
        """A link to the reading page that works once.

        With `own_user` it works only in a browser that runs as this user, and so may go on a command line.
        """
        return str(self._call("POST", "/v1/page/link", name=name, own_user=own_user)["data"]["url"])

    def reload(self) -> None:
        """Have the daemon take up changed settings and tokens now, rather than within three seconds."""
        self._call("POST", "/v1/reload")

    def events(self) -> Iterator[tuple[str, Any]]:
        """("marker", Marker), ("seen", Place) and ("status", Status): the current state, then each change.

        Raises Unreachable when the daemon ends the stream.
        """
        with self._open("GET", "/v1/events", None, {}, None) as answer:
            kind = ""
            for line in answer:
                field, _, value = line.decode().partition(": ")
                if field == "event":
                    kind = value.strip()
                elif field == "data":
                    yield kind, json.loads(value)
        raise Unreachable("the daemon stopped, or the account was changed or removed")

    def _call(self, method: str, path: str, body: object = None, **query: str | int | None) -> Any:
        with self._open(method, path, body, query, self._timeout) as answer:
            return json.load(answer)

    def _await(self, path: str, **query: str | int | None) -> Any:
        """For a route that waits for the server."""
        with self._open("POST", path, None, query, max(self._timeout, _SYNC_SECONDS)) as answer:
            return json.load(answer)["data"]

    @contextmanager
    def _open(
        self, method: str, path: str, body: object, query: dict[str, str | int | None], patience: float | None
    ) -> Iterator[BufferedReader]:
        # HTTP/1.0 has no chunks and ends the body by closing, so this needs no http.client,
        # which is slow to import for a command that runs on each keypress.
        given = {
            key: 1 if value is True else value
            for key, value in {**query, "account": self._account}.items()
            if value is not None and value is not False
        }
        target = f"{path}?{urlencode(given, errors='replace')}" if given else path
        payload = b"" if body is None else json.dumps(body).encode()
        head = f"{method} {target} HTTP/1.0\r\nHost: localhost\r\nContent-Length: {len(payload)}\r\n\r\n"
        address = self._path or paths.socket_to_call()
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(self._timeout)
                connection.connect(address)
                connection.sendall(head.encode() + payload)
                connection.settimeout(patience)
                with connection.makefile("rb") as answer:
                    status = int(answer.readline().partition(b" ")[2][:3])
                    while answer.readline().strip():
                        pass
                    if status != 200:
                        raise Refused(_error_message(answer.read(), status), status)
                    yield answer
        except (OSError, ValueError) as error:
            raise Unreachable(_why_unreachable(error, address)) from None


def _why_unreachable(error: Exception, address: str) -> str:
    installed = os.path.exists(f"{paths.unit_folder()}/markerd.service")
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        remedy = (
            "its service is stopped: run systemctl --user start markerd, or markerd service install"
            if installed
            else "start it with markerd service install, or markerd run"
        )
        return f"markerd is not running at {address}; {remedy}"
    if isinstance(error, TimeoutError | BlockingIOError):
        remedy = (
            "run systemctl --user restart markerd" if installed else "end that process and start it again"
        )
        return f"markerd did not answer at {address} in time; if it is frozen, {remedy}"
    cause = getattr(error, "strerror", None) or "it hung up"
    return f"markerd did not answer at {address} ({cause}); try again, or run markerd doctor"


def _error_message(body: bytes, status: int) -> str:
    try:
        error = json.loads(body)
        return str(error.get("error") or error["meta"]["error_message"])
    except (ValueError, KeyError, AttributeError):
        return f"markerd answered {status}; the request may be too long"
