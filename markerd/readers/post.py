"""What a post or notification shows. The terminal and the page only lay this out.

A server may put anything in any field, so nothing here trusts a type, and only `html` is markup.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from markerd.readers import notifications
from markerd.readers.attachments import Card, Choice, Media, card_of, media_of, poll_of
from markerd.readers.cleaning import clean
from markerd.readers.direction import with_its_direction
from markerd.readers.fields import (
    Json,
    Person,
    address_at,
    part_at,
    parts_at,
    person_of,
    shortened,
    text_at,
    time_at,
)
from markerd.readers.filters import Filters, context_of, filters_on, status_of
from markerd.readers.links import Link, link_to, public_page

_GIST_LENGTH = 240
_FACES = 7  # how many of a group's other people show their avatar

_NO_QUOTE = {
    "accepted": "It quotes another post.",  # a quote within a quote comes without its post
    "pending": "The quoted post awaits its author's approval.",
    "blocked_account": "The quoted post is from someone you have blocked.",
    "blocked_domain": "The quoted post is from a server you have blocked.",
    "muted_account": "The quoted post is from someone you have muted.",
}
_AUDIENCES = {"private": "followers only", "direct": "direct", "local": "local only"}


@dataclass(frozen=True, slots=True)
class Post:
    id: str
    author: Person
    at: str | None
    remarks: list[str]
    url: str | None  # where anyone can see it
    link: Link | None  # the best page that there is for it
    language: str
    gist: str  # its first words, or else why it is folded
    folds: list[str]  # why all that follows starts folded
    html: str
    media: list[Media]
    media_fold: str | None  # why its pictures start folded, the card's included
    choices: list[Choice]
    poll_state: str
    card: Card | None
    quote: "Post | None"
    no_quote: str | None  # why the quoted post is not shown
    emojis: dict[str, str]


@dataclass(frozen=True, slots=True)
class Item:
    """One entry of a timeline."""

    heading: str | None  # who boosted it, or what a notification says, with {who} for the actor
    actor: Person
    others: list[Person]  # the further people in a group of notifications
    at: str | None
    text: str  # what a notification has to say besides
    post: Post | None
    parent: Post | None  # the post that it answers, unless that is just above
    no_parent: str | None  # why that is not shown
    continues: bool  # it answers the entry just above
    repeat: str | None  # "seen" if it was shown before, or "above" if it comes earlier among the unread
    bookmarked: bool | None  # None where it cannot be bookmarked
    emojis: dict[str, str]

    def pictures(self) -> list[str]:
        """The address of every small picture that showing it may need, and no other."""
        found = [self.actor.avatar if self.post is None or self.others else None, *self.emojis.values()]
        found += (person.avatar for person in self.others)
        for post in self._posts():
            found += [*(media.preview for media in post.media), post.author.avatar, *post.emojis.values()]
            found.append(post.card.picture if post.card else None)
        return list(dict.fromkeys(filter(None, found)))

    def full_pictures(self) -> list[str]:
        """What enlarging its pictures needs besides."""
        shown = (one for one in self._media() if one.kind == "image" and one.preview)
        return list(dict.fromkeys(one.url for one in shown if one.url and one.url != one.preview))

    def fallbacks(self, address: str) -> list[str]:
        """Where else one of these pictures is to be had, best first."""
        known = next((one.addresses for one in self._media() if address in one.addresses), [address])
        return known[known.index(address) + 1 :]

    def _posts(self) -> list[Post]:
        return [one for post in (self.post, self.parent) if post for one in (post, post.quote) if one]

    def _media(self) -> list[Media]:
        return [media for post in self._posts() for media in post.media]


def is_hidden(entry: Json, timeline: str, me: str | None = None) -> bool:
    """`me` is the user's own account ID."""
    return "hide" in filters_on(entry, me, context_of(timeline))


def view(entry: Json, timeline: str, me: str | None = None, server: str | None = None) -> Item | None:
    """A status or notification by itself, or None if a filter hides it."""
    return None if is_hidden(entry, timeline, me) else view_entry({"post": entry}, timeline, me, server)


def view_entry(entry: Mapping[str, Any], timeline: str, me: str | None, server: str | None) -> Item:
    """An entry of the backlog, which holds nothing that a filter hides."""
    viewer, sent = _Viewer((context_of(timeline),), me, server), entry["post"]
    account, status = part_at(sent, "account"), status_of(sent)
    others = _others(person_of(account), entry.get("group") or [])
    heading, text = "{who} boosted" if part_at(sent, "reblog") else None, ""
    if kind := text_at(sent, "type"):
        heading = notifications.heading(sent, kind, len(others))
        text = " ".join(filter(None, notifications.particulars(sent)))
    emojis = _emojis(account) if heading else {}
    if reaction := address_at(sent, "emoji_url"):
        emojis[text_at(sent, "emoji").strip(":")] = reaction
    continues = bool(entry.get("continues"))
    parent, no_parent = viewer.parent({} if continues else entry.get("parent") or {})
    is_in_context = continues or parent is not None
    return Item(
        heading=heading,
        actor=person_of(account),
        others=others,
        at=time_at(sent, "created_at"),
        text=text,
        post=viewer.post(status, viewer.filters(sent), is_in_context=is_in_context) if status else None,
        parent=parent,
        no_parent=no_parent,
        continues=continues,
        repeat=entry.get("repeat") if status else None,
        bookmarked=entry.get("bookmarked") if status else None,
        emojis=emojis,
    )


def _others(actor: Person, group: list[Json]) -> list[Person]:
    people = dict.fromkeys(person_of(part_at(one, "account")) for one in group)
    others = [person for person in people if person.handle != actor.handle]
    return others[:_FACES] + [replace(person, avatar=None) for person in others[_FACES:]]


def _emojis(*holders: Json) -> dict[str, str]:
    found = (emoji for holder in holders for emoji in parts_at(holder, "emojis"))
    return {text_at(one, "shortcode"): url for one in found if (url := address_at(one, "static_url", "url"))}


@dataclass(frozen=True, slots=True)
class _Viewer:
    """Who is looking at posts, and where."""

    contexts: tuple[str, ...]
    me: str | None
    server: str | None

    def filters(self, entry: Json) -> Filters:
        return filters_on(entry, self.me, *self.contexts)

    def parent(self, status: Json) -> tuple[Post | None, str | None]:
        """The filters for conversations apply to it as well."""
        viewer = replace(self, contexts=(*self.contexts, "thread"))
        if "hide" in (filters := viewer.filters(status)):
            return None, "It answers a post that one of your filters hides."
        return viewer.post(status, filters) if status else None, None

    def post(
        self, status: Json, filters: Filters, is_quoted: bool = False, is_in_context: bool = False
    ) -> Post:
        quote, no_quote = self._quote(status, is_quoted)
        content = status.get("content")
        markup = clean(content if isinstance(content, str) else "", without_quote_line=quote is not None)
        warning = text_at(status, "spoiler_text")
        folds = list(filter(None, (_filtered(filters, "warn"), warning and f"CW: {warning}")))
        media, card = media_of(status), None if quote else card_of(status)
        media_fold = _filtered(filters, "blur") or ("Sensitive" if status.get("sensitive") is True else None)
        remarks = [
            "a reply" if status.get("in_reply_to_id") and not is_in_context else None,
            _AUDIENCES.get(text_at(status, "visibility")),
            "edited" if text_at(status, "edited_at") else None,
        ]
        choices, poll_state = poll_of(status)
        return Post(
            id=text_at(status, "id"),
            author=person_of(part_at(status, "account")),
            at=time_at(status, "created_at"),
            remarks=list(filter(None, remarks)),
            url=public_page(status),
            link=link_to(status, self.server),
            language=text_at(status, "language"),
            gist=_gist(folds[0] if folds else markup.words, media, media_fold),
            folds=folds,
            html=markup.html,
            media=media,
            media_fold=media_fold if media or (card and card.picture) else None,
            choices=choices,
            poll_state=poll_state,
            card=card,
            quote=quote,
            no_quote=no_quote,
            emojis=_emojis(status, part_at(status, "account"), part_at(status, "poll")),
        )

    def _quote(self, status: Json, is_quoted: bool) -> tuple[Post | None, str | None]:
        """Mastodon wraps the quoted post in a state; Akkoma and Pleroma give the post itself."""
        if not (quote := part_at(status, "quote") or part_at(part_at(status, "pleroma"), "quote")):
            return None, None
        state = text_at(quote, "state") or "accepted"
        quoted = part_at(quote, "quoted_status") if "state" in quote else quote
        if state != "accepted" or not quoted or is_quoted:
            return None, _NO_QUOTE.get(state, "The quoted post is not available.")
        if "hide" in (filters := self.filters(quoted)):
            return None, "The quoted post is hidden by one of your filters."
        return self.post(quoted, filters, is_quoted=True), None


def _filtered(filters: Filters, action: str) -> str | None:
    return f"Filtered: {', '.join(filters[action])}" if action in filters else None


def _gist(words: str, media: list[Media], media_fold: str | None) -> str:
    if media and not words.strip():
        words = f"[{media[0].kind}] {media_fold or media[0].description}"
    return with_its_direction(shortened(" ".join(words.split()), _GIST_LENGTH))
