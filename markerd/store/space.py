"""Room on the disk. The copy leaves some for the positions, and gives way when they need more."""

import contextlib
import os
import shutil
from pathlib import Path

from markerd import paths

FOLDER = "read-ahead"
MIB = 1 << 20


def _beyond(most: int, share: int) -> int:
    """Free bytes beyond a reserve, which is smaller on a very small disk. It may be negative."""
    try:
        disk = shutil.disk_usage(paths.state_folder())
    except OSError:
        return 0
    return disk.free - min(most, disk.total // share)


def for_pictures() -> int:
    return _beyond(64 * MIB, 4)


def for_posts() -> int:
    return _beyond(16 * MIB, 16)


def remove(path: Path) -> None:
    """Whatever it is, if it can be."""
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()


def give_back() -> bool:
    """A position could not be stored. If room is why, delete pictures or, with none left, the posts."""
    if for_posts() >= 0:
        return False
    folder, deleted = Path(paths.state_folder(), FOLDER), False
    with contextlib.suppress(OSError):
        # Those fetched last are furthest from a marker.
        for path in sorted(folder.glob("*.pictures/*"), key=os.path.getmtime, reverse=True):
            if for_pictures() >= 0:
                break
            remove(path)
            deleted = True
        for path in [] if deleted else list(filter(os.path.getsize, folder.glob("*.db"))):
            os.truncate(path, 0)  # deleting it would free nothing while it is open
            deleted = True
    return deleted
