"""An item as lines of plain text. Nothing in it can act on a terminal."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from enum import IntEnum
from typing import Literal

from markerd.console import relative
from markerd.readers.direction import with_its_direction
from markerd.readers.post import Item, Post
from markerd.readers.terminal import markup
from markerd.readers.terminal.wrapping import rows
from markerd.text import one_line

Style = Literal["plain", "bold", "dim", "warning"]
Line = tuple[Style, str]

BLANK: Line = ("plain", "")
_NAMES_SHOWN = 5
_REPEAT_LENGTH = 100  # of a repeat's one line, where there is no width


class Fold(IntEnum):
    """In the order in which a key opens them, one kind at a time."""

    REPEAT = 1
    WARNING = 2
    MEDIA = 3
    PARENT = 4
    GROUP = 5


Folded = tuple[Fold, str]  # and the ID of the post that it is in


def render(item: Item, width: int | None, unfolded: bool, hint: str) -> list[Line]:
    """`hint` stands in for what is folded. With no width, lines are left whole."""
    lines = Layout(None if unfolded else (), hint, width).lines(item)
    return (
        lines if width is None else [(style, row.text) for style, text in lines for row in rows(text, width)]
    )


class Layout:
    def __init__(self, opened: Collection[Folded] | None, hint: str, width: int | None) -> None:
        """With None for `opened`, nothing is folded."""
        self._opened = opened
        self._hint = hint
        self._width = width
        self.closed: list[Folded] = []  # the folds that were met

    def lines(self, item: Item) -> list[Line]:
        return [(style, one_line(text)) for style, text in self._item(item)]

    def _is_folded(self, kind: Fold, post: Post | None) -> bool:
        fold = kind, post.id if post else ""
        if self._opened is None or fold in self._opened:
            return False
        self.closed.append(fold)
        return True

    def _item(self, item: Item) -> Iterator[Line]:
        if item.repeat and item.post and self._is_folded(Fold.REPEAT, item.post):
            yield "dim", self._repeat(item.post)
            return
        if item.heading:
            yield "dim" if item.post else "bold", item.heading.replace("{who}", str(item.actor))
        if item.others:
            yield "dim", self._group(item)
        if item.parent or item.no_parent:
            yield from (*self._parent(item), BLANK)
        if item.post:
            yield from self._post(item.post, ["bookmarked"] if item.bookmarked else [])
        else:
            yield "dim", _when(item.at)
        if item.text:
            yield from (BLANK, *_plain(item.text.splitlines()))

    def _repeat(self, post: Post) -> str:
        line = one_line(f"Shown before: {post.author.name or post.author}: {post.gist}")
        room = (self._width or _REPEAT_LENGTH) - len(self._hint) - 2
        first, *rest = rows(line, max(room, 12))
        return first.text + ("\u2026 " if rest else " ") + self._hint

    def _group(self, item: Item) -> str:
        names = [str(person) for person in item.others]
        if len(names) > _NAMES_SHOWN and self._is_folded(Fold.GROUP, item.post):
            return f"With {', '.join(names[:_NAMES_SHOWN])} and {len(names) - _NAMES_SHOWN} more {self._hint}"
        return f"With {', '.join(names)}"

    def _parent(self, item: Item) -> Iterator[Line]:
        if not (parent := item.parent):
            yield "dim", f"| {item.no_parent}"
        elif self._is_folded(Fold.PARENT, parent):
            yield "dim", f"| In reply to {parent.author} {self._hint}"
            yield "warning" if parent.folds else "dim", f"| {parent.gist}"
        else:
            yield from _indented(("dim", "In reply to"), *self._post(parent, []))

    def _post(self, post: Post, remarks: list[str]) -> Iterator[Line]:
        yield "bold", str(post.author)
        yield "dim", ", ".join(filter(None, (_when(post.at), *post.remarks, *remarks)))
        yield BLANK
        if post.folds and self._is_folded(Fold.WARNING, post):
            # Only the first, as a content warning may hold the very words that a filter keeps away.
            yield from (("warning", post.folds[0]), ("dim", self._hint))
            return
        if post.folds:
            yield from (*(("warning", fold) for fold in post.folds), BLANK)
        lines, links = markup.to_lines(post.html)
        yield from _plain(lines)
        if post.quote:
            yield from (BLANK, *_indented(*self._post(post.quote, [])))
        if extras := [*self._extras(post), *(f"[{number}] {url}" for number, url in enumerate(links, 1))]:
            yield from (BLANK, *_plain(extras))
        if address := post.url or (post.link and post.link.url):
            yield from (BLANK, ("dim", address))

    def _extras(self, post: Post) -> Iterator[str]:
        if post.no_quote:
            yield f"| {post.no_quote}"
        for choice in post.choices:
            share = "" if choice.percent is None else f"{choice.percent:>3}% "
            yield f"({'x' if choice.chosen else ' '}) {share}{choice.title}{' (your choice)' * choice.chosen}"
        if post.choices:
            yield post.poll_state
        if post.media and post.media_fold and self._is_folded(Fold.MEDIA, post):
            yield f"[media] {post.media_fold} {self._hint}"
        else:
            for media in post.media:
                yield f"[{media.kind}] {media.description or 'no description'} {media.url or ''}".rstrip()
        if card := post.card:
            yield f"[link] {card.title} {card.url}"
            yield from (f"  {words}" for words in (card.site, card.description, card.picture) if words)


def _plain(lines: list[str]) -> Iterator[Line]:
    return (("plain", with_its_direction(line)) for line in lines)


def _indented(*lines: Line) -> Iterator[Line]:
    return ((style, f"| {text}".rstrip()) for style, text in lines)


def _when(at: str | None) -> str:
    if not at:
        return ""
    try:
        local = datetime.fromisoformat(at).astimezone()
    except (ValueError, OverflowError):
        return ""
    year = "" if local.year == datetime.now(UTC).astimezone().year else f" {local.year}"
    return f"{local:%a %d %b}{year} {local:%H:%M}, {relative(at)}"
