"""One daemon for each state folder: its lock, and who holds that."""

import contextlib
import fcntl
import os
import re
from collections.abc import Iterator
from pathlib import Path

from markerd import files, paths
from markerd.errors import MarkerdError


@contextlib.contextmanager
def only_daemon() -> Iterator[None]:
    # The folder itself is locked, which needs no room on the disk.
    folder = files.private_folder(Path(paths.state_folder()))
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            process = f" as process {pid}" if (pid := running_daemon()) else ""
            raise MarkerdError(
                f"another markerd is already running on {folder}{process}; use it, or stop it first"
            ) from None
        yield
    finally:
        os.close(descriptor)


def running_daemon() -> int | None:
    """Its process ID. Trying the lock instead could turn away a daemon that is just starting."""
    with contextlib.suppress(OSError):
        folder = Path(paths.state_folder()).resolve()
        held = rf"FLOCK +ADVISORY +WRITE +([0-9]+) \S+:{folder.stat().st_ino} "
        for pid in re.findall(held, Path("/proc/locks").read_text()):
            with contextlib.suppress(OSError):  # an inode of that number on another disk, and another user's
                if any(link.resolve() == folder for link in Path(f"/proc/{pid}/fd").iterdir()):
                    return int(pid)
    return None
