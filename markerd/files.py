"""Reading files that people edit, and writing files that must never be half written."""

import codecs
import contextlib
import errno
import hashlib
import os
import re
import tempfile
from pathlib import Path

from markerd import paths

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # starts with UTF-16's mark, so it goes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with any line ending. Raises ValueError naming the line."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {encoding.upper()} text; save the file as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff"))


def read(path: Path) -> str:
    if path.is_fifo():
        raise ValueError("it is a pipe, which would stall the daemon; use a plain file, or token_command")
    return decode(path.read_bytes())


def make_folder(folder: Path) -> None:
    """With its parents, each of which is then on the disk for good."""
    new = [one for one in (folder, *folder.parents) if not one.exists()]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for one in new:
        _sync_folder(one.parent)


def private_folder(folder: Path) -> Path:
    make_folder(folder)
    if open_to_others(folder):
        folder.chmod(0o700)
    return folder


def open_to_others(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & 0o066)
    except (OSError, ValueError):
        return False


def replace(path: Path, content: str | bytes, mode: int = 0o600) -> None:
    """Write the whole file or none of it. A symlink stays a symlink."""
    path = path.resolve()
    make_folder(path.parent)
    data = content.encode() if isinstance(content, str) else content
    try:
        _replace_by_draft(path, data, mode)
    except OSError as error:
        # Removing an account or a timeline frees space, so it has to work where there is none for a draft.
        if not (is_disk_full(error) and path.exists() and len(data) <= path.stat().st_size):
            raise
        with path.open("r+b") as file:
            file.write(data)
            file.truncate()
            os.fsync(file.fileno())


def is_disk_full(error: Exception) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


def _replace_by_draft(path: Path, data: bytes, mode: int) -> None:
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fchmod(descriptor, mode)
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    _sync_folder(path.parent)  # or a power cut would undo the rename


def delete(path: Path) -> None:
    """For a secret, which must not come back after a power cut."""
    with contextlib.suppress(FileNotFoundError):
        path.unlink()
        _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # some file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def state_file(folder: str, account: str, server: str, suffix: str) -> Path:
    """An account's file in the state folder. The digest makes any account name a safe file name."""
    digest = hashlib.sha256(f"{account}\n{server}".encode()).hexdigest()[:16]
    label = re.sub(r"[^A-Za-z0-9]+", "_", account)[:32]
    return Path(paths.state_folder(), folder, f"{label}-{digest}{suffix}")
