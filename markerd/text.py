"""Keeping other people's text from acting on a terminal, a shell or a log."""

import re
import shlex

# Control characters, lone surrogates, line separators and the marks that reorder text.
_ACTIVE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]"


def one_line(text: str) -> str:
    return re.sub(_ACTIVE, lambda found: " " if found[0].isspace() else "\ufffd", text)


def clipped(text: str, limit: int) -> str:
    return one_line(text if len(text) <= limit else text[: limit - 3] + "...")


def account_option(account: str) -> str:
    """What ends a command that the daemon advises, so that it acts on the right account when pasted."""
    return f" --account {shlex.quote(account)}"
