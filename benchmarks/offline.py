"""What the read-ahead copy asks of the server, and of the processor."""

import json
import os
import time
from pathlib import Path
from typing import Any

from benchmarks.reporting import daemon, report
from tests.support.machine import account
from tests.support.mastodon import post

TIMELINES = ["list:42", "tag:python", "public:local"]
POLL_SECONDS = 5  # all that the idle copy does is timed in polls, so twelve of these stand for an hour


def _count_posts(server: Any) -> list[int]:
    """The list grows by the size of each page that the server sends."""
    sizes: list[int] = []
    page = server._page

    def counting(*arguments: Any) -> Any:
        sizes.append(len((response := page(*arguments)).data))
        return response

    server._page = counting
    return sizes


def _api_requests(server: Any) -> int:
    return len(server.methods("/api/"))


def _idle_hour(state: str, marker: int) -> None:
    with daemon(posts=700, poll_seconds=POLL_SECONDS, read_ahead=200, timelines=TIMELINES[:2]) as (
        machine,
        server,
    ):
        server.publish(range(1000, 1700), "notifications")
        for name in ("home", "notifications", *TIMELINES[:2]):
            machine.client.set(name, marker, flush=True)
        machine.run("fetch").check_returncode()
        time.sleep(2.5 * POLL_SECONDS)
        sizes = _count_posts(server)
        server.log.clear()
        time.sleep(12 * POLL_SECONDS)
        report(f"requests in an idle hour, {state}", _api_requests(server), "<=65")
        report(f"posts downloaded in it, {state}", sum(sizes), "<=250")


def _fetches() -> None:
    with daemon(posts=2100) as (machine, server):
        machine.configure(account(server, "account0", read_ahead=2000))
        for which, bound in (("first", "<=65"), ("second", "<=15")):
            server.log.clear()
            began = time.perf_counter()
            machine.client.reload()
            machine.run("fetch").check_returncode()
            seconds = time.perf_counter() - began
            report(
                f"requests of a {which} fetch of 2,000 posts",
                _api_requests(server),
                bound,
                f"{seconds:.1f} s",
            )


def _cpu_seconds_for(pictures: int) -> float:
    def used() -> float:
        fields = Path(f"/proc/{machine.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    with daemon(posts=1) as (machine, server):
        for number in range(1001, 1001 + pictures // 4):
            urls = (f"{server.url}/media/small/{4 * number + n}.png" for n in range(4))
            media = [{"type": "image", "url": url, "preview_url": url} for url in urls]
            server.feeds["home"][number] = post(number, media_attachments=media)
        before = used()
        machine.configure(account(server, "account0", read_ahead=2000, pictures_mb=100)).client.reload()
        if json.loads(machine.run("fetch", "--json").stdout)["accounts"][0]["pictures"]["kept"] < pictures:
            raise SystemExit("not all pictures were kept")
        return used() - before


def offline() -> None:
    _fetches()
    few, many = _cpu_seconds_for(500), _cpu_seconds_for(5000)
    report("CPU for 5,000 pictures, over that for 500", many / few, "<=13", f"{many:.1f} / {few:.1f} s")
    _idle_hour("caught up", 1699)
    _idle_hour("far behind", 1050)
