"""The pictures of the read-ahead copy, one file each, so that a deleted one gives its room back at once.

A file is named by the digest of its address and the checksum of its content.
"""

import asyncio
import contextlib
import hashlib
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from markerd import files
from markerd.errors import StoreError
from markerd.store import space

SUFFIX = ".pictures"


def key_of(url: str) -> str:
    return hashlib.sha256(url.encode(errors="replace")).hexdigest()[:32]


def _name(key: str, body: bytes) -> str:
    return f"{key}-{zlib.crc32(body):08x}"


class Kept(NamedTuple):
    name: str
    size: int
    changed_at: int  # when this differs, the content is checked again


class PictureFolder:
    def __init__(self, posts_file: Path, is_picture: Callable[[bytes], object]) -> None:
        self.kept: dict[str, Kept] = {}  # by key; each was whole when it was last looked at
        self._folder = posts_file.with_suffix(SUFFIX)
        self._is_picture = is_picture
        self._changing = asyncio.Lock()

    async def verify(self) -> bool:
        """Delete what is damaged, and return whether `kept` has changed."""
        async with self._changing:
            before, self.kept = self.kept, await asyncio.to_thread(self._scan)
            return before.keys() != self.kept.keys()

    def _scan(self) -> dict[str, Kept]:
        found = {}
        with contextlib.suppress(OSError), os.scandir(self._folder) as entries:
            for entry in list(entries):
                key = entry.name.partition("-")[0]
                if kept := self._if_whole(key, entry):
                    found[key] = kept
                else:
                    space.remove(Path(entry.path))
        return found

    def _if_whole(self, key: str, entry: os.DirEntry[str]) -> Kept | None:
        with contextlib.suppress(OSError):
            status = entry.stat()
            if (known := self.kept.get(key)) == (entry.name, status.st_size, status.st_ctime_ns):
                return known
            body = Path(entry.path).read_bytes() if entry.is_file() else b""
            if entry.name in (key, _name(key, body)) and self._is_picture(body):  # format 2 had no checksum
                return _kept(Path(entry.path).replace(self._folder / _name(key, body)))
        return None

    async def get(self, key: str) -> bytes | None:
        if (kept := self.kept.get(key)) is None:
            return None
        with contextlib.suppress(OSError):
            body = await asyncio.to_thread((self._folder / kept.name).read_bytes)
            return body if _name(key, body) == kept.name else None
        return None

    async def put(self, key: str, body: bytes) -> None:
        async with self._changing:
            self.kept[key] = await asyncio.to_thread(self._write, self._folder / _name(key, body), body)

    def _write(self, path: Path, body: bytes) -> Kept:
        """With no draft and no fsync, as the checksum tells a file that was cut short."""
        try:
            if not self._folder.is_dir():
                space.remove(self._folder)
                files.private_folder(self._folder.parent)
                files.private_folder(self._folder)
            path.touch(mode=0o600)
            path.write_bytes(body)
            return _kept(path)
        except OSError as error:
            space.remove(path)
            raise StoreError(f"cannot write to {self._folder}: {error.strerror}; check the disk") from None

    async def drop(self, keys: Iterable[str]) -> None:
        def unlink(names: list[str]) -> None:
            for name in names:
                space.remove(self._folder / name)
            with contextlib.suppress(OSError):  # it is not empty
                self._folder.rmdir()

        async with self._changing:
            if names := [self.kept.pop(key).name for key in keys if key in self.kept]:
                await asyncio.to_thread(unlink, names)


def _kept(path: Path) -> Kept:
    return Kept(path.name, (status := path.stat()).st_size, status.st_ctime_ns)
