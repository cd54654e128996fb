"""Markers, their history and stretches, and bookmarks as rows, and the statements that move them."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from markerd.core.marker import HISTORY_LENGTH, Entry, Marker, Screen, Shown, Source
from markerd.core.stretches import CaughtUp, Stretch, Stretches, Unseen


class Owner(NamedTuple):
    """Whose markers these are: pointing an account at another server makes it another owner."""

    account: str
    server: str


class Bookmark(NamedTuple):
    """A bookmark that the server has yet to set or clear, or has refused to."""

    status_id: str
    wanted: bool
    url: str | None
    refusal: str | None
    at: float


_COLUMNS = """name, last_read_id, id, percentage, version, updated_at, moved_at, settled, rewinding,
    lowered_from, attempted_id, attempted_percentage, seen_last_read_id, seen_id, seen_percentage,
    seen_version"""
_OWNED = "account = ?1 AND server = ?2"
_NEWEST = f"(SELECT max(number) FROM history WHERE {_OWNED} AND name = ?3)"

GET_MARKERS = f"SELECT {_COLUMNS}, passed, timed FROM markers WHERE {_OWNED}"
GET_MARKERS_OF_ANY_FORMAT = f"SELECT {_COLUMNS}, '', 0 FROM markers WHERE {_OWNED}"
PUT_MARKER = (
    f"REPLACE INTO markers (account, server, {_COLUMNS}, passed, timed) VALUES ({', '.join('?' * 20)})"
)
DROP_MARKER = f"DELETE FROM markers WHERE {_OWNED} AND name = ?3"
DROP_HISTORY = f"DELETE FROM history WHERE {_OWNED} AND name = ?3"
GET_STRETCHES = f"SELECT name, lists FROM stretches WHERE {_OWNED}"
PUT_STRETCHES = "REPLACE INTO stretches VALUES (?, ?, ?, ?)"
DROP_STRETCHES = f"DELETE FROM stretches WHERE {_OWNED} AND name = ?3"
GET_BOOKMARKS = f"SELECT status_id, wanted, url, refusal, at FROM bookmarks WHERE {_OWNED} ORDER BY at"
PUT_BOOKMARK = "REPLACE INTO bookmarks VALUES (?, ?, ?, ?, ?, ?, ?)"
DROP_BOOKMARK = f"DELETE FROM bookmarks WHERE {_OWNED} AND status_id = ?3"
# Format 1 calls a worker's saved state its memo.
GET_SAVED_STATE = f"SELECT memo FROM memos WHERE {_OWNED}"
PUT_SAVED_STATE = "REPLACE INTO memos VALUES (?, ?, ?)"
GET_HISTORY = f"""SELECT name, last_read_id, id, source, at, discarded, detail FROM history
    WHERE {_OWNED} AND name = ?3 ORDER BY number DESC"""
# Scrolling within one post would otherwise crowd out the jumps that the history is for.
ADD_ENTRY = f"""INSERT INTO history SELECT ?1, ?2, ?3, coalesce({_NEWEST}, 0) + 1, ?4, ?5, ?6, ?7, ?8, ?9
    WHERE NOT EXISTS (SELECT 1 FROM history WHERE {_OWNED} AND name = ?3 AND number = {_NEWEST}
                      AND last_read_id = ?4 AND id = ?5 AND source = ?6 AND discarded IS ?8)"""
TRIM_HISTORY = f"DELETE FROM history WHERE {_OWNED} AND name = ?3 AND number <= {_NEWEST} - {HISTORY_LENGTH}"

Row = tuple[object, ...]
_NO_SCREEN = (None, None)


def from_marker(owner: Owner, marker: Marker) -> Row:
    seen = marker.seen
    return (
        *owner,
        marker.name,
        marker.last_read_id,
        *marker.screen,
        marker.version,
        marker.updated_at,
        marker.moved_at,
        int(marker.settled),
        int(marker.rewinding),
        marker.lowered_from,
        *(marker.attempted or _NO_SCREEN),
        *((seen.last_read_id, *(seen.screen or _NO_SCREEN), seen.version) if seen else (None,) * 4),
        " ".join(marker.passed),
        int(marker.timed),
    )


def to_marker(row: Sequence[Any]) -> Marker:
    name, last_read_id, post_id, percentage, version, updated_at, moved_at, settled, rewinding = row[:9]
    lowered_from, attempted_id, attempted_percentage = row[9:12]
    seen_last_read_id, seen_id, seen_percentage, seen_version, passed, timed = row[12:]
    seen_screen = Screen(seen_id, seen_percentage) if seen_id else None
    return Marker(
        name,
        last_read_id,
        Screen(post_id, percentage),
        version,
        updated_at,
        moved_at,
        bool(settled),
        Shown(seen_last_read_id, seen_screen, seen_version) if seen_last_read_id else None,
        bool(rewinding),
        lowered_from,
        Screen(attempted_id, attempted_percentage) if attempted_id else None,
        tuple(passed.split()),
        bool(timed),
    )


def from_entry(owner: Owner, entry: Entry) -> Row:
    return (
        *owner,
        entry.name,
        entry.last_read_id,
        entry.id,
        entry.source.value,
        entry.at,
        entry.discarded,
        entry.detail,
    )


def to_entry(row: Sequence[Any]) -> Entry:
    name, last_read_id, post_id, source, *rest = row
    return Entry(name, last_read_id, post_id, Source(source), *rest)


def from_stretches(owner: Owner, name: str, held: Stretches) -> Row:
    lists = {"ahead": held.ahead, **_from_unseen(held), "doubted": held.doubted}
    if gone := held.caught_up:
        lists["caught_up"] = {"from": gone.last_read_id, **_from_unseen(gone)}
    return *owner, name, json.dumps(lists)


def _from_unseen(held: Stretches | CaughtUp) -> dict[str, object]:
    lists = {"skipped": held.jumped_over, "late": held.arrived_behind}
    return {key: [(*one.stretch, one.since) for one in unseen] for key, unseen in lists.items()}


def to_stretches(text: str) -> Stretches:
    lists = json.loads(text)
    ahead, doubted = (tuple(Stretch(*ends) for ends in lists[key]) for key in ("ahead", "doubted"))
    gone = lists.get("caught_up")
    return Stretches(ahead, *_to_unseen(lists), doubted, gone and CaughtUp(gone["from"], *_to_unseen(gone)))


def _to_unseen(lists: dict[str, Any]) -> tuple[tuple[Unseen, ...], tuple[Unseen, ...]]:
    skipped, late = (
        tuple(Unseen(Stretch(after, through), since) for after, through, since in lists[key])
        for key in ("skipped", "late")
    )
    return skipped, late


def to_bookmark(row: Sequence[Any]) -> Bookmark:
    status_id, wanted, *rest = row
    return Bookmark(status_id, bool(wanted), *rest)
