"""The JSON that the daemon answers with, as types. Programs import them from `markerd.client`."""

from typing import Any, Literal, NotRequired, TypedDict


class Marker(TypedDict):
    name: str
    id: str
    last_read_id: str
    percentage: int
    updated_at: str
    version: str
    sync: Literal["synced", "pending", "local"]


class Entry(TypedDict):
    last_read_id: str
    id: str
    source: Literal["reader", "server", "rewind", "correction"]
    at: str
    discarded: NotRequired[str]
    detail: NotRequired[str]


class Stretch(TypedDict):
    """The posts after one ID, up to and including the other."""

    after: str
    through: str


class Unread(TypedDict):
    unread: int | None
    more: bool
    skipped: int | None
    skipped_more: bool
    skipped_unread: bool
    gap: bool
    missing: bool
    complete: bool
    fetching: bool
    checked_at: str | None
    title: str | None
    spelling: str
    detail: str | None
    revision: int
    held: list[Stretch]


class _MaybeMarker(TypedDict):
    name: str
    id: NotRequired[str]
    last_read_id: NotRequired[str]
    percentage: NotRequired[int]


class Resume(Unread):
    account: str
    marker: _MaybeMarker
    url: str | None


class Stretches(TypedDict):
    ahead: list[Stretch]
    skipped: list[Stretch]


class Place(Stretches):
    account: str
    name: str
    marker: _MaybeMarker
    late: list[Stretch]
    skipped_count: int | None
    skipped_more: bool
    open_after: str | None
    unchecked: bool


class BacklogEntry(Stretch):
    id: str
    post: dict[str, Any]
    state: Literal["read", "unread", "ahead", "skipped", "late"]
    gap: bool
    me: str | None
    repeat: Literal["seen", "above"] | None
    parent: dict[str, Any] | None
    continues: bool
    group: list[dict[str, Any]]
    bookmarked: bool | None


class CaughtUp(TypedDict):
    marker: _MaybeMarker
    detail: str | None


class _Pictures(TypedDict):
    kept: int
    missing: int
    detail: str | None


class _RefusedBookmark(TypedDict):
    url: str
    detail: str


class _Bookmarks(TypedDict):
    enabled: bool
    waiting: int
    refused: list[_RefusedBookmark]


class AccountStatus(TypedDict):
    name: str
    default: bool
    server: str | None
    state: str
    detail: str | None
    pending: list[str]
    last_sync: str | None
    next_attempt: str | None
    read_ahead: dict[str, Unread] | None
    pictures: _Pictures | None
    metered: bool
    bookmarks: _Bookmarks | None


class Status(TypedDict):
    version: str
    config_error: str | None
    warnings: list[str]
    port: int
    accounts: list[AccountStatus]
