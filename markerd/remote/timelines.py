"""Mastodon's timelines: where each is, and a page of one."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from markerd.core import forms
from markerd.core.values import id_or_none, rank

PAGE_SIZE = 40
STRAYS = 5
STANDING = {"home": "/api/v1/timelines/home", "notifications": "/api/v1/notifications"}

Post = dict[str, Any]


def address(name: str, **query: str | int) -> str | None:
    """The path and query of the timeline that a marker's name stands for."""
    kind, _, key = name.partition(":")
    if name in STANDING:
        path = STANDING[name]
    elif name in ("public", "public:local"):
        path, query = "/api/v1/timelines/public", {**({"local": "true"} if key else {}), **query}
    elif kind in ("list", "tag") and (key := key.removeprefix("#")).strip("."):
        if kind == "list" and re.fullmatch(r"[0-7][0-9a-hjkmnp-tv-z]{25}", key):
            key = key.upper()  # names are folded, but GoToSocial knows its ULIDs in capitals
        path = f"/api/v1/timelines/{kind}/{quote(key, safe='')}"
    else:
        return None
    return path + (f"?{urlencode(query)}" if query else "")


def scope_for(name: str) -> str:
    if name.startswith("list"):
        return "read:lists"
    return "read:notifications" if name == "notifications" else "read:statuses"


@dataclass(frozen=True, slots=True)
class Page:
    posts: dict[str, Post]  # newest first
    older: str | None  # the max_id of the page before this one
    unordered: int  # items left out, as their IDs have no order that markerd knows

    @classmethod
    def of(cls, items: list[Post], link_header: str) -> "Page":
        posts = {post_id: item for item in items if (post_id := id_or_none(item.get("id")))}
        # Takahē may send a page oldest first. Otherwise its order stands: snac's is that of arrival.
        if list(posts) == sorted(posts, key=rank):
            posts = dict(reversed(posts.items()))
        # When mutes have emptied a page, only the link says where the next one begins.
        link = re.search(r'\?([^>]*)>\s*;\s*rel="?next', link_header)
        linked = id_or_none(dict(parse_qsl(link[1])).get("max_id")) if link else None
        return cls(posts, next(reversed(posts), linked), sum(not id_or_none(one.get("id")) for one in items))

    def ends(self) -> tuple[str | None, str | None]:
        """IDs that the page is sure to reach, up and down.

        snac pages by arrival and gives an edited post a new ID, so one at the very end may mislead.
        """
        ids = list(self.posts)
        if not ids or (ids == sorted(ids, key=rank, reverse=True) and not forms.SNAC.fullmatch(ids[0])):
            return next(iter(ids), None), self.older
        return min(ids[:STRAYS], key=rank), max(ids[-STRAYS:], key=rank)
