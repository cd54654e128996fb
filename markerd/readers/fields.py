"""Reading a server's JSON, in which any field may hold anything."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

Json = dict[str, Any]

MAX_TEXT = 10_000  # characters; Mastodon's limit for a picture's description, the longest of its texts
MAX_PARTS = 200

# Marks that reorder text would reach beyond the post; controls and lone surrogates are no text.
NOT_TEXT = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_ADDRESS = re.compile(r"(https?:|(?=//))[/\\]*([^/\\].*)", re.IGNORECASE)
_NOT_IN_ADDRESS = re.compile(rf"\s|{NOT_TEXT.pattern}")


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1].rstrip() + "\u2026"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def text_at(holder: Json, key: str) -> str:
    value = holder.get(key)
    return NOT_TEXT.sub("", shortened(value, MAX_TEXT)).strip() if isinstance(value, str) else ""


def part_at(holder: Json, key: str) -> Json:
    return value if isinstance(value := holder.get(key), dict) else {}


def parts_at(holder: Json, key: str) -> list[Json]:
    value = holder.get(key)
    return [one for one in value[:MAX_PARTS] if isinstance(one, dict)] if isinstance(value, list) else []


def count_at(holder: Json, key: str) -> int:
    return value if type(value := holder.get(key)) is int and 0 <= value < 10**15 else 0


def address_at(holder: Json, *keys: str) -> str | None:
    return next(iter(addresses_at(holder, *keys)), None)


def addresses_at(holder: Json, *keys: str) -> list[str]:
    found = (web_address(value) for key in keys if isinstance(value := holder.get(key), str))
    return list(dict.fromkeys(filter(None, found)))


def web_address(given: str) -> str | None:
    """As a browser reads it, with spaces and controls escaped so that it is one word in a terminal too."""
    if len(given) > MAX_TEXT or not (found := _ADDRESS.fullmatch(re.sub("[\t\n\r]", "", given).strip())):
        return None
    rest = _NOT_IN_ADDRESS.sub(lambda char: quote(char[0], errors="replace"), found[2])
    return f"{found[1] or 'https:'}//{rest}"


def time_at(holder: Json, key: str) -> str | None:
    """In UTC, so that two compare as text."""
    try:
        at = datetime.fromisoformat(text_at(holder, key))
        return at.replace(tzinfo=at.tzinfo or UTC).astimezone(UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError):
        return None


def has_passed(holder: Json, key: str) -> bool:
    at = time_at(holder, key)
    return at is not None and at < datetime.now(UTC).isoformat()


@dataclass(frozen=True, slots=True)
class Person:
    name: str
    handle: str
    avatar: str | None

    def __str__(self) -> str:
        return f"{self.name} @{self.handle}".strip()


def person_of(account: Json) -> Person:
    handle = text_at(account, "acct") or text_at(account, "username")
    avatar = address_at(account, "avatar_static", "avatar")
    has_none = (avatar or "").endswith("/avatars/original/missing.png")  # on Hollo that is no PNG
    return Person(text_at(account, "display_name"), handle, None if has_none else avatar)
