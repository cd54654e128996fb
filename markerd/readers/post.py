"""What a post or notification shows. The terminal and the page only lay this out.

A server may put anything in any field, so nothing here trusts a type, and only `html` is markup.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib import parse

import nh3

Json = dict[str, Any]

_ACTIONS = {
    "mention": "{who} mentioned you",
    "status": "{who} posted",
    "reblog": "{who} boosted your post",
    "favourite": "{who} favourited your post",
    "quote": "{who} quoted your post",
    "follow": "{who} followed you",
    "follow_request": "{who} asked to follow you",
    "poll": "A poll by {who} has ended",
    "update": "{who} edited a post",
    "quoted_update": "{who} edited a post that you quoted",
    "added_to_collection": "{who} added you to a collection",
    "collection_update": "{who} changed a collection that you are in",
    "admin.sign_up": "{who} signed up",
    "admin.report": "{who} reported {target}",
    "severed_relationships": "You lost connections with {target}",
    "moderation_warning": "Your server's moderators sent you a warning",
    "annual_report": "Your year in review is ready",
    "move": "{who} moved to {target}",
    "pleroma:chat_mention": "{who} sent you a chat message",
    "pleroma:report": "{who} reported {target}",
    "pending.favourite": "{who} asks to favourite your post",
    "pending.reblog": "{who} asks to boost your post",
    "pending.reply": "{who} asks to reply to your post",
} | dict.fromkeys(("pleroma:emoji_reaction", "emoji_reaction", "reaction"), "{who} reacted with {emoji}")
_SANCTIONS = {
    "disable": "Your account is frozen.",
    "mark_statuses_as_sensitive": "Some of your posts are marked as sensitive.",
    "delete_statuses": "Some of your posts were removed.",
    "sensitive": "Your posts are marked as sensitive from now on.",
    "silence": "Your account is limited.",
    "suspend": "Your account is suspended.",
}
_NO_QUOTE = {
    "accepted": "It quotes another post.",  # a quote within a quote comes without its post
    "pending": "The quoted post awaits its author's approval.",
    "blocked_account": "The quoted post is from someone you have blocked.",
    "blocked_domain": "The quoted post is from a server you have blocked.",
    "muted_account": "The quoted post is from someone you have muted.",
}
_AUDIENCES = {"private": "followers only", "direct": "direct", "local": "local only"}

_TAGS = """a b blockquote br code del em h1 h2 h3 h4 h5 h6 hr i li ol p pre rp rt ruby s span strike strong
    sub sup u ul"""
_CLASSES = {"invisible", "ellipsis", "mention", "hashtag", "quote-inline"}
_ATTRIBUTES = {"a": {"href", "class"}, "p": {"class"}, "span": {"class"}, "ol": {"start"}, "li": {"value"}}
# The line that stands in for a quote, for apps that cannot show one.
_QUOTE_LINE = re.compile(r'<(p|span) class="quote-inline">.{0,2000}?</a>\s*</\1>', re.DOTALL)
# Marks that reorder text would reach beyond the post; controls and lone surrogates are no text.
_NOT_TEXT = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class Person:
    name: str
    handle: str
    avatar: str | None

    def __str__(self) -> str:
        return f"{self.name} @{self.handle}".strip()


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
    actor, status = _person(_part(entry, "account")), _status_of(entry)
    heading: str | None
    if kind := _text(entry, "type"):
        heading, text = _heading(entry, kind), " ".join(filter(None, _particulars(entry)))
    else:
        heading, text = "{who} boosted" if _part(entry, "reblog") else None, ""
    post = _post(status, timeline, _filters(entry, timeline, me), nested=False) if status else None
    emojis = _emojis(_part(entry, "account")) if heading else {}
    if reaction := _address(entry, "emoji_url"):
        emojis[_text(entry, "emoji").strip(":")] = reaction
    return Item(heading, actor, _time(entry, "created_at"), text, post, emojis)


def is_hidden(entry: Json, timeline: str, me: str | None = None) -> bool:
    return "hide" in _filters(entry, timeline, me)


# Reading what may be anything


def _text(holder: Json, key: str) -> str:
    return _NOT_TEXT.sub("", value).strip() if isinstance(value := holder.get(key), str) else ""


def _part(holder: Json, key: str) -> Json:
    return value if isinstance(value := holder.get(key), dict) else {}


def _parts(holder: Json, key: str) -> list[Json]:
    value = holder.get(key)
    return [one for one in value if isinstance(one, dict)] if isinstance(value, list) else []


def _count(holder: Json, key: str) -> int:
    return value if type(value := holder.get(key)) is int and 0 <= value < 10**15 else 0


def _address(holder: Json, *keys: str) -> str | None:
    return next(iter(_addresses(holder, *keys)), None)


def _addresses(holder: Json, *keys: str) -> list[str]:
    found = (_as_browser_reads(value) for key in keys if isinstance(value := holder.get(key), str))
    return list(dict.fromkeys(filter(None, found)))


def _as_browser_reads(address: str) -> str | None:
    """With spaces and controls escaped, so that it is one word in a terminal too."""
    found = re.fullmatch(r"(https?:|(?=//))[/\\]*([^/\\].*)", re.sub("[\t\n\r]", "", address).strip(), re.I)
    if not found:
        return None
    rest = re.sub(rf"\s|{_NOT_TEXT.pattern}", lambda char: parse.quote(char[0], errors="replace"), found[2])
    return f"{found[1] or 'https:'}//{rest}"


def _time(holder: Json, key: str) -> str | None:
    """In UTC, so that two compare as text."""
    try:
        at = datetime.fromisoformat(_text(holder, key))
        return at.replace(tzinfo=at.tzinfo or UTC).astimezone(UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError):
        return None


def _has_passed(holder: Json, key: str) -> bool:
    at = _time(holder, key)
    return at is not None and at < datetime.now(UTC).isoformat()


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


# Filters


def _status_of(entry: Json) -> Json:
    status = _part(entry, "status") if _text(entry, "type") else entry
    return _part(status, "reblog") or status


def _filters(entry: Json, timeline: str, me: str | None = None) -> dict[str, list[str]]:
    """The titles of the filters that apply here, by action. Servers send those of every context."""
    if me and _part(_status_of(entry), "account").get("id") == me:
        return {}  # as in Mastodon's web app, no filter applies to the user's own posts
    kind = timeline.partition(":")[0]
    context = {"list": "home", "tag": "public"}.get(kind, kind)
    found: dict[str, list[str]] = {}
    for holder in (entry, _status_of(entry)):
        for rule in (_part(result, "filter") for result in _parts(holder, "filtered")):
            contexts = rule.get("context")
            if (not isinstance(contexts, list) or context in contexts) and not _has_passed(
                rule, "expires_at"
            ):
                action = _text(rule, "filter_action")
                titles = found.setdefault(action if action in ("hide", "blur") else "warn", [])
                if (title := _text(rule, "title") or "a filter") not in titles:
                    titles.append(title)
    return found


# Notifications


def _heading(entry: Json, kind: str) -> str:
    reported = _part(_part(entry, "report"), "target_account") or _part(entry, "target")
    target = str(_person(reported)) if reported else _text(_severance(entry), "target_name") or "someone"
    emoji = _text(entry, "emoji") or _text(_part(entry, "emoji_reaction"), "name") or "an emoji"
    words = _ACTIONS.get(kind, "{who} ({kind})")
    # A server's text must not bring a {who} of its own.
    given = {"kind": kind, "target": target, "emoji": emoji}
    return words.format(who="{who}", **{key: value.replace("{", "(") for key, value in given.items()})


def _severance(entry: Json) -> Json:
    return _part(entry, "event") or _part(entry, "relationship_severance_event")


def _particulars(entry: Json) -> Iterator[str]:
    if event := _severance(entry):
        causes = {"user_domain_block": "You blocked it.", "account_suspension": "The account was suspended."}
        yield causes.get(_text(event, "type"), "Your server blocked it.")
        followers, following = _count(event, "followers_count"), _count(event, "following_count")
        lost = f"{_counted(followers, 'follower')} and {_counted(following, 'account')} that you followed"
        yield f"You lost {lost}."
    warning = _part(entry, "moderation_warning")
    yield _SANCTIONS.get(_text(warning, "action"), "")
    yield _text(warning, "text")
    yield _text(_part(entry, "report"), "comment")
    yield _text(_part(entry, "collection"), "name")


# Posts


def _person(account: Json) -> Person:
    handle = _text(account, "acct") or _text(account, "username")
    return Person(_text(account, "display_name"), handle, _address(account, "avatar_static", "avatar"))


def _emojis(*holders: Json) -> dict[str, str]:
    found = (emoji for holder in holders for emoji in _parts(holder, "emojis"))
    return {_text(one, "shortcode"): url for one in found if (url := _address(one, "static_url", "url"))}


def _post(status: Json, timeline: str, filters: dict[str, list[str]], nested: bool) -> Post:
    quote, no_quote = _quote(status, timeline, nested)
    html = _clean(_text(status, "content"))
    folds = [f"Filtered: {', '.join(filters['warn'])}"] if "warn" in filters else []
    folds += [f"CW: {warning}" for warning in [_text(status, "spoiler_text")] if warning]
    media = [_media(one) for one in _parts(status, "media_attachments")]
    blurred = f"Filtered: {', '.join(filters['blur'])}" if "blur" in filters else None
    remarks = [
        "a reply" if status.get("in_reply_to_id") else None,
        _AUDIENCES.get(_text(status, "visibility")),
        "edited" if _text(status, "edited_at") else None,
    ]
    poll, card = _part(status, "poll"), _part(status, "card")
    link = _address(card, "url") if _text(card, "title") and not quote else None
    return Post(
        _text(status, "id"),
        _person(_part(status, "account")),
        _time(status, "created_at"),
        list(filter(None, remarks)),
        _address(status, "url", "uri"),
        _text(status, "language"),
        folds,
        _QUOTE_LINE.sub("", html) if quote else html,
        media,
        (blurred or ("Sensitive" if status.get("sensitive") is True else None)) if media else None,
        *_poll(poll),
        (_text(card, "title"), link) if link else None,
        quote,
        no_quote,
        _emojis(status, _part(status, "account"), poll),
    )


def _quote(status: Json, timeline: str, nested: bool) -> tuple[Post | None, str | None]:
    """Mastodon wraps the quoted post in a state; Akkoma and Pleroma give the post itself."""
    if not (quote := _part(status, "quote") or _part(_part(status, "pleroma"), "quote")):
        return None, None
    state = _text(quote, "state") or "accepted"
    quoted = _part(quote, "quoted_status") if "state" in quote else quote
    if state != "accepted" or not quoted or nested:
        return None, _NO_QUOTE.get(state, "The quoted post is not available.")
    if "hide" in (filters := _filters(quoted, timeline)):
        return None, "The quoted post is hidden by one of your filters."
    return _post(quoted, timeline, filters, nested=True), None


def _media(attachment: Json) -> Media:
    kind, meta = _text(attachment, "type") or "media", _part(attachment, "meta")
    size = _part(meta, "small") or _part(meta, "original")
    width, height = _count(size, "width"), _count(size, "height")
    files = _addresses(attachment, "url", "remote_url")
    previews = _addresses(attachment, "preview_url", "preview_remote_url")
    if kind == "image":
        previews = _addresses(attachment, "preview_url", "url", "remote_url", "preview_remote_url")
    elif kind == "unknown":  # the server has not fetched it, so its preview leads to somebody else's
        previews = []
    else:  # Pleroma gives a video as its own preview
        previews = [one for one in previews if one not in files]
    return Media(
        kind,
        _text(attachment, "description"),
        next(iter(files), None),
        next(iter(previews), None),
        min(max(width / height, 0.75), 3) if width and height else 16 / 9,
        previews,
    )


def _poll(poll: Json) -> tuple[list[Choice], str]:
    options, own = _parts(poll, "options"), poll.get("own_votes")
    ended = poll.get("expired") is True or _has_passed(poll, "expires_at")
    votes = _count(poll, "votes_count") or sum(_count(option, "votes_count") for option in options)
    # With several choices each, a share is of the people who voted.
    voters = (poll.get("multiple") is True and _count(poll, "voters_count")) or votes
    told = (ended or poll.get("voted") is True) and all(one.get("votes_count") is not None for one in options)
    choices = [
        Choice(
            _text(option, "title"),
            min(round(100 * _count(option, "votes_count") / (voters or 1)), 100) if told else None,
            isinstance(own, list) and at in own,
        )
        for at, option in enumerate(options)
    ]
    return choices, f"{_counted(votes, 'vote')}, {'ended' if ended else 'still open'}" if choices else ""


def _clean(html: str) -> str:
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
