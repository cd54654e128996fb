"""Keeping other people's text from acting on a terminal, a shell or a log."""

import re
import shlex

# Control characters, lone surrogates, line separators and the marks that reorder text.
_ACTIVE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]"


def one_line(text: str) -> str:
    return re.sub(_ACTIVE, lambda found: " " if found[0].isspace() else "\ufffd", text)


def clipped(text: str, limit: int) -> str:
    return one_line(text if len(text) <= limit else text[: limit - 3] + "...")


def advice(account: str, *words: str) -> str:
    """A markerd command that can be pasted into a shell, and acts on this account."""
    return shlex.join(["markerd", *words, "--account", account])
