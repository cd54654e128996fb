"""Breaking a line to fit a terminal."""

import re
from typing import NamedTuple

from wcwidth import wcswidth

_MARGIN = re.compile(r"(?:[>|] )*(?: *(?:-|[0-9]+\.) )? *")


def columns(text: str) -> int:
    return max(wcswidth(text), 0)


def _characters(word: str) -> list[str]:
    """As a person counts them: a letter keeps its accents, and a joined emoji or a flag its parts."""
    found: list[str] = []
    for char in word:
        last = found[-1] if found else ""
        flag = len(last) == 1 and all("\U0001f1e6" <= one <= "\U0001f1ff" for one in (last, char))
        joins = not columns(char) or last.endswith("\u200d") or "\U0001f3fb" <= char <= "\U0001f3ff" or flag
        if last and joins and columns(last + char) <= 4:
            found[-1] += char
        else:
            found.append(char)
    return found


class Row(NamedTuple):
    start: int  # where it begins in the text that was wrapped
    text: str


def rows(text: str, width: int) -> list[Row]:
    """By terminal columns, which textwrap does not count. A quote or list item keeps its margin."""
    found = _MARGIN.match(text)
    margin = re.sub(r"[^>|]", " ", found[0]) if found and len(found[0]) < width // 2 else ""
    done, start, line, taken = [], 0, "", 0
    for word in re.findall(r"[^ ]+| +", text):
        # Chinese, Japanese and Thai have no spaces to break at.
        for piece in [word] if columns(word) <= width - len(margin) else _characters(word):
            overflows = bool(line) and columns(line + piece) > width
            if overflows:
                done.append(Row(start, line.rstrip()))
                start, line = taken, margin
            if not (overflows and piece.isspace()):
                line += piece
            taken += len(piece)
    return [*done, Row(start, line.rstrip())]
