"""The pictures of the read-ahead copy, one file each, so that a deleted one gives its room back at once."""

import asyncio
import contextlib
import hashlib
import shutil
from collections.abc import Iterable
from pathlib import Path

from markerd import files
from markerd.errors import StoreError

SUFFIX = ".pictures"


def key_of(url: str) -> str:
    return hashlib.sha256(url.encode(errors="replace")).hexdigest()[:32]


def delete(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


class PictureFolder:
    def __init__(self, posts_file: Path) -> None:
        self._folder = posts_file.with_suffix(SUFFIX)

    async def sizes(self) -> dict[str, int]:
        def scan() -> dict[str, int]:
            with contextlib.suppress(OSError):
                return {path.name: path.stat().st_size for path in self._folder.iterdir()}
            return {}

        return await asyncio.to_thread(scan)

    async def get(self, key: str) -> bytes:
        """Empty if it is not here."""
        with contextlib.suppress(OSError):
            return await asyncio.to_thread((self._folder / key).read_bytes)
        return b""

    async def put(self, key: str, body: bytes) -> None:
        try:
            await asyncio.to_thread(files.replace, self._folder / key, body)
        except OSError as error:
            raise StoreError(f"cannot write to {self._folder}: {error.strerror}; check the disk") from None

    async def drop(self, keys: Iterable[str]) -> None:
        def unlink(paths: list[Path]) -> None:
            with contextlib.suppress(OSError):  # the next pass tries again
                for path in paths:
                    path.unlink(missing_ok=True)
                self._folder.rmdir()

        if paths := [self._folder / key for key in keys]:
            await asyncio.to_thread(unlink, paths)
