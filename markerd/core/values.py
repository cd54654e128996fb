"""What counts as an ID, a marker name and a percentage, and how IDs are ordered."""

import re
import unicodedata
from functools import lru_cache

from markerd.errors import Invalid
from markerd.text import clipped

MAX_LENGTH = 128

_ID = re.compile(rf"[0-9A-Za-z_.-]{{1,{MAX_LENGTH}}}")
# Hollo's notifications: the time, the type and a UUID.
TIMED_ID = re.compile(
    r"[0-9]{4}(-[0-9]{2}){2}T[0-9]{2}(:[0-9]{2}){2}\.[0-9]{3}Z"
    r"/[a-z_.]{1,40}/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
)
# "Highest wins" would make these permanent.
_NOTHING = re.compile(r"undefined|null|nil|none|nan|-?infinity", re.IGNORECASE)
# A longer run of digits around an "e" can be a real hexadecimal ID.
_FLOAT = re.compile(r"-?(\d+\.\d+(e[+-]?\d+)?|\d+e[+-]\d+|\de\d{1,2})", re.IGNORECASE)


def rank(post_id: str) -> tuple[int, str]:
    """A sort key that is right for decimal IDs, ULIDs and base-62 flakes alike."""
    if "/" in post_id:  # a timed ID, whose length tells only its type
        return MAX_LENGTH, post_id
    digits = post_id.lstrip("0")
    return len(digits), digits


def above(one: str, other: str | None) -> bool:
    """Whether `one` is the later post. Any ID is above none."""
    return other is None or rank(one) > rank(other)


def same(one: str, other: str) -> bool:
    return rank(one) == rank(other)


def highest(one: str, other: str | None) -> str:
    return other if other is not None and above(other, one) else one


def changes_kind(held: str, new: str) -> bool:
    """Whether `new` is text where the marker holds a real number, which is a sign of a bug."""
    return not new.isdigit() and held.isdigit() and not same(held, "0")


def _refuse(field: str, value: object, why: str) -> Invalid:
    if value is None:
        return Invalid(f"{field} is missing or null; {why}")
    shown = repr(value) if isinstance(value, str | int | float) else f"a {type(value).__name__}"
    return Invalid(f"{field} cannot be {clipped(shown, 48)}; {why}")


def parse_id(value: object, field: str = "id") -> str:
    if isinstance(value, str):
        text = value.strip()
    elif type(value) is int and value >= 0:
        text = str(value)
    else:
        raise _refuse(field, value, "send the post's ID as a string or a whole number")
    if text.isdigit() and text.isascii() and len(text) <= MAX_LENGTH:
        return text
    if _NOTHING.fullmatch(text):
        raise _refuse(field, value, "send the ID of a post")
    if _FLOAT.fullmatch(text):
        raise _refuse(field, value, "a float loses digits, so send the ID as a string")
    if not (_ID.fullmatch(text) or TIMED_ID.fullmatch(text)):
        raise _refuse(field, value, f"an ID is 1 to {MAX_LENGTH} characters from 0-9 A-Z a-z _ . -")
    return text


def id_or_none(value: object) -> str | None:
    """An ID from a server, where rubbish means that the marker is unset."""
    try:
        return parse_id(value)
    except Invalid:
        return None


@lru_cache(maxsize=256)
def _folded(name: str) -> str | None:
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    # Persian spells words with a zero-width non-joiner.
    visible = folded.replace("\u200c", "") if folded.startswith("tag:") else folded
    fits = 0 < len(folded) <= MAX_LENGTH and visible.isprintable() and set(folded).isdisjoint(" []")
    return folded if fits else None


def parse_name(value: object, field: str = "name") -> str:
    # Composing can shorten a name; the bound only keeps huge strings out of the cache.
    if isinstance(value, str) and len(value) <= 4 * MAX_LENGTH and (name := _folded(value)):
        return name
    raise _refuse(
        field, value, f"a name is 1 to {MAX_LENGTH} printable characters without spaces or brackets"
    )


def parse_timeline(value: object) -> str:
    """A timeline besides home and notifications."""
    parse_name(value, "a timeline")
    # Not folded as a marker's name is: to a server, ß and ss make different hashtags.
    name = unicodedata.normalize("NFKC", str(value)).lower().replace("tag:#", "tag:", 1)
    if not re.fullmatch(r"list:[0-9a-z_-]+|tag:[^/#.,:?]+|public(:local)?", name):
        raise _refuse("a timeline", value, "write list:ID, tag:NAME, public:local or public")
    return name


def parse_spelling(value: object) -> str:
    """A timeline to ask a server for. Each folds hashtags in its own way, so they stay as typed."""
    name = parse_timeline(value)
    typed = str(value).partition(":")[2].lstrip("#\uff03")
    return f"tag:{typed}" if name.startswith("tag:") and typed else name


def respelt(name: str) -> str:
    """A folded hashtag with the letters put back that folding took apart: İ, and Thai's and Lao's AM."""
    return name.replace("i\u0307", "İ").replace("\u0e4d\u0e32", "\u0e33").replace("\u0ecd\u0eb2", "\u0eb3")


def parse_percentage(value: object, field: str = "percentage") -> int:
    if value is None:
        return 0
    number = value
    if isinstance(value, str) and re.fullmatch(r" *[0-9]{1,3}(\.[0-9]+)? *", value):
        number = float(value)
    if isinstance(number, int | float) and not isinstance(number, bool) and 0 <= number <= 100:
        return round(number)
    raise _refuse(field, value, "send a number from 0 to 100")
