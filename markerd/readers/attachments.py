"""What comes with a post's text: media, a poll and a link card."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from markerd.readers.fields import (
    Json,
    address_at,
    addresses_at,
    count_at,
    counted,
    has_passed,
    part_at,
    parts_at,
    text_at,
)

MAX_PREVIEWS = 20  # further media show their description and link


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
class Card:
    url: str
    title: str
    site: str
    description: str
    picture: str | None


def media_of(status: Json) -> list[Media]:
    attached = parts_at(status, "media_attachments")
    return [_media(one, _previews(one) if at < MAX_PREVIEWS else []) for at, one in enumerate(attached)]


def _previews(attachment: Json) -> list[str]:
    kind = text_at(attachment, "type")
    if kind == "image":
        return addresses_at(attachment, "preview_url", "url", "remote_url", "preview_remote_url")
    if kind == "unknown":  # the server has not fetched it, so its preview leads to somebody else's
        return []
    files = addresses_at(attachment, "url", "remote_url")  # Pleroma gives a video as its own preview
    return [one for one in addresses_at(attachment, "preview_url", "preview_remote_url") if one not in files]


def _media(attachment: Json, previews: list[str]) -> Media:
    meta = part_at(attachment, "meta")
    size = part_at(meta, "small") or part_at(meta, "original")
    width, height = count_at(size, "width"), count_at(size, "height")
    return Media(
        kind=text_at(attachment, "type") or "media",
        description=text_at(attachment, "description"),
        url=address_at(attachment, "url", "remote_url"),
        preview=next(iter(previews), None),
        aspect=min(max(width / height, 0.75), 3) if width and height else 16 / 9,
        addresses=previews,
    )


def card_of(status: Json) -> Card | None:
    card = part_at(status, "card")
    if not (url := address_at(card, "url")) or not (title := text_at(card, "title")):
        return None
    # A page can claim any name, so the host that the link leads to is always shown.
    site = " \u00b7 ".join(dict.fromkeys(filter(None, (text_at(card, "provider_name"), _host(url)))))
    description = re.sub(r"\s+", " ", text_at(card, "description"))
    return Card(url, title, site, description, address_at(card, "image"))


def _host(url: str) -> str:
    try:
        return (urlsplit(url.replace("\\", "/")).hostname or "").removeprefix("www.")
    except ValueError:
        return ""


def poll_of(status: Json) -> tuple[list[Choice], str]:
    """Its choices, and its state in words."""
    poll = part_at(status, "poll")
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
