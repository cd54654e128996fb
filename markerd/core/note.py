"""markerd's two blocks in the private note, as text. It is a stored format: see docs/roaming.md."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from markerd.core.marker import Screen
from markerd.core.roaming import Place, Rewind, is_timeline
from markerd.core.stretches import Stretch, union
from markerd.core.values import id_or_none

VERSION = 1
USUAL_LIMIT, SMALL_LIMIT = 2000, 255  # of a note's length: Mastodon's, and Pleroma's

_OPENING, _CLOSING = f"[markerd {VERSION}]", "[/markerd]"
_ANY_OPENING = re.compile(r"\[markerd ([0-9]{1,9})\]")
# Without its closing tag, only what looks like entries is taken for ours.
_LIKE_AN_ENTRY = r" (?:home|notifications|public|list:|tag:)[^\s\[\],]*,[^\s\[\]]*"
_BLOCK = re.compile(rf"\[markerd [0-9]{{1,9}}\](?:([^\[\]]*)\[/markerd\]|(?:{_LIKE_AN_ENTRY})*)")
_ENTRY = re.compile(
    r"([^,]+),([^,]*),([^,]*),([0-9]{0,3}),([0-9]{1,14})" + r"(?:,([0-9]{1,14}),([^,]+))?" * 2
)
# What was seen has a block of its own, which a markerd that does not know it keeps as the user's text.
_SEEN_BLOCK = re.compile(
    r"\n?\[markerd-seen\](?:([^\[\]]*)\[/markerd-seen\]|(?: (?:home|notifications),[^\s\[\]]*)*)"
)
MOST_SEEN = 6  # stretches of one timeline

Seen = dict[str, tuple[Stretch, ...]]


@dataclass(frozen=True, slots=True)
class Note:
    text: str

    @property
    def is_newer(self) -> bool:
        return any(int(version) > VERSION for version in _ANY_OPENING.findall(self.text))

    @property
    def places(self) -> dict[str, Place]:
        """Every entry that is whole. One in a block that was cut short may be cut short itself."""
        words = (word for found in _BLOCK.finditer(self.text) for word in (found[1] or "").split())
        return dict(filter(None, map(parse_entry, words)))

    @property
    def cleared(self) -> str:
        """The note without anything that markerd has written."""
        return re.sub(rf"\n?{_BLOCK.pattern}", "", self.without_seen.text)

    @property
    def seen(self) -> Seen:
        words = (word for found in _SEEN_BLOCK.finditer(self.text) for word in (found[1] or "").split())
        return {
            name: union(map(Stretch, ends[::2], ends[1::2]))
            for name, *ends in (word.split(",") for word in words)
            if ends and len(ends) % 2 == 0 and all(id_or_none(one) == one for one in ends)
        }

    @property
    def without_seen(self) -> "Note":
        return Note(_SEEN_BLOCK.sub("", self.text))

    def with_seen(self, seen: Seen, limit: int) -> "Note":
        """The newest stretches, in at most half of the free room, so that positions can still be added."""
        text = self.without_seen.text
        for most in range(MOST_SEEN, 0, -1):
            words = (
                ",".join((name, *map(",".join, seen[name][-most:]))) for name in sorted(seen) if seen[name]
            )
            block = "\n" * bool(text) + " ".join(("[markerd-seen]", *words, "[/markerd-seen]"))
            if any(seen.values()) and 2 * len(block) <= limit - len(text):
                return Note(text + block)
        return Note(text)

    def holding(self, places: Mapping[str, Place]) -> str:
        """The note with this block in place of the old one, and every other character as it was."""
        block = " ".join((_OPENING, *(entry(name, places[name]) for name in sorted(places)), _CLOSING))
        if not _BLOCK.search(self.text):
            return self.text + ("\n" * bool(self.text) + block if places else "")
        replacements = iter([block])
        return _BLOCK.sub(lambda _: next(replacements, ""), self.text)

    def choose(self, places: Mapping[str, Place], limit: int, head_start: int = 0) -> dict[str, Place]:
        """Those that fit, the most recently moved first.

        Each that fits is taken, even after one that does not. A rewrite can then only improve the choice,
        so machines cannot take turns. `head_start` for entries in the note covers an uncertain clock.
        """
        present, chosen = self.places, {}
        room = (
            limit - len(self.holding({"": Place(None, None, 0)})) + len(entry("", Place(None, None, 0))) + 1
        )
        for name in sorted(
            places, key=lambda name: (-places[name].at - head_start * (name in present), name)
        ):
            # If ours is too long, theirs stays: whoever wrote it would only put it back.
            for place in filter(None, (places[name], present.get(name))):
                if (size := len(entry(name, place)) + 1) <= room:
                    chosen[name], room = place, room - size
                    break
        return chosen


def entry(name: str, place: Place) -> str:
    post_id, percentage = place.screen or ("", "")
    fields = (
        name,
        place.last_read_id or "",
        "" if post_id == place.last_read_id else post_id,
        percentage,
        place.at,
    )
    return ",".join(map(str, (*fields, *filter(None, place.rewind or ()))))


def parse_entry(word: str) -> tuple[str, Place] | None:
    if not (found := _ENTRY.fullmatch(word)):
        return None
    name, last_read_id, post_id, percentage, at, rewound_at, origin, before_at, wider = found.groups()
    if not is_timeline(name) or any(
        one and id_or_none(one) != one for one in (last_read_id, post_id, origin, wider)
    ):
        return None
    screen = Screen(post_id or last_read_id, int(percentage)) if percentage and last_read_id else None
    if (screen and screen.percentage > 100) or not (screen or origin):
        return None
    return name, Place(
        last_read_id or None,
        screen,
        int(at),
        Rewind(int(rewound_at), origin, int(before_at or 0), wider) if origin else None,
    )
