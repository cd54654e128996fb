"""Mastodon's timelines: where each is, and a page of one."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from markerd.core import forms
from markerd.core.values import id_or_none, rank
from markerd.remote.errors import TooLarge

PAGE_SIZE = 40
STRAYS = 5
STANDING = {"home": "/api/v1/timelines/home", "notifications": "/api/v1/notifications"}
TOO_LARGE = "<p>This post is too large to keep. Read it on your server.</p>"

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
        # A page that comes oldest first is turned round. Any other order stands: snac's is that of arrival.
        if list(posts) == sorted(posts, key=rank):
            posts = dict(reversed(posts.items()))
        # When mutes have emptied a page, only the link says where the next one begins.
        older = next(reversed(posts), _linked(link_header))
        return cls(posts, older, sum(not id_or_none(one.get("id")) for one in items))

    @classmethod
    def in_place_of(cls, error: TooLarge) -> "Page":
        """For one post that is past the size limit by itself. Raises the error if its ID cannot be told."""
        first = re.match(rb'\s*\[\s*\{[^{]*?"id"\s*:\s*"?([^",}]+)', error.beginning)
        post_id = id_or_none(first[1].decode(errors="replace")) if first else _linked(error.link_header)
        if post_id is None:
            raise error
        return cls({post_id: {"id": post_id, "content": TOO_LARGE}}, post_id, 0)

    def followed_by(self, older: "Page") -> "Page":
        return Page(self.posts | older.posts, older.older or self.older, self.unordered + older.unordered)

    @property
    def is_ordered(self) -> bool:
        """snac pages by arrival and gives an edited post a new ID, which is then out of place."""
        ids = list(self.posts)
        return ids == sorted(ids, key=rank, reverse=True) and not any(map(forms.SNAC.fullmatch, ids[:1]))

    def ends(self) -> tuple[str | None, str | None]:
        """IDs that the page is sure to reach, up and down. One that is out of place may mislead."""
        ids = list(self.posts)
        if self.is_ordered:
            return next(iter(ids), None), self.older
        return min(ids[:STRAYS], key=rank), max(ids[-STRAYS:], key=rank)


def _linked(link_header: str) -> str | None:
    link = re.search(r'\?([^>]*)>\s*;\s*rel="?next', link_header)
    return id_or_none(dict(parse_qsl(link[1])).get("max_id")) if link else None
