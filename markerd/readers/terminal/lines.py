"""A post or notification as lines of plain text. Nothing in it can act on a terminal."""

import contextlib
import re
from collections.abc import Iterator
from datetime import datetime
from html.parser import HTMLParser
from typing import Any, Literal

from wcwidth import wcswidth

from markerd.console import relative
from markerd.text import one_line

Style = Literal["plain", "bold", "dim", "warning"]
Line = tuple[Style, str]
Post = dict[str, Any]

_ACTIONS = {
    "mention": "mentioned you",
    "status": "posted",
    "reblog": "boosted your post",
    "favourite": "favourited your post",
    "follow": "followed you",
    "follow_request": "asked to follow you",
    "poll": "ran a poll that has ended",
    "update": "edited a post",
}


class _Content(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""
        self.links: list[str] = []
        self._link: tuple[str, int] | None = None  # its address, and where its text starts
        self._hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = dict(attrs)
        self.text += {"br": "\n", "li": "\n- ", "blockquote": "> "}.get(tag, "")
        self._hidden = tag in ("script", "style")
        if tag == "a" and given.get("href") and not re.search("mention|hashtag", given.get("class") or ""):
            self._link = (given["href"] or "", len(self.text))

    def handle_endtag(self, tag: str) -> None:
        self._hidden = False
        if tag in ("p", "ul", "ol", "pre", "blockquote", "div", "h1", "h2", "h3"):
            self.text += "\n\n"
        if tag == "a" and self._link:
            address, start = self._link
            if self.text[start:] != address:
                self.links.append(address)
                self.text += f"[{len(self.links)}]"
            self._link = None

    def handle_data(self, data: str) -> None:
        self.text += "" if self._hidden else data


# A server may put anything in any field.
def _text(holder: Post, key: str) -> str:
    return value.strip() if isinstance(value := holder.get(key), str) else ""


def _part(holder: Post, key: str) -> Post:
    return value if isinstance(value := holder.get(key), dict) else {}


def _parts(holder: Post, key: str) -> list[Post]:
    return (
        [one for one in value if isinstance(one, dict)] if isinstance(value := holder.get(key), list) else []
    )


def _author(post: Post) -> str:
    account = _part(post, "account")
    return f"{_text(account, 'display_name')} @{_text(account, 'acct') or _text(account, 'username')}".strip()


def _when(post: Post) -> str:
    try:
        stamp = _text(post, "created_at")
        return f"{datetime.fromisoformat(stamp).astimezone():%a %d %b %H:%M}, {relative(stamp)}"
    except (ValueError, OverflowError):
        return ""


def _lines(post: Post, unfolded: bool, hint: str) -> Iterator[Line]:
    if kind := _text(post, "type"):  # a notification
        yield "dim" if _part(post, "status") else "bold", f"{_author(post)} {_ACTIONS.get(kind, f'({kind})')}"
        if not _part(post, "status"):
            yield "dim", _when(post)
            return
        post = _part(post, "status")
    if boosted := _part(post, "reblog"):
        yield "dim", f"{_author(post)} boosted"
        post = boosted
    yield "bold", _author(post)
    audience = {"private": "followers only", "direct": "direct"}.get(_text(post, "visibility"))
    yield "dim", ", ".join(filter(None, (_when(post), post.get("in_reply_to_id") and "a reply", audience)))
    yield "plain", ""
    if warning := _text(post, "spoiler_text"):
        yield "warning", f"CW: {warning}"
        if not unfolded:
            yield "dim", hint
            return
        yield "plain", ""
    yield from _body(post)


def _body(post: Post) -> Iterator[Line]:
    content = _Content()
    with contextlib.suppress(AssertionError, ValueError):  # the parser's answers to some broken markup
        content.feed(_text(post, "content"))
        content.close()
    for line in re.sub(r"\n{3,}", "\n\n", content.text).strip().split("\n"):
        yield "plain", line
    extras = [f"( ) {_text(option, 'title')}" for option in _parts(_part(post, "poll"), "options")]
    for media in _parts(post, "media_attachments"):
        extras.append(
            f"[{_text(media, 'type') or 'media'}] {_text(media, 'description') or 'no description'}"
        )
    extras += [f"[{number}] {address}" for number, address in enumerate(content.links, 1)]
    if extras:
        yield "plain", ""
        yield from (("plain", extra) for extra in extras)
    if address := _text(post, "url"):
        yield "plain", ""
        yield "dim", address


def columns(text: str) -> int:
    return max(wcswidth(text), 0)


def wrap(text: str, width: int) -> list[str]:
    """By terminal columns, which textwrap does not count."""
    lines, line, used = [], "", 0
    for word in re.findall(r"\S+| +", text):
        for piece in [word] if columns(word) <= width else list(word):
            if used + columns(piece) > width and line:
                lines.append(line.rstrip())
                line, used = "", 0
                if piece.isspace():
                    continue
            line, used = line + piece, used + columns(piece)
    return [*lines, line.rstrip()]


def render(post: Post, width: int | None, unfolded: bool, hint: str) -> list[Line]:
    """`hint` stands in for what a content warning hides. With no width, lines are left whole."""
    lines = [(style, re.sub(r"\s", " ", one_line(text))) for style, text in _lines(post, unfolded, hint)]
    return lines if width is None else [(style, part) for style, text in lines for part in wrap(text, width)]
