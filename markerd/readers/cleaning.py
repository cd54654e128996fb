"""A post's HTML, made safe to show. Cleaning comes last, so no mistake before it lets anything through."""

import re

import nh3

from markerd.readers.fields import web_address
from markerd.readers.rewriting import KEPT_TAGS, Markup, rewrite

MAX_LENGTH = 100_000  # characters; the rest is cut off

_CLASSES = {"invisible", "ellipsis", "mention", "hashtag"}


def clean(source: str, *, without_quote_line: bool = False) -> Markup:
    """The quote line stands in for a quote, in apps that cannot show one."""
    rewritten = rewrite(source[:MAX_LENGTH], without_quote_line)
    cut = "<p>[The post is too long to show whole.]</p>" if len(source) > MAX_LENGTH else ""
    cleaned = nh3.clean(
        rewritten.html + cut,
        tags=KEPT_TAGS,
        attributes={
            "*": {"dir", "lang"},
            "a": {"href", "class"},
            "span": {"class"},
            "ol": {"start"},
            "li": {"value"},
        },
        attribute_filter=_attribute,
        link_rel="noopener noreferrer",
    )
    return Markup(cleaned, rewritten.words)


def _attribute(tag: str, name: str, value: str) -> str | None:
    if name == "class":
        return " ".join(one for one in value.split() if one in _CLASSES) or None
    if name == "href":  # a relative link would lead into markerd
        return value if re.match("mailto:", value, re.IGNORECASE) else web_address(value)
    return value
