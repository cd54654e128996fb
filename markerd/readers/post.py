"""What a post or notification shows. The terminal and the page only lay this out.

A server may put anything in any field, so nothing here trusts a type, and only `html` is markup.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from markerd.readers import notifications
from markerd.readers.cleaning import clean
from markerd.readers.fields import (
    Json,
    Person,
    address_at,
    addresses_at,
    count_at,
    counted,
    has_passed,
    part_at,
    parts_at,
    person_of,
    text_at,
    time_at,
)
from markerd.readers.filters import filters_on, status_of

_NO_QUOTE = {
    "accepted": "It quotes another post.",  # a quote within a quote comes without its post
    "pending": "The quoted post awaits its author's approval.",
    "blocked_account": "The quoted post is from someone you have blocked.",
    "blocked_domain": "The quoted post is from a server you have blocked.",
    "muted_account": "The quoted post is from someone you have muted.",
}
_AUDIENCES = {"private": "followers only", "direct": "direct", "local": "local only"}

# The line that stands in for a quote, for apps that cannot show one.
_QUOTE_LINE = re.compile(r'<(p|span) class="quote-inline">.{0,2000}?</a>\s*</\1>', re.DOTALL)


@dataclass(frozen=True, slots=True)
class Media:
    kind: str
    description: str
    url: str | None
    preview: str | None
    aspect: float
    addresses: list[str]  # of its picture: the preview, then those to try when that is gone


@dataclass(frozen=True, slots=True)
class Choice:
    title: str
    percent: int | None  # None until you have voted or the poll has ended
    chosen: bool


@dataclass(frozen=True, slots=True)
class Post:
    id: str
    author: Person
    at: str | None
    remarks: list[str]
    url: str | None
    language: str
    folds: list[str]  # why all that follows starts folded
    html: str
    media: list[Media]
    media_fold: str | None
    choices: list[Choice]
    poll_state: str
    link: tuple[str, str] | None  # a preview card's title and address
    quote: "Post | None"
    no_quote: str | None  # why the quoted post is not shown
    emojis: dict[str, str]


@dataclass(frozen=True, slots=True)
class Item:
    """One entry of a timeline."""

    heading: str | None  # who boosted it, or what a notification says, with {who} for the actor
    actor: Person
    at: str | None
    text: str  # what a notification has to say besides
    post: Post | None
    emojis: dict[str, str]

    def pictures(self) -> list[str]:
        """The address of every small picture that showing it may need, and no other."""
        found = [self.actor.avatar if self.post is None else None, *self.emojis.values()]
        for post in self._posts():
            found += [*(media.preview for media in post.media), post.author.avatar, *post.emojis.values()]
        return list(dict.fromkeys(filter(None, found)))

    def full_pictures(self) -> list[str]:
        """What enlarging its pictures needs besides."""
        found = (one.url for one in self._media() if one.kind == "image" and one.url != one.preview)
        return list(dict.fromkeys(filter(None, found)))

    def fallbacks(self, address: str) -> list[str]:
        """Where else one of these pictures is to be had, best first."""
        known = next((one.addresses for one in self._media() if address in one.addresses), [address])
        return known[known.index(address) + 1 :]

    def _posts(self) -> list[Post]:
        return list(filter(None, (self.post, self.post and self.post.quote)))

    def _media(self) -> list[Media]:
        return [media for post in self._posts() for media in post.media]


def view(entry: Json, timeline: str, me: str | None = None, server: str | None = None) -> Item | None:
    """A status or notification by itself, or None if a filter hides it. `me` is the user's account ID."""
    return None if is_hidden(entry, timeline, me) else view_entry({"post": entry}, timeline, me, server)


def view_entry(listed: Mapping[str, Any], timeline: str, me: str | None, server: str | None) -> Item:
    """An entry of the backlog, which holds nothing that a filter hides."""
    entry = listed["post"]
    actor, status = person_of(part_at(entry, "account")), status_of(entry)
    heading: str | None
    if kind := text_at(entry, "type"):
        heading, text = (
            notifications.heading(entry, kind),
            " ".join(filter(None, notifications.particulars(entry))),
        )
    else:
        heading, text = "{who} boosted" if part_at(entry, "reblog") else None, ""
    post = _post(status, timeline, filters_on(entry, timeline, me), nested=False) if status else None
    emojis = _emojis(part_at(entry, "account")) if heading else {}
    if reaction := address_at(entry, "emoji_url"):
        emojis[text_at(entry, "emoji").strip(":")] = reaction
    return Item(heading, actor, time_at(entry, "created_at"), text, post, emojis)


def is_hidden(entry: Json, timeline: str, me: str | None = None) -> bool:
    return "hide" in filters_on(entry, timeline, me)


def _emojis(*holders: Json) -> dict[str, str]:
    found = (emoji for holder in holders for emoji in parts_at(holder, "emojis"))
    return {text_at(one, "shortcode"): url for one in found if (url := address_at(one, "static_url", "url"))}


def _post(status: Json, timeline: str, filters: dict[str, list[str]], nested: bool) -> Post:
    quote, no_quote = _quote(status, timeline, nested)
    html = clean(text_at(status, "content"))
    folds = [f"Filtered: {', '.join(filters['warn'])}"] if "warn" in filters else []
    folds += [f"CW: {warning}" for warning in [text_at(status, "spoiler_text")] if warning]
    media = [_media(one) for one in parts_at(status, "media_attachments")]
    blurred = f"Filtered: {', '.join(filters['blur'])}" if "blur" in filters else None
    remarks = [
        "a reply" if status.get("in_reply_to_id") else None,
        _AUDIENCES.get(text_at(status, "visibility")),
        "edited" if text_at(status, "edited_at") else None,
    ]
    poll, card = part_at(status, "poll"), part_at(status, "card")
    link = address_at(card, "url") if text_at(card, "title") and not quote else None
    return Post(
        text_at(status, "id"),
        person_of(part_at(status, "account")),
        time_at(status, "created_at"),
        list(filter(None, remarks)),
        address_at(status, "url", "uri"),
        text_at(status, "language"),
        folds,
        _QUOTE_LINE.sub("", html) if quote else html,
        media,
        (blurred or ("Sensitive" if status.get("sensitive") is True else None)) if media else None,
        *_poll(poll),
        (text_at(card, "title"), link) if link else None,
        quote,
        no_quote,
        _emojis(status, part_at(status, "account"), poll),
    )


def _quote(status: Json, timeline: str, nested: bool) -> tuple[Post | None, str | None]:
    """Mastodon wraps the quoted post in a state; Akkoma and Pleroma give the post itself."""
    if not (quote := part_at(status, "quote") or part_at(part_at(status, "pleroma"), "quote")):
        return None, None
    state = text_at(quote, "state") or "accepted"
    quoted = part_at(quote, "quoted_status") if "state" in quote else quote
    if state != "accepted" or not quoted or nested:
        return None, _NO_QUOTE.get(state, "The quoted post is not available.")
    if "hide" in (filters := filters_on(quoted, timeline)):
        return None, "The quoted post is hidden by one of your filters."
    return _post(quoted, timeline, filters, nested=True), None


def _media(attachment: Json) -> Media:
    kind, meta = text_at(attachment, "type") or "media", part_at(attachment, "meta")
    size = part_at(meta, "small") or part_at(meta, "original")
    width, height = count_at(size, "width"), count_at(size, "height")
    files = addresses_at(attachment, "url", "remote_url")
    previews = addresses_at(attachment, "preview_url", "preview_remote_url")
    if kind == "image":
        previews = addresses_at(attachment, "preview_url", "url", "remote_url", "preview_remote_url")
    elif kind == "unknown":  # the server has not fetched it, so its preview leads to somebody else's
        previews = []
    else:  # Pleroma gives a video as its own preview
        previews = [one for one in previews if one not in files]
    return Media(
        kind,
        text_at(attachment, "description"),
        next(iter(files), None),
        next(iter(previews), None),
        min(max(width / height, 0.75), 3) if width and height else 16 / 9,
        previews,
    )


def _poll(poll: Json) -> tuple[list[Choice], str]:
    options, own = parts_at(poll, "options"), poll.get("own_votes")
    ended = poll.get("expired") is True or has_passed(poll, "expires_at")
    votes = count_at(poll, "votes_count") or sum(count_at(option, "votes_count") for option in options)
    # With several choices each, a share is of the people who voted.
    voters = (poll.get("multiple") is True and count_at(poll, "voters_count")) or votes
    told = (ended or poll.get("voted") is True) and all(one.get("votes_count") is not None for one in options)
    choices = [
        Choice(
            text_at(option, "title"),
            min(round(100 * count_at(option, "votes_count") / (voters or 1)), 100) if told else None,
            isinstance(own, list) and at in own,
        )
        for at, option in enumerate(options)
    ]
    return choices, f"{counted(votes, 'vote')}, {'ended' if ended else 'still open'}" if choices else ""
