"""What the form of an ID tells: which family it is of, and when its post was written."""

import re
import string
from collections.abc import Callable, Sequence
from datetime import datetime

from markerd.core.values import TIMED_ID, above, rank

DAY = 86400
EARLIEST = 1_451_606_400  # 2016; no feed of these servers is older
LATEST = 253_402_214_400  # the last day that a date can hold

_CROCKFORD = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase

SNAC = re.compile("[0-9]{10}[0-9a-f]{32}")

Decode = Callable[[str], float]


def _number(text: str, alphabet: str) -> int:
    return sum(alphabet.index(char) * len(alphabet) ** at for at, char in enumerate(reversed(text)))


def _written_time(text: str) -> float:
    try:
        return datetime.fromisoformat(text.partition("/")[0]).timestamp()
    except ValueError:  # a date that never comes
        return LATEST


# Forms that always begin with the time: GoToSocial's ULID, the UUIDv7 of Hollo and Mitra, snac's, and
# that of Hollo's notifications.
_DATED: dict[re.Pattern[str], Decode] = {
    re.compile(f"(?![0-9]+$)[0-7][{_CROCKFORD}]{{25}}"): lambda text: _number(text[:10], _CROCKFORD) / 1000,
    re.compile("[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}"): lambda text: (
        int(text[:8] + text[9:13], 16) / 1000
    ),
    SNAC: lambda text: int(text[:10]),
    TIMED_ID: _written_time,
}
# Forms that hold the time on some servers only, so the timeline's other IDs must bear the reading out.
_MAYBE_DATED: list[tuple[re.Pattern[str], Decode]] = [
    (re.compile("[0-9]{17,19}"), lambda text: (int(text) >> 16) / 1000),  # Mastodon
    (re.compile("[0-9]{17,19}"), lambda text: (int(text) >> 22) / 1000 + 1_549_756_800),  # Pixelfed
    (re.compile("[0-9]{16}"), lambda text: int(text) / 1e6),  # snac's notifications
    (re.compile("[0-9A-Za-z]{18}"), lambda text: (_number(text, _BASE_62) >> 64) / 1000),  # Pleroma
    (
        re.compile("[0-9a-z]{10}([0-9a-z]{6})?"),
        lambda text: int(text[:8], 36) / 1000 + 946_684_800,
    ),  # Misskey
]


def _family(post_id: str) -> object:
    dated = next((form for form in _DATED if form.fullmatch(post_id)), None)
    return dated or ("number" if post_id.isdigit() else frozenset(post_id).intersection("_.-"))


def written_at(post_id: str, others: Sequence[str], now: float) -> float | None:
    """The time in the ID, if it holds one. `others` are IDs of the same timeline."""
    for form, decode in _DATED.items():
        if form.fullmatch(post_id):
            return decode(post_id)
    for form, decode in _MAYBE_DATED:
        if form.fullmatch(post_id):
            fitting = [one for one in others if form.fullmatch(one) and EARLIEST < decode(one) <= now + DAY]
            if fitting and 2 * len(fitting) >= len(others):
                return decode(post_id)
    return None


def is_future(post_id: str, others: Sequence[str], now: float) -> bool:
    """Whether the ID is dated over a day after `now`."""
    at = written_at(post_id, others, now)
    return at is not None and at > now + DAY


def is_foreign(post_id: str, real: str) -> bool:
    """Whether the ID is of another alphabet or form. Servers that gave up numbers still have old ones."""
    return _family(post_id) != _family(real) and not (post_id.isdigit() and above(real, post_id))


def is_far_beyond(post_id: str, real: str) -> bool:
    if rank(post_id)[0] <= rank(real)[0]:
        return False
    # A counter that has just gained a digit is only a little beyond.
    return not (post_id.isdigit() and real.isdigit()) or int(post_id) > 2 * int(real) + 10


def are_apart(one: str, other: str) -> bool:
    """Whether one of the two could turn out impossible while the other is sound."""
    if len(one) != len(other) and not ("/" in one and "/" in other):
        return True
    if one.isdigit() and other.isdigit():  # spelt out, as this runs on every scroll event
        low, high = sorted((int(one), int(other)))
        return (
            high > 2 * low + 10
            if len(one) < 16
            else high - low > DAY * (10**6 if len(one) == 16 else 1000 << 16)
        )
    for form, decode in (*_DATED.items(), *_MAYBE_DATED):
        if form.fullmatch(one) and form.fullmatch(other):
            return abs(decode(one) - decode(other)) > DAY
    return _family(one) != _family(other)
