"""A post's HTML, made safe to show."""

import re

import nh3

_TAGS = """a b blockquote br code del em h1 h2 h3 h4 h5 h6 hr i li ol p pre rp rt ruby s span strike strong
    sub sup u ul"""
_CLASSES = {"invisible", "ellipsis", "mention", "hashtag", "quote-inline"}
_ATTRIBUTES = {"a": {"href", "class"}, "p": {"class"}, "span": {"class"}, "ol": {"start"}, "li": {"value"}}


def clean(html: str) -> str:
    return nh3.clean(
        html,
        tags=set(_TAGS.split()),
        clean_content_tags={"script", "style", "template", "title"},
        attributes=_ATTRIBUTES | {"*": {"dir", "lang"}},
        attribute_filter=_attribute,
        link_rel="noopener noreferrer",
    )


def _attribute(tag: str, name: str, value: str) -> str | None:
    if name == "class":
        return " ".join(one for one in value.split() if one in _CLASSES) or None
    # A relative link would lead into markerd.
    return None if name == "href" and not re.match(r"https?://|mailto:", value, re.I) else value
