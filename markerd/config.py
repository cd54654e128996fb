"""Settings: the TOML file, then MARKERD_* variables over it."""

import difflib
import json
import os
import re
import shlex
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic_settings
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, PydanticBaseSettingsSource, SettingsConfigDict

from markerd import addresses, files, tokens
from markerd.core.schedule import Timing
from markerd.errors import Invalid, MarkerdError, SettingsError
from markerd.text import clipped

LOCAL = "local"
MAX_READ_AHEAD = 2000
TOKEN_KEYS = ("token", "token_file", "token_command")


def _checked(parse: Callable[[str], str]) -> AfterValidator:
    def validate(value: str) -> str:
        try:
            return parse(value)
        except Invalid as error:
            raise ValueError(str(error)) from None

    return AfterValidator(validate)


def _no_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false")
    return value


def parse_account_name(name: str) -> str:
    if not re.fullmatch(r"\S{1,128}", name) or not name.isprintable():
        raise Invalid("an account's name is 1 to 128 printable characters without spaces")
    return name


_Number = BeforeValidator(_no_bool)
_Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Seconds = Annotated[float, _Number, Field(ge=0, le=30 * 86400, allow_inf_nan=False)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class SyncSettings(_Table):
    quiet_seconds: Seconds = 3
    min_interval_seconds: Seconds = 15
    poll_seconds: Annotated[Seconds, Field(gt=0)] = 300
    fresh_seconds: Seconds = 30
    on_regression: Annotated[Literal["restore", "follow"], _Word] = "restore"

    def timing(self) -> Timing:
        return Timing(**self.model_dump(exclude={"on_regression"}), follow=self.on_regression == "follow")


class AccountSettings(_Table):
    api: Annotated[Literal["mastodon", "pnut"], _Word] = "mastodon"
    server: Annotated[str, _checked(addresses.server)]
    token: Annotated[str, AfterValidator(tokens.clean)] | None = Field(default=None, repr=False)
    token_file: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = None
    token_command: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = Field(default=None, repr=False)
    read_ahead: Annotated[int, _Number, Field(ge=0, le=MAX_READ_AHEAD)] = 0

    @field_validator("server")
    @classmethod
    def _is_api_root(cls, server: str, info: ValidationInfo) -> str:
        origin = addresses.origin_of(server)
        path = server.removeprefix(origin)
        if info.data.get("api") == "pnut":
            if not path.lower().endswith("/v1"):
                raise ValueError("for pnut give the API root, like https://api.pnut.io/v1")
            return server[:-2] + "v1"
        if re.search(r"[?@\s]|^/(api|home|web|users|about|explore|deck)(/|$)", path):
            raise ValueError(f"that is a page on the server; write {origin}")
        return server

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(given := [key for key in TOKEN_KEYS if getattr(self, key)]) > 1:
            raise ValueError(f"{' and '.join(given)} are set together; keep one")
        if self.read_ahead and self.api != "mastodon":
            raise ValueError("read_ahead works only with Mastodon-style servers; remove it")
        return self


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="MARKERD_", env_nested_delimiter="__", env_ignore_empty=True, hide_input_in_errors=True
    )

    port: Annotated[int, _Number, Field(ge=0, le=65535)] = 7583
    allowed_origins: Annotated[list[Annotated[str, _checked(addresses.web_origin)]], NoDecode] = []
    sync: SyncSettings = SyncSettings()
    accounts: dict[Annotated[str, _checked(parse_account_name)], AccountSettings] = {}
    default_account: str | None = None

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        return json.loads(value) if value.startswith("[") else value.replace(",", " ").split()

    @field_validator("default_account")
    @classmethod
    def _exists(cls, name: str | None, info: ValidationInfo) -> str | None:
        accounts = info.data.get("accounts")
        if accounts is not None and name not in (None, LOCAL, *accounts):
            raise ValueError(f"no account has that name; choose from {', '.join(accounts) or LOCAL}")
        return name

    @property
    def default(self) -> str:
        return self.default_account or next(iter(self.accounts), LOCAL)

    def check_account(self, name: str | None) -> None:
        if name not in (None, LOCAL, *self.accounts):
            raise MarkerdError(
                f"there is no account {name!r}; choose from {', '.join(self.accounts) or LOCAL}"
            )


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
    secret: list[Path | None] = []
    for name, account in settings.accounts.items():
        in_file = account.token and f"MARKERD_ACCOUNTS__{name}__TOKEN".upper() not in os.environ
        secret += [path if in_file else token_path(account, path), tokens.login_path(name, account.server)]
    secret += map(tokens.local_path, (LOCAL, *settings.accounts))
    found = [
        f"{file} holds a token and other users can read it; run chmod 600 {shlex.quote(str(file))}"
        for file in dict.fromkeys(secret)
        if file and files.open_to_others(file)
    ]
    known = [*Settings.model_fields, *(f"sync__{key}" for key in SyncSettings.model_fields)]
    for variable in os.environ:
        key = variable.lower().removeprefix("markerd_")
        if variable.startswith("MARKERD_") and key not in known and not key.startswith("accounts__"):
            for near in difflib.get_close_matches(key, known, n=1, cutoff=0.75):
                found.append(f"{variable} is not a setting; did you mean MARKERD_{near.upper()}?")
    return found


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
