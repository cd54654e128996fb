"""What is stored about a feed beside its posts, as text that shows whether it is whole."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from markerd.core.stretches import Stretch, union
from markerd.offline.feed import Feed, in_order


def checksum(data: bytes) -> int:
    return zlib.crc32(data)


def sealed(value: object) -> bytes:
    data = json.dumps(value, separators=(",", ":")).encode()
    return b"%08x" % checksum(data) + data


def unsealed(record: bytes) -> Any:
    """None if it is damaged."""
    return json.loads(record[8:]) if record[:8] == b"%08x" % checksum(record[8:]) else None


def of_feed(feed: Feed, checksums: Mapping[str, int]) -> bytes:
    return sealed(asdict(feed) | {"checksums": [checksums[post_id] for post_id in feed.ids]})


def to_feed(record: bytes, found: Mapping[str, int]) -> Feed:
    """The feed, with a hole for each post that is not among those `found` with the right checksum."""
    if (saved := unsealed(record)) is None:
        return _of_one_run(record, found)
    checksums, runs = saved.pop("checksums"), tuple(Stretch(*run) for run in saved.pop("runs"))
    fields: dict[str, Any] = {key: tuple(one) if isinstance(one, list) else one for key, one in saved.items()}
    feed = Feed(**fields, runs=runs)
    lost = {one for one, right in zip(feed.ids, checksums, strict=True) if found.get(one) != right}
    return feed.without(lost) if lost else feed


def _of_one_run(record: bytes, found: Mapping[str, int]) -> Feed:
    """Formats 1 and 2 hold one run, as plain JSON. Anything else is damage, and leaves the feed empty."""
    try:
        span = json.loads(record)
        run = Stretch(str(span["start"]), str(span["end"]))
        if span.get("unordered") and not found:  # Hollo's notifications, which can be ordered now
            return Feed()
        return Feed(
            in_order(found),
            union([run]),
            in_order(span.get("gaps") or filter(None, [span.get("gap_before")])),
            top=run.through if span["complete"] else None,
            unordered=span.get("unordered", 0),
            future=span.get("future", 0),
            checked_at=span.get("checked_at"),
            title=span.get("title"),
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        return Feed()
