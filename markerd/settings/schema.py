"""Settings: the TOML file, then MARKERD_* variables over it."""

import json
import re
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, PydanticBaseSettingsSource, SettingsConfigDict

from markerd.core.schedule import Timing
from markerd.core.values import parse_spelling
from markerd.errors import Invalid, MarkerdError
from markerd.settings import addresses, tokens

LOCAL = "local"
MAX_READ_AHEAD = 2000
MAX_TIMELINES = 20
MAX_PICTURES_MB = 100_000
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
    on_jump: Annotated[Literal["follow", "keep"], _Word] = "follow"

    def timing(self) -> Timing:
        return Timing(
            **self.model_dump(exclude={"on_regression", "on_jump"}),
            follow=self.on_regression == "follow",
            keep_skipped=self.on_jump == "keep",
        )


class AccountSettings(_Table):
    api: Annotated[Literal["mastodon", "pnut"], _Word] = "mastodon"
    server: Annotated[str, _checked(addresses.server)]
    token: Annotated[str, AfterValidator(tokens.clean)] | None = Field(default=None, repr=False)
    token_file: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = None
    token_command: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = Field(default=None, repr=False)
    read_ahead: Annotated[int, _Number, Field(ge=0, le=MAX_READ_AHEAD)] = 0
    timelines: Annotated[list[Annotated[str, _checked(parse_spelling)]], Field(max_length=MAX_TIMELINES)] = []
    pictures_mb: Annotated[float, _Number, Field(ge=0, le=MAX_PICTURES_MB, allow_inf_nan=False)] = 0
    roam: bool = False
    bookmarks: bool = False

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
        for key in ("read_ahead", "timelines", "pictures_mb", "roam", "bookmarks"):
            if getattr(self, key) and self.api != "mastodon":
                raise ValueError(f"{key} works only with Mastodon-style servers; remove it")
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
