"""Changing an account in the settings file while keeping the rest, comments included."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Table

from markerd import files
from markerd.settings import loading


def put_account(path: Path, name: str, values: Mapping[str, object], drop: Iterable[str] = ()) -> None:
    document = tomlkit.parse(text := loading.read_text(path))
    accounts: Any = document.setdefault("accounts", tomlkit.table(is_super_table=True))
    if name not in accounts:
        accounts[name] = dict(values)
    account = accounts[name]
    for key, value in values.items():
        if account.get(key) != value:
            account[key] = value
    for key in drop:
        account.pop(key, None)
    _write(path, text, tomlkit.dumps(document))


def put_port(path: Path, port: int) -> None:
    text = loading.read_text(path)
    _write(path, text, f"port = {port}\n" + "\n" * bool(text.strip()) + text)


def remove_account(path: Path, name: str) -> None:
    document = tomlkit.parse(text := loading.read_text(path))
    if document.get("default_account") == name:
        del document["default_account"]
    accounts: Any = document.get("accounts", {})
    account = accounts.get(name)
    if isinstance(account, Table) and (header := f"[{account.display_name}]") in text:
        # Deleting the table would take the comments above the next one with it, so it is emptied instead.
        for key in list(account):
            del account[key]
        lines = tomlkit.dumps(document).splitlines(keepends=True)
        _write(path, text, "".join(line for line in lines if not line.lstrip().startswith(header)))
    else:
        accounts.pop(name, None)
        _write(path, text, tomlkit.dumps(document))


def _write(path: Path, before: str, after: str) -> None:
    if after != before:
        loading.parse(after, path)
        files.replace(path, after, path.stat().st_mode & 0o777 if path.exists() else 0o600)
