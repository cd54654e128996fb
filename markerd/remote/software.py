"""Which program a Mastodon-style server runs, and which hashtags are one feed there."""

import re
import unicodedata
from functools import lru_cache

MASTODON, GOTOSOCIAL, OTHER = "mastodon", "gotosocial", "other"
FRIENDICA, PLEROMA, TAKAHE = "friendica", "pleroma", "takahe"

# Mastodon takes the accents off Western and Central European letters, and leaves those of other scripts.
_PLAIN_LETTERS = {
    code: unicodedata.normalize("NFD", chr(code))[0] for code in range(0xE0, 0x180)
} | str.maketrans("ðđħıĸłŋøŧ", "ddhiklnot")
_SEPARATORS = "_\u00b7\u30fb"
_NUKTA, _VIRAMA, _THAI_PHINTHU = 7, 9, "\u0e3a"


def identify(instance: object) -> str:
    """From the answer of /api/v1/instance."""
    about = instance if isinstance(instance, dict) else {}
    version = str(about.get("version", "")).lower().replace("akkoma", PLEROMA)
    if named := next((name for name in (FRIENDICA, PLEROMA, TAKAHE) if name in version), None):
        return named
    if "account_domain" in about:  # its version does not name it, and can be set to pass for Mastodon's
        return GOTOSOCIAL
    # The others add their own name after a space. Mastodon's folding came with 4.0.
    found = re.fullmatch(r"([0-9]{1,3})\.[0-9]+\.[0-9]+\S*", version)
    return MASTODON if found and int(found[1]) >= 4 else OTHER


@lru_cache(maxsize=1024)
def feed_key(software: str | None, name: str) -> str:
    """Equal for names that are one feed. In doubt they differ, as one place for two would hide posts."""
    if not name.startswith("tag:"):
        return name
    hashtag = name.removeprefix("tag:").removeprefix("#")
    if software == MASTODON:
        hashtag = "".join(filter(_counts_on_mastodon, hashtag.translate(_PLAIN_LETTERS))) or hashtag
    elif software == GOTOSOCIAL:
        hashtag = hashtag.replace("i\u0307", "i")  # Go lowers İ to a plain i
    return f"tag:{hashtag}"


def _counts_on_mastodon(char: str) -> bool:
    """It drops punctuation, and the marks that are no vowels."""
    if char in _SEPARATORS or char == _THAI_PHINTHU:
        return True
    is_mute_mark = "\u0300" <= char <= "\u0362" or unicodedata.combining(char) in (_NUKTA, _VIRAMA)
    return not is_mute_mark and not unicodedata.category(char).startswith("P")
