"""The JSON shapes of the stream-marker dialect."""

import time
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from markerd import __version__
from markerd.api.call import Call
from markerd.core.marker import Entry
from markerd.core.stretches import Stretch
from markerd.offline.ahead import ReadAhead
from markerd.offline.bookmarks import Bookmarks
from markerd.offline.unread import Unread
from markerd.sync.account import Account

Json = dict[str, Any]


@lru_cache(maxsize=8)
def _second(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))


def timestamp(at: float | None) -> str | None:
    """As Mastodon writes them: UTC, to the millisecond."""
    return None if at is None else f"{_second(int(at))}.{int(at % 1 * 1000):03d}Z"


def marker(account: Account, name: str) -> Json:
    """The place in this feed, under whichever spelling it is stored."""
    return stored(account, account.resolve(name)) | {"name": name}


def stored(account: Account, name: str) -> Json:
    if (held := account.markers.get(name)) is None:
        return {"name": name}
    return {
        "name": name,
        "id": held.screen.id,
        "last_read_id": held.last_read_id,
        "percentage": held.screen.percentage,
        "updated_at": timestamp(held.updated_at),
        "version": str(held.version),
        "sync": account.sync_of(held.name),
    }


def unread(ahead: ReadAhead | None, name: str) -> Json:
    count = ahead.unread(name) if ahead else Unread()
    return {
        "unread": count.count,
        "more": count.more,
        "skipped": count.skipped,
        "skipped_more": count.skipped_more,
        "skipped_unread": count.skipped_unread,
        "gap": count.gap,
        "missing": count.missing,
        "complete": count.complete,
        "fetching": count.fetching,
        "checked_at": timestamp(count.checked_at),
        "title": count.title,
        "spelling": ahead.spellings.get(name, name) if ahead else name,
        "detail": count.detail,
        "revision": count.revision,
        "held": stretches(count.held),
    }


def stretches(these: Iterable[Stretch]) -> list[dict[str, str]]:
    return [one._asdict() for one in these]


def entry(line: Entry) -> Json:
    shown = {
        "last_read_id": line.last_read_id,
        "id": line.id,
        "source": line.source,
        "at": timestamp(line.at),
    }
    return shown | ({"discarded": line.discarded, "detail": line.detail} if line.discarded else {})


def status(call: Call) -> Json:
    return {
        "version": __version__,
        "config_error": call.served.config_error,
        "warnings": call.served.warnings() if call.reach is None else [],  # they can name other accounts
        "port": call.served.port,
        "accounts": [_account(call, account) for account in call.visible_accounts()],
    }


def _account(call: Call, account: Account) -> Json:
    health, ahead = account.health(), call.served.read_ahead.get(account.name)
    return {
        "name": account.name,
        "default": account.name == call.served.default,
        "server": account.server or None,
        "state": health.state,
        "detail": health.detail,
        "pending": account.pending(),
        "last_sync": timestamp(health.last_sync),
        "next_attempt": timestamp(health.next_attempt),
        "read_ahead": ahead and {name: unread(ahead, name) for name in ahead.copy.timelines},
        "pictures": _pictures(ahead) if ahead and ahead.pictures.size else None,
        "metered": bool(ahead and ahead.metered),
        "bookmarks": _bookmarks(call.served.bookmarks.get(account.name)),
    }


def _bookmarks(bookmarks: Bookmarks | None) -> Json | None:
    if bookmarks is None or not (bookmarks.enabled or bookmarks.waiting() or bookmarks.refused()):
        return None
    refused = [{"url": one.url, "detail": one.refusal} for one in bookmarks.refused()]
    return {"enabled": bookmarks.enabled, "waiting": len(bookmarks.waiting()), "refused": refused}


def _pictures(ahead: ReadAhead) -> Json:
    tally = ahead.pictures.tally
    return {"kept": tally.kept, "missing": tally.missing, "detail": tally.detail}
