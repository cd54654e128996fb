"""Cleaned HTML as lines of plain text, with the marks that people type for what the markup means."""

import re
from html.parser import HTMLParser

_MARKS = {"del": "~~", "s": "~~", "strike": "~~", "strong": "**", "b": "**", "em": "*", "i": "*", "code": "`"}
_BLOCKS = {"p", "pre", "blockquote", "ul", "ol", "hr", "h1", "h2", "h3", "h4", "h5", "h6"}


def to_lines(html: str) -> tuple[list[str], list[str]]:
    """The lines, and the addresses that their [1], [2] stand for."""
    parser = _Parser()
    parser.feed(html)
    parser.close()
    parser.end_line()
    return parser.lines, parser.links


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self.links: list[str] = []
        self._text = ""
        self._margins: list[str] = []  # one for each open quote or list item
        self._blank: str | None = None  # the empty line owed before the next text
        self._numbers: list[int | None] = []  # the next of each open list; None for bullets
        self._link: tuple[str, int] | None = None  # its address, and where its text starts
        self._verbatim = False

    def end_line(self, even_if_empty: bool = False) -> None:
        if self._text.strip() or (even_if_empty and self.lines):
            if self._blank is not None and self.lines:
                self.lines.append(self._blank)
            self.lines.append(("".join(self._margins) + self._text).rstrip())
            self._margins = [margin if margin == "> " else " " * len(margin) for margin in self._margins]
            self._blank = None
        self._text = ""

    def _end_block(self) -> None:
        self.end_line()
        if not self._numbers:
            margin = "".join(self._margins).rstrip()
            self._blank = margin if self._blank is None else min(margin, self._blank, key=len)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: value or "" for key, value in attrs}
        number = given.get("start") or given.get("value") or ""
        start = int(number) if re.fullmatch(r"-?[0-9]{1,9}", number) else None
        if tag in _BLOCKS:
            self._end_block()
        if tag == "div":
            self.end_line()
        elif tag == "br":
            self.end_line(even_if_empty=True)
        elif tag == "blockquote":
            self._margins.append("> ")
        elif tag in ("ol", "ul"):
            self._numbers.append(None if tag == "ul" else 1 if start is None else start)
        elif tag == "li":
            self.end_line()
            self._margins.append(self._bullet(start))
        elif tag == "a" and given.get("href") and not re.search("mention|hashtag", given.get("class", "")):
            self._link = given["href"], len(self._text)
        self._verbatim |= tag == "pre"
        opening = {"hr": "---", "sup": "^", "sub": "_", "rt": "("}.get(tag, "")
        self._text += "# " if re.fullmatch("h[1-6]", tag) else opening or self._mark(tag)

    def _bullet(self, value: int | None) -> str:
        if not self._numbers or (number := self._numbers[-1]) is None:
            return "- "
        number = number if value is None else value
        self._numbers[-1] = number + 1
        return f"{number}. "

    def _mark(self, tag: str) -> str:
        return "" if self._verbatim else _MARKS.get(tag, "")

    def handle_endtag(self, tag: str) -> None:
        self._text += ")" if tag == "rt" else self._mark(tag)
        if tag == "a" and self._link:
            address, start = self._link
            if self._text[start:] != address:
                self.links.append(address)
                self._text += f"[{len(self.links)}]"
            self._link = None
        if tag in _BLOCKS or tag in ("li", "div"):
            self.end_line()
        if tag in ("blockquote", "li"):
            self._margins = self._margins[:-1]
        elif tag in ("ol", "ul"):
            self._numbers = self._numbers[:-1]
        if tag in _BLOCKS:
            self._end_block()
        self._verbatim &= tag != "pre"

    def handle_data(self, data: str) -> None:
        if self.lasttag == "rp" and data in "()":  # written above, whether or not the post brings its own
            return
        first, *rest = data.expandtabs(4).split("\n")
        self._text += first
        for line in rest:
            self.end_line(even_if_empty=True)
            self._text = line
