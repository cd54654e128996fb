"""Noticing that the settings or a token file changed."""

import asyncio
import contextlib
import logging
from collections.abc import Generator, Iterable
from pathlib import Path

import watchfiles

log = logging.getLogger(__name__)

# awatch() polls its queue from a thread and needs two steps to report, so a reload within three
# seconds would cost 0.7 wakeups a second. Emptying the queue from the event loop takes one step.
STEP_SECONDS = 2.25
# An editor may empty or rename the file a moment before it writes the new one.
SAVE_SECONDS = 0.2

Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except (OSError, ValueError):  # ValueError: a name that the locale cannot spell
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


def _folders(path: Path, hops: int = 0) -> set[Path]:
    """The folders where a change can change what `path` holds.

    A watch on the file itself would not survive a save by rename.
    """
    found = set()
    with contextlib.suppress(OSError):
        found.add(next(parent for parent in path.parents if parent.is_dir()).resolve())
        for link in (path, *path.parents):
            if hops < 8 and link.is_symlink():
                target = link.parent.resolve() / link.readlink() / path.relative_to(link)
                found |= {link.parent.resolve(), *_folders(target, hops + 1)}
    return found


def _events(folders: Iterable[Path]) -> Generator[bool, None, None]:
    """Each step says at once whether anything happened in the folders since the last."""
    try:
        for changes in watchfiles.watch(
            *folders,
            watch_filter=None,
            recursive=False,
            debounce=0,
            step=0,
            rust_timeout=1,
            yield_on_timeout=True,
            ignore_permission_denied=True,
        ):
            yield bool(changes)
    except (OSError, RuntimeError) as error:
        log.warning("cannot watch the settings (%s); looking at them every few seconds instead", error)
    while True:
        yield True


async def until_changed(stamps: dict[Path, Stamp]) -> None:
    """Return when a file differs from its stamp, which was taken before the file was read."""
    while True:
        folders = {folder for path in stamps for folder in _folders(path)}
        with contextlib.closing(_events(folders)) as events:
            next(events)  # starts the watch; anything earlier shows in the stamps
            if any(stamp(path) != known for path, known in stamps.items()):
                await asyncio.sleep(SAVE_SECONDS)
                return
            await asyncio.sleep(STEP_SECONDS)
            while not next(events):
                await asyncio.sleep(STEP_SECONDS)
