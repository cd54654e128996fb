"""Reading the settings, and saying what is wrong with them."""

import difflib
import json
import os
import re
import shlex
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pydantic_settings
from pydantic import ValidationError

from markerd import files, paths
from markerd.errors import SettingsError
from markerd.settings import tokens
from markerd.settings.schema import AccountSettings, Settings, SyncSettings
from markerd.text import clipped

_TOKEN_SETTING = r"""(?m)^[^#\n]*\btoken["']?\s*=\s*["']"""
_ISSUED_TOKEN = r'"[0-9a-f]{64}"'


def read_text(path: Path) -> str:
    try:
        return files.read(path)
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}; make it a file that you can read") from None
    except ValueError as error:
        raise SettingsError(f"{path}: {error}") from None


def load(path: Path) -> Settings:
    return parse(read_text(path), path)


def parse(text: str, path: Path) -> Settings:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path}: not valid TOML: {error}; {_toml_hint(text, str(error))}") from None
    # Checked here because the constructor takes options of its own, such as _env_file.
    for key in table.keys() - Settings.model_fields.keys():
        raise SettingsError(f"{path}: {_unknown([key])}")
    try:
        return Settings(**table)
    except ValidationError as error:
        raise SettingsError(_explain(error, path)) from None
    except pydantic_settings.SettingsError as error:
        raise SettingsError(
            f"environment: {error}; set single keys, as in MARKERD_SYNC__QUIET_SECONDS"
        ) from None


def token_path(account: AccountSettings, config_path: Path) -> Path | None:
    """`token_file` may start with ~, and is otherwise relative to the settings file."""
    if account.token_file is None:
        return None
    return config_path.parent / os.path.expanduser(account.token_file.strip())  # noqa: PTH111 (never raises)


def warnings(settings: Settings, path: Path) -> list[str]:
    """What works, but is probably not what the user wants."""
    found = [
        f"{file} holds a token and other users can read it; run chmod 600 {shlex.quote(str(file))}"
        for file in dict.fromkeys(_open_files_with_tokens(settings, path))
    ]
    found += [
        f"{name} keeps no timelines or pictures while read_ahead is 0; set read_ahead = 200 in {path}"
        for name, account in settings.accounts.items()
        if (account.timelines or account.pictures_mb) and not account.read_ahead
    ]
    known = [*Settings.model_fields, *(f"sync__{key}" for key in SyncSettings.model_fields)]
    for variable in os.environ:
        key = variable.lower().removeprefix("markerd_")
        if variable.startswith("MARKERD_") and key not in known and not key.startswith("accounts__"):
            for near in difflib.get_close_matches(key, known, n=1, cutoff=0.75):
                found.append(f"{variable} is not a setting; did you mean MARKERD_{near.upper()}?")
    return found


def _open_files_with_tokens(settings: Settings, path: Path) -> Iterator[Path]:
    # By what it holds, as a variable may override a token that is still in the file.
    if files.open_to_others(path) and _holds(path, _TOKEN_SETTING):
        yield path
    named = filter(None, (token_path(account, path) for account in settings.accounts.values()))
    yield from filter(
        files.open_to_others, (*named, *sorted(Path(paths.state_folder(), tokens.FOLDER).glob("*")))
    )
    yield from (
        file for file in _browser_files() if files.open_to_others(file) and _holds(file, _ISSUED_TOKEN)
    )


def _browser_files() -> list[Path]:
    """Those that `markerd browser` last wrote."""
    try:
        written = json.loads(Path(paths.state_folder(), "browser.json").read_bytes())
        return [Path(written["folder"], name) for name in written["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _holds(file: Path, pattern: str) -> bool:
    try:
        return re.search(pattern, files.read(file)) is not None
    except (OSError, ValueError):
        return False


def _toml_hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "replace the curly quotes with straight ones"
    if re.search("[\u00a0\u200b\u202f]", line):
        return "replace the non-breaking or invisible space with a plain one"
    return "write key = value, with text in double quotes and a dot in fractions"


def _explain(error: ValidationError, path: Path) -> str:
    # A misspelt key also makes the right one missing, and the misspelling is the cause.
    first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    keys = [part for part in first["loc"] if isinstance(part, str) and part != "[key]"]
    variable = f"MARKERD_{'__'.join(keys)}".upper()
    where = variable if variable in map(str.upper, os.environ) else path
    if first["type"] == "extra_forbidden":
        return f"{where}: {_unknown(keys)}"
    return f"{where}: {clipped('.'.join(keys), 160)}: {_remedy(first['type'], first['msg'], keys)}"


def _remedy(kind: str, message: str, keys: Sequence[str]) -> str:
    if kind == "missing":
        return 'missing; add server = "https://mastodon.example"'
    if kind in ("model_type", "dict_type"):
        return f"must be a table, headed {'[sync]' if keys[0] == 'sync' else '[accounts.NAME]'}"
    if kind == "list_type":
        return 'must be a list in square brackets, like ["one", "two"]'
    if kind == "string_pattern_mismatch":
        return "is empty; fill it in or remove it"
    return message.removeprefix("Value error, ").replace("Input should be", "must be")


def _unknown(keys: Sequence[str]) -> str:
    tables: dict[str, Any] = {"the top": Settings, "[sync]": SyncSettings, "[accounts.NAME]": AccountSettings}
    here = list(tables.values())[len(keys) - 1].model_fields
    homes = [title for title, model in tables.items() if keys[-1] in model.model_fields]
    if homes:
        remedy = f"move it to {homes[0]}"
    elif near := difflib.get_close_matches(keys[-1].lower(), here, n=1):
        remedy = f"did you mean {near[0]}?"
    else:
        remedy = f"remove it, or use one of {', '.join(here)}"
    return f"{clipped('.'.join(keys), 160)}: no such setting; {remedy}"
