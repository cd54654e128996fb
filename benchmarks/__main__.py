"""Measures the real process beside its baselines. Name some parts to run only those.

Exits 1 if a figure misses its bound.
"""

import contextlib
import os
import platform
import selectors
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from benchmarks.offline import TIMELINES, offline
from benchmarks.page import page
from benchmarks.reporting import daemon, missed, report, report_ratio
from benchmarks.tools import Load, compare, context_switches, echo_server, resident_mib, wrk
from tests.support.machine import COMMAND


def throughput(port: int, token: str) -> float:
    return wrk(port, token, 32).per_second


def latency(port: int, token: str) -> float:
    return wrk(port, token, 1).median_us


def stored_throughput(machine: Any, token: str) -> float:
    before = int(machine.client.set("home", 1)["version"])
    load = wrk(machine.port, token, 32)
    if int(machine.client.get("home", cached=True)["version"]) - before < load.requests:
        raise SystemExit("fewer changes were stored than pushes were answered")
    return load.per_second


def pushes() -> None:
    with daemon() as (machine, _), echo_server() as echo:
        token = machine.client.token()
        result = compare(partial(stored_throughput, machine, token), partial(throughput, echo, token))
        report_ratio("stored pushes a second, over the echo's", result, ">=0.6", "a second")
        result = compare(partial(latency, machine.port, token), partial(latency, echo, token))
        report_ratio("median push latency, over the echo's", result, "<=2.5", "us")


def outages() -> None:
    with daemon() as (machine, server):
        token = machine.client.token()

        def measure(state: str) -> float:
            server.hung = state == "hung"
            if state == "down":
                server.down()
            # Something to send, so that the worker is busy with the server during the measurement.
            machine.client.set("notifications", time.time_ns(), flush=True)
            result = latency(machine.port, token)
            server.hung = False
            if state == "down":
                server.up()
            machine.client.sync()
            return result

        for state in ("hung", "down"):
            result = compare(partial(measure, state), partial(measure, "healthy"))
            report_ratio(f"latency with the server {state}, over healthy", result, "<=1.1", "us")


def idle() -> None:
    with daemon() as (machine, _):
        machine.client.set("home", 1, flush=True)
        time.sleep(15)  # until the connection to the server has been closed
        before = context_switches(machine.process.pid)
        time.sleep(60)
        report("idle wakeups a second", (context_switches(machine.process.pid) - before) / 60, "<=1.5")
        report("resident memory, MiB", resident_mib(machine.process.pid), "<=65")


def command() -> None:
    with daemon() as (machine, _):

        def milliseconds(*words: str) -> float:
            began = time.perf_counter()
            subprocess.run(words, env=machine.env, check=True)
            return (time.perf_counter() - began) * 1000

        imports = "import aiohttp.web, aiosqlite, watchfiles, pydantic_settings"
        result = compare(
            lambda: milliseconds(COMMAND, "set", "home", str(time.time_ns())),
            lambda: milliseconds(sys.executable, "-c", imports),
        )
        report_ratio("markerd set, over the imports", result, "<=0.35", "ms")


def five_minutes(
    figure: str,
    bound: str,
    names: list[str],
    warm: bool,
    path: str = "",
    replies: bool = False,
    **settings: Any,
) -> None:
    """A post every 5 s, taking the timelines in turn. `warm` leaves out the first filling of the copy."""
    with daemon(posts=500, replies=replies, **settings) as (machine, server):
        if warm:
            for name in names:
                machine.client.set(name, 1000, flush=True)
            machine.run("fetch" if settings.get("read_ahead") else "sync")
            server.log.clear()
        began = time.monotonic()
        for post in range(1, 61):
            machine.client.set(names[post % len(names)], 1000 + post)
            time.sleep(began + 5 * post - time.monotonic())
        machine.stop()
        if server.marker() != "1060" and ",1060," not in server.note:
            raise SystemExit("the last position did not reach the server")
        report(figure, len(server.methods(path)), bound)


def reading() -> None:
    ahead: dict[str, Any] = {"read_ahead": 200}
    runs = [
        partial(five_minutes, "requests for 5 minutes of reading", "<=55", ["home"], False, **ahead),
        partial(
            five_minutes,
            "the same with three more timelines",
            "<=65",
            ["home"],
            True,
            timelines=TIMELINES,
            **ahead,
        ),
        partial(
            five_minutes,
            "the same with a fifth of the posts replies",
            "<=65",
            ["home"],
            False,
            replies=True,
            **ahead,
        ),
        partial(
            five_minutes, "requests that roaming adds in home", "<=12", ["home"], True, "accounts", roam=True
        ),
        partial(
            five_minutes,
            "requests that roaming adds in a list",
            "<=12",
            ["list:42"],
            True,
            "accounts",
            roam=True,
        ),
    ]
    with ThreadPoolExecutor() as pool:
        for run in [pool.submit(run) for run in runs]:
            run.result()


@contextlib.contextmanager
def listeners(machine: Any, count: int) -> Iterator[None]:
    """All on the account that is pushed to, and all reading as fast as they can."""
    selector, stop = selectors.DefaultSelector(), threading.Event()

    def drain() -> None:
        while not stop.is_set():
            for key, _ in selector.select(0.1):
                os.read(key.fd, 1 << 20)

    with contextlib.ExitStack() as stack:
        for _ in range(count):
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            listener.connect(str(machine.socket))
            listener.sendall(b"GET /v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            selector.register(listener, selectors.EVENT_READ)
        stack.enter_context(ThreadPoolExecutor(1)).submit(drain)
        stack.callback(stop.set)
        time.sleep(2)  # for the current state to go out
        yield


def scale() -> None:
    with daemon() as (small, _), daemon(30) as (large, _):
        for number in range(30):
            token = large.client_for(f"account{number}").token()
            for batch in range(10):
                markers = [{"name": f"list:{batch * 100 + n}", "id": "1"} for n in range(100)]
                large.tcp("POST", "/v1/markers?flush=1", token, markers)
        token, base = large.client.token(), partial(latency, small.port, small.client.token())
        many = partial(latency, large.port, token)
        report_ratio("latency with 30 x 1,000 markers, over 1", compare(many, base), "<=1.15", "us")
        with listeners(large, 100):
            report_ratio("the same with 100 listeners as well", compare(many, base), "", "us")
            million(large, token)


def million(machine: Any, token: str) -> None:
    def sizes() -> list[float]:
        files = (machine.state / name for name in ("markerd.db", "markerd.db-wal"))
        return [resident_mib(machine.process.pid), *(file.stat().st_size / 2**20 for file in files)]

    wrk(machine.port, token, 32)
    before = sizes()
    loads: list[Load] = []
    while (pushed := sum(load.requests for load in loads)) < 10**6:
        loads.append(wrk(machine.port, token, 32))
    report(
        "thousand pushes a second at that size",
        sum(load.per_second for load in loads) / len(loads) / 1000,
        "",
        f"{pushed} pushes",
    )
    for what, first, last in zip(("memory", "database", "WAL"), before, sizes(), strict=True):
        report(f"{what} growth over a million pushes, MiB", last - first, "<=1", f"{first:.1f} -> {last:.1f}")


def main() -> None:
    parts = {part.__name__: part for part in (pushes, outages, idle, command, scale, offline, page, reading)}
    if not shutil.which("wrk") or not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(f"this needs wrk on the PATH, and its parts are: {' '.join(parts)}")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    chosen = sys.argv[1:] or list(parts)
    with ThreadPoolExecutor(1) as pool:
        # One push in five seconds disturbs nothing, so those five minutes pass beside the rest.
        background = pool.submit(reading) if "reading" in chosen else None
        for name in chosen:
            if name != "reading":
                parts[name]()
        if background:
            background.result()
    sys.exit(bool(missed))


main()
