"""The daemon under measurement, and printing each figure against its bound."""

import contextlib
from collections.abc import Iterator
from typing import Any

from benchmarks.tools import Comparison
from markerd.settings.schema import SyncSettings
from tests.support.machine import Machine, account
from tests.support.mastodon import Mastodon
from tests.support.sample import publish_samples, sample
from tests.support.web import Running

missed: list[str] = []


def report(figure: str, value: float, bound: str, detail: str = "") -> None:
    limit = float(bound[2:]) if bound else value
    met = value >= limit if bound.startswith(">") else value <= limit
    missed.extend([] if met else [figure])
    print(f"{figure:<48}{value:>7.2f}  {bound:<8}{'' if met else 'MISSED '}{detail}", flush=True)


def report_ratio(figure: str, result: Comparison, bound: str, unit: str) -> None:
    report(figure, result.ratio, bound, f"{result.ours:.0f} / {result.baseline:.0f} {unit}")


@contextlib.contextmanager
def daemon(
    accounts: int = 1, posts: int = 0, poll_seconds: float = 300, replies: bool = False, **settings: Any
) -> Iterator[tuple[Any, Any]]:
    """With default settings, and its files in /var/tmp, as /tmp may be in memory."""
    with Running(Mastodon()) as server, Machine("/var/tmp") as machine:
        server.limit = server.feed_length = 10**6
        for feed in ("home", *settings.get("timelines", ())):
            publish_samples(server, range(1000, 1000 + posts), feed)
        for number in range(1000, 1000 + posts, 5) if replies else ():  # to posts that are in no feed
            server.feeds["home"][number]["in_reply_to_id"] = str(number - 999)
            server.statuses[number - 999] = sample(server.url, number - 999)
        if posts:
            server.put("home", "1000")
        entries = (account(server, f"account{number}", **settings) for number in range(accounts))
        yield (
            machine.configure(*entries, **SyncSettings(poll_seconds=poll_seconds).model_dump()).start(),
            server,
        )
