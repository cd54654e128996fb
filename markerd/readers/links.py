"""Where a post can be opened. Servers share an API, but not the addresses of their pages."""

from dataclasses import dataclass
from urllib.parse import quote

from markerd.readers.fields import Json, address_at, part_at, text_at


@dataclass(frozen=True, slots=True)
class Link:
    label: str
    url: str


def public_page(status: Json) -> str | None:
    """Its own address, unless that shows nothing to a visitor."""
    is_private = text_at(status, "visibility") in ("private", "direct")
    return None if is_private else address_at(status, "url", "uri")


def link_to(status: Json, server: str | None) -> Link | None:
    """GoToSocial, Hollo, snac and Takahē have no page from which to answer a given post."""
    if server and (path := _path_in_web_app(status)):
        return Link("Reply or boost", server.rstrip("/") + path)
    if page := public_page(status):
        return Link("Open the post", page)
    profile = address_at(part_at(status, "account"), "url")
    return Link("Open the author's profile", profile) if profile else None


def _path_in_web_app(status: Json) -> str | None:
    post_id, account = text_at(status, "id"), part_at(status, "account")
    if part_at(status, "pleroma"):  # Akkoma's posts have this too
        return f"/notice/{quote(post_id, safe='')}"
    # Others have decimal IDs as well, but not this field. Mastodon sends it since 4.3.
    if post_id.isdecimal() and "hide_collections" in account:
        return f"/@{quote(text_at(account, 'acct'), safe='@')}/{post_id}"
    return None
