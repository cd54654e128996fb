"""An item as lines of plain text. Nothing in it can act on a terminal."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from wcwidth import wcswidth

from markerd.console import relative
from markerd.readers.post import Item, Post
from markerd.readers.terminal import markup
from markerd.text import one_line

Style = Literal["plain", "bold", "dim", "warning"]
Line = tuple[Style, str]

_BLANK: Line = ("plain", "")
_MARGIN = re.compile(r"(?:[>|] )*(?: *(?:-|[0-9]+\.) )? *")


def render(item: Item, width: int | None, unfolded: bool, hint: str) -> list[Line]:
    """`hint` stands in for what is folded. With no width, lines are left whole."""
    lines = [(style, one_line(text)) for style, text in _item(item, None if unfolded else hint)]
    return lines if width is None else [(style, part) for style, text in lines for part in wrap(text, width)]


def _when(at: str | None) -> str:
    try:
        return f"{datetime.fromisoformat(at).astimezone():%a %d %b %H:%M}, {relative(at)}" if at else ""
    except (ValueError, OverflowError):
        return ""


def _item(item: Item, hint: str | None) -> Iterator[Line]:
    if item.heading:
        yield "dim" if item.post else "bold", item.heading.replace("{who}", str(item.actor))
    if item.post:
        yield from _post(item.post, hint)
    else:
        yield "dim", _when(item.at)
    if item.text:
        yield _BLANK
        yield from (("plain", line) for line in item.text.splitlines())


def _post(post: Post, hint: str | None) -> Iterator[Line]:
    yield "bold", str(post.author)
    yield "dim", ", ".join(filter(None, (_when(post.at), *post.remarks)))
    yield _BLANK
    if post.folds and hint:
        # Only the first, as a content warning may hold the very words that a filter keeps away.
        yield from (("warning", post.folds[0]), ("dim", hint))
        return
    if post.folds:
        yield from (*(("warning", fold) for fold in post.folds), _BLANK)
    lines, links = markup.to_lines(post.html)
    yield from (("plain", line) for line in lines)
    if post.quote:
        yield _BLANK
        yield from ((style, f"| {text}".rstrip()) for style, text in _post(post.quote, hint))
    if extras := [*_extras(post, hint), *(f"[{number}] {url}" for number, url in enumerate(links, 1))]:
        yield _BLANK
        yield from (("plain", extra) for extra in extras)
    if post.url:
        yield from (_BLANK, ("dim", post.url))


def _extras(post: Post, hint: str | None) -> Iterator[str]:
    if post.no_quote:
        yield f"| {post.no_quote}"
    for choice in post.choices:
        share = "" if choice.percent is None else f"{choice.percent:>3}% "
        yield f"({'x' if choice.chosen else ' '}) {share}{choice.title}{' (your choice)' * choice.chosen}"
    if post.choices:
        yield post.poll_state
    if post.media_fold and hint:
        yield f"[media] {post.media_fold} {hint}"
    else:
        for media in post.media:
            yield f"[{media.kind}] {media.description or 'no description'} {media.url or ''}".rstrip()
    if post.link:
        yield f"[link] {' '.join(post.link)}"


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


def wrap(text: str, width: int) -> list[str]:
    """By terminal columns, which textwrap does not count. A quote or list item keeps its margin."""
    found = _MARGIN.match(text)
    margin = re.sub(r"[^>|]", " ", found[0]) if found and len(found[0]) < width // 2 else ""
    lines, line = [], ""
    for word in re.findall(r"[^ ]+| +", text):
        # Chinese, Japanese and Thai have no spaces to break at.
        for piece in [word] if columns(word) <= width - len(margin) else _characters(word):
            if line and columns(line + piece) > width:
                lines.append(line.rstrip())
                line = margin
                if piece.isspace():
                    continue
            line += piece
    return [*lines, line.rstrip()]
