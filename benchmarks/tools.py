"""The instruments: wrk, and what /proc says about a process."""

import contextlib
import itertools
import re
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from tests.support.machine import eventually, free_port

HERE = Path(__file__).parent
ROUNDS = 21
SECONDS = 1

_first_ids = itertools.count(10**6, 10**6)


@dataclass(frozen=True)
class Load:
    requests: int
    per_second: float
    median_us: float


def wrk(port: int, token: str, connections: int) -> Load:
    command = ["wrk", "-t1", f"-c{connections}", f"-d{SECONDS}s", "-s", str(HERE / "push.lua")]
    command += [f"http://127.0.0.1:{port}", "--", token, str(next(_first_ids))]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    requests, microseconds, median_us, errors = map(int, output.split()[-4:])
    if errors:
        raise SystemExit(f"{errors} requests failed, so the figure would mean nothing:\n{output}")
    return Load(requests, requests / microseconds * 1e6, median_us)


@dataclass(frozen=True)
class Comparison:
    ratio: float
    ours: float
    baseline: float


def compare(ours: Callable[[], float], baseline: Callable[[], float]) -> Comparison:
    """Medians over short rounds. The two take turns, so that a slow spell of the machine hits both."""
    pairs = [(ours(), baseline()) for _ in range(ROUNDS)]
    return Comparison(
        median(a / b for a, b in pairs), median(a for a, _ in pairs), median(b for _, b in pairs)
    )


@contextlib.contextmanager
def echo_server() -> Iterator[int]:
    port = free_port()

    def listening() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([sys.executable, HERE / "echo.py", str(port)]) as process:
        try:
            eventually(listening)
            yield port
        finally:
            process.terminate()


def resident_mib(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def context_switches(pid: int) -> int:
    statuses = "".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/status"))
    return sum(map(int, re.findall(r"ctxt_switches:\s+(\d+)", statuses)))
