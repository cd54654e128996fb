"""Whose the TCP port is. All users share loopback, and a reader sends its token to whoever listens."""

import os
import socket
from pathlib import Path

from markerd import client, paths
from markerd.settings import editing
from markerd.settings.schema import Settings

FIRST_USER = 1000


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def is_foreign(port: int) -> bool:
    """Whether something other than this user's markerd listens there."""
    if not port or is_free(port):
        return False
    try:
        # A daemon from before this field has the port unless it warns of it.
        status = client.Client().status()
        return (
            status["port"] != port
            if "port" in status
            else any("TCP port" in one for one in status["warnings"])
        )
    except client.Refused:  # it is up, but cannot say
        return False
    except client.Unreachable:
        return True


def taken(port: int) -> str:
    return f"port {port} belongs to another user or program, which would get the token; set another port"


def is_new_user() -> bool:
    return not any(Path(paths.state_folder(), name).exists() for name in ("markerd.db", "tokens"))


def assign(path: Path, settings: Settings, new_user: bool) -> int | None:
    """Put a free port in the settings and return it, unless one was chosen or the usual one will do."""
    if "port" in settings.model_fields_set:
        return None
    # Each user starts from another port, as a free one may be that of a user who is logged out.
    first = settings.port + (max(os.getuid() - FIRST_USER, 0) % 1000 if new_user else 0)
    if first == settings.port and not is_foreign(first):
        return None
    port = next((one for one in range(max(first, settings.port + 1), first + 1000) if is_free(one)), None)
    if port:
        editing.put_port(path, port)
    return port
