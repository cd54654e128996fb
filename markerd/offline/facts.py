"""What is known of a held post without reading it from the disk. No I/O."""

from datetime import datetime
from typing import NamedTuple

from markerd.core.values import id_or_none
from markerd.readers.fields import part_at, text_at, time_at
from markerd.readers.filters import status_of
from markerd.readers.post import is_hidden
from markerd.remote.timelines import Post

_ABOUT_A_POST_TO_READ = ("", "mention", "status", "quote")  # and not about one that the user knows


class Group(NamedTuple):
    """Notifications with the same key are one item, if they are close enough in time."""

    key: str
    at: float = 0  # stays 0 where the server has grouped them itself


class Facts(NamedTuple):
    checksum: int
    hidden: bool  # by the user's filters
    filtered: bool  # some filter matches, which may not apply if the post is the user's own
    status: str | None  # the ID of the post that it is, boosts or is about
    is_to_read: bool  # that post is the point of it
    edited_at: str
    answers: str | None
    group: Group | None

    @classmethod
    def of(cls, post: Post, checksum: int, timeline: str, me: str | None) -> "Facts":
        status, own_id = status_of(post), post.get("id")
        status_id = id_or_none(status.get("id"))
        is_to_read = status_id is not None and text_at(post, "type") in _ABOUT_A_POST_TO_READ
        return cls(
            checksum,
            is_hidden(post, timeline, me),
            bool(post.get("filtered") or status.get("filtered")),
            own_id if own_id == status_id else status_id,  # one string in memory, not two
            is_to_read,
            time_at(status, "edited_at") or "",
            id_or_none(status.get("in_reply_to_id")) if is_to_read else None,
            group_of(post),
        )


def group_of(notification: Post) -> Group | None:
    if (key := text_at(notification, "group_key")) and not key.startswith("ungrouped-"):
        return Group(key)
    kind, about = text_at(notification, "type"), part_at(notification, "status").get("id")
    if kind != "follow" and not (kind in ("favourite", "reblog") and about):
        return None
    at = time_at(notification, "created_at")
    return Group(f"{kind} {about}", datetime.fromisoformat(at).timestamp() if at else 0)
