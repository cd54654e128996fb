"""Which way a text runs."""

import re
import unicodedata

# These are in Latin letters whatever the language of the post.
_NEUTRAL = re.compile(r"@\S+|https?://\S+|#[0-9A-Za-z_]+|:[0-9A-Za-z_]+:")
_LOOKED_AT = 1000
_RIGHT_TO_LEFT_MARK = "\u200f"


def starts_right_to_left(text: str) -> bool:
    """By its first letter, as browsers and terminals decide."""
    kinds = map(unicodedata.bidirectional, text[:_LOOKED_AT])
    return next((kind != "L" for kind in kinds if kind in ("L", "R", "AL")), False)


def runs_right_to_left(text: str) -> bool:
    """By its first letter outside mentions, addresses, hashtags and emoji codes."""
    return not text.isascii() and starts_right_to_left(_NEUTRAL.sub("", text[:_LOOKED_AT]))


def with_its_direction(line: str) -> str:
    """Browsers and terminals go by a line's first letter, which may be a mention's."""
    is_misread = runs_right_to_left(line) and not starts_right_to_left(line)
    return _RIGHT_TO_LEFT_MARK + line if is_misread else line
