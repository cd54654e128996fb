"""A post's HTML with every tag closed, and with words in place of the markup that is not kept.

A browser reopens unclosed tags in each paragraph that follows, and so does the cleaner. That can multiply a
post by a thousand. What comes out of here is not yet safe to show: see cleaning.py.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from markerd.readers.direction import runs_right_to_left
from markerd.readers.fields import NOT_TEXT, web_address

MAX_TAGS = 5_000  # past this or the next, the post is plain text
MAX_DEPTH = 40

_HEADINGS = {"h1", "h2", "h3", "h4", "h5", "h6"}
_BLOCKS = {"blockquote", "div", "hr", "li", "ol", "p", "pre", "ul", *_HEADINGS}
_INLINE = set(re.findall(r"\w+", "a b br code del em i rp rt ruby s span strike strong sub sup u"))
KEPT_TAGS = _BLOCKS | _INLINE
_KEPT_ATTRIBUTES = {"href", "class", "start", "value", "dir", "lang"}
# These become a div.
_OTHER_BLOCKS = set(
    re.findall(
        r"\w+",
        """address article aside caption center dd details dialog dl dt fieldset figcaption figure footer form
        header hgroup legend main menu nav section summary table tr""",
    )
)
# These may stand within a word, so they leave nothing. Any other tag leaves a space.
_IN_WORDS = set(
    re.findall(r"\w+", "abbr bdi bdo big cite data dfn font ins kbd mark nobr q samp small time tt var wbr")
)
_EMBEDS = {"img": "picture", "video": "video", "audio": "audio", "iframe": "page", "source": "media"}
# A tag ends an open one of its own family, unless one of the second set lies between.
_FAMILIES: list[tuple[set[str], set[str]]] = [
    ({"li"}, {"ol", "ul"}),
    ({"tr"}, {"table"}),
    ({"dd", "dt"}, {"dl"}),
    ({"a"}, set()),
    ({"rp", "rt"}, set()),
    (_HEADINGS, set()),
]

# Each branch also matches up to the end of the text, so that nothing is scanned twice. Python's own parser
# takes quadratic time on tags that never end.
_TOKEN = re.compile(
    r"""<!--.*?(?:-->|\Z)
    | <(?P<unseen>script|style|template|title)(?=[\s/>]).*?(?:</(?P=unseen)[^>]*>?|\Z)
    | <(?P<slash>/?)(?P<tag>[a-z][^\s/>]*)(?P<attributes>(?:[^>=]+|=\s*"[^"]*"?|=\s*'[^']*'?|=)*)>?
    | <[!?/][^>]*>?
    | (?P<text>(?:[^<]+|<+(?![a-z!?/]))+)""",
    re.ASCII | re.DOTALL | re.IGNORECASE | re.VERBOSE,
)
_ATTRIBUTE = re.compile(r"""([^\s/=]+)(?:\s*=\s*(?:"([^"]*)|'([^']*)|(\S*))["']?)?""")


class Markup(NamedTuple):
    html: str
    words: str  # the same as plain text


class _PastLimits(Exception):
    pass


def rewrite(source: str, without_quote_line: bool) -> Markup:
    try:
        return _Rewriter(without_quote_line).rewrite(source)
    except _PastLimits:
        return _as_plain_text(source)


def _decoded(text: str, reference: str = r"&[#\w]\w{1,32};?") -> str:
    """The references are bounded, as a number of thousands of digits would raise."""
    return NOT_TEXT.sub("", re.sub(reference, lambda found: html.unescape(found[0]), text))


def _attributes(source: str) -> dict[str, str]:
    # In an address, &copy=1 is no reference.
    found = reversed(_ATTRIBUTE.findall(source))
    return {
        name.lower(): _decoded("".join(value), r"&#?\w{1,32};")
        for name, *value in found
        if name.lower() in _KEPT_ATTRIBUTES or name.lower() in ("alt", "src", "title")
    }


def _as_plain_text(source: str) -> Markup:
    def pieces() -> Iterator[str]:
        for token in _TOKEN.finditer(source):
            tag = (token["tag"] or "").lower()
            if tag == "br" or tag in _BLOCKS or tag in _OTHER_BLOCKS:
                yield "\n"
            elif tag and tag not in _INLINE and tag not in _IN_WORDS:
                yield " "
            elif token["text"]:
                yield token["text"]

    words = "\n".join(filter(str.strip, _decoded("".join(pieces())).split("\n")))
    return Markup(f"<p{_direction(words)}>{html.escape(words)}</p>", words)


def _direction(words: str) -> str:
    return ' dir="rtl"' if runs_right_to_left(words) else ""


class _Open(NamedTuple):
    tag: str
    attributes: dict[str, str]
    at: int  # where it starts among the pieces


class _Rewriter:
    def __init__(self, without_quote_line: bool) -> None:
        self._without_quote_line = without_quote_line
        self._pieces: list[Markup] = []
        self._open: list[_Open] = []
        self._last = "\n"  # the last character written
        self._after_link: list[tuple[str, str]] = []  # links to embedded things, as links cannot nest
        self._after_embed = -1  # the piece that would run into the link which stands for a picture

    def rewrite(self, source: str) -> Markup:
        tags = 0
        for token in _TOKEN.finditer(source):
            tags += not token["text"]
            if tags > MAX_TAGS or len(self._open) > MAX_DEPTH:
                raise _PastLimits
            if token["text"]:
                self._text(_decoded(token["text"]))
            elif token["slash"]:
                self._end(token["tag"].lower())
            elif token["tag"]:
                self._start(token["tag"].lower(), _attributes(token["attributes"]))
        self._close_from(0)
        markup, words = "".join(piece.html for piece in self._pieces), self._words_from(0)
        return Markup(
            f"<div{direction}>{markup}</div>" if (direction := _direction(words)) else markup, words
        )

    def _write(self, markup: str, words: str = "") -> None:
        self._pieces.append(Markup(markup, words))
        self._last = words[-1:] or self._last

    def _words_from(self, at: int) -> str:
        return "".join(piece.words for piece in self._pieces[at:])

    def _text(self, text: str) -> None:
        """Runs of spaces are the author's, and stay. Line breaks only lay out the source."""
        if self._pieces and self._pieces[-1].html == "<br>":
            text = text.removeprefix("\n")
        if "\n" in text and self._find({"pre"}) is None:
            first, *rest = text.split("\n")
            text = " ".join(
                [first.rstrip(" \t"), *filter(None, map(str.strip, rest[:-1])), rest[-1].lstrip(" \t")]
            )
            if self._last == "\n" and not first.strip():
                text = text.lstrip(" ")
        if text[:1].isalnum() and self._after_embed == len(self._pieces):
            text = f" {text}"
        if text:
            self._write(html.escape(text, quote=False), text)

    def _space(self) -> None:
        if not self._last.isspace():
            self._text(" ")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        is_block = tag in _BLOCKS or tag in _OTHER_BLOCKS
        self._close_what_it_ends(tag, is_block)
        if is_block:
            self._drop_trailing_space()
        if tag in ("br", "hr"):
            self._write(f"<{tag}>", "\n")
        elif is_block or tag in _INLINE:
            self._open.append(_Open(tag, attributes, len(self._pieces)))
            self._write("", "\n" if is_block else "")  # the tag is written on closing, with its direction
        elif tag in _EMBEDS:
            self._embed(_EMBEDS[tag], attributes)
        elif tag in ("td", "th") and self._last != "\n":
            self._space()
            self._text("| ")
        elif tag not in _IN_WORDS:
            self._space()

    def _close_what_it_ends(self, tag: str, is_block: bool) -> None:
        if is_block:
            self._close_from(self._find({"p"}))
        for family, containers in _FAMILIES:
            at = self._find(family | containers) if tag in family else None
            if at is not None and self._open[at].tag in family:
                self._close_from(at)

    def _end(self, tag: str) -> None:
        if (at := self._find(_HEADINGS if tag in _HEADINGS else {tag})) is not None:
            self._close_from(at)
        elif tag in ("br", "p"):
            self._write("<br>", "\n")
        elif tag not in _INLINE and tag not in _IN_WORDS:
            self._space()

    def _find(self, tags: set[str]) -> int | None:
        """The depth of the innermost open one."""
        return next((at for at in reversed(range(len(self._open))) if self._open[at].tag in tags), None)

    def _close_from(self, depth: int | None) -> None:
        while depth is not None and len(self._open) > depth:
            self._close(self._open.pop())

    def _close(self, element: _Open) -> None:
        tag, given = "div" if element.tag in _OTHER_BLOCKS else element.tag, element.attributes
        if self._without_quote_line and "quote-inline" in given.get("class", "").split():
            del self._pieces[element.at :]
            return
        names = given.keys() & _KEPT_ATTRIBUTES
        attributes = "".join(f' {name}="{html.escape(given[name])}"' for name in sorted(names))
        if tag in _BLOCKS and "dir" not in given:
            attributes += _direction(self._words_from(element.at))
        if tag in _BLOCKS:
            self._drop_trailing_space()
        edge = self._pieces[element.at].words
        self._pieces[element.at] = Markup(f"<{tag}{attributes}>", edge)
        self._write(f"</{tag}>", edge)
        if tag == "a":
            waiting, self._after_link = self._after_link, []
            for label, address in waiting:
                if address != web_address(given.get("href", "")):
                    self._link(label, address)

    def _drop_trailing_space(self) -> None:
        """Between two blocks it would show as an empty line."""
        while self._pieces and self._pieces[-1].html.isspace() and self._find({"pre"}) is None:
            self._pieces.pop()

    def _embed(self, kind: str, attributes: dict[str, str]) -> None:
        description = " ".join((attributes.get("alt") or attributes.get("title") or "").split())
        address = web_address(attributes.get("src", ""))
        label = f"[{kind}: {description}]" if description else f"[{kind}]"
        if re.fullmatch(r":[\w@.+-]+:", description):  # a custom emoji, which the post lists by this code
            self._text(description)
        elif address and self._find({"a"}) is None:
            self._link(label, address)
            self._after_embed = len(self._pieces)
        else:
            self._text(label)
            self._after_link += [(f"[{kind}]", address)] if address else []

    def _link(self, label: str, address: str) -> None:
        self._space()
        self._write(f'<a href="{html.escape(address)}">{html.escape(label)}</a>', label)
