"""`make demo`: the real daemon, in temporary folders, against the tests' stand-in server."""

import signal
from typing import Any

from tests.support.machine import Machine, account, eventually
from tests.support.mastodon import Mastodon
from tests.support.web import Running


def outcome(machine: Any, server: Any) -> None:
    eventually(lambda: not machine.status()["pending"])
    requests = ", ".join(f"{request.method} {request.status}" for request in server.log)
    last_read_id, post_id, percentage = machine.position()
    print(f"   requests: {requests}")
    print(f"   the server holds {server.marker()}; readers see {last_read_id}, at {post_id} {percentage}%\n")
    server.log.clear()


def rival(server: Any, post_id: str) -> None:
    def write_once(name: str) -> None:
        server.during_write = lambda name: None
        server.put(name, post_id)

    server.during_write = write_once


with Running(Mastodon()) as server, Machine() as machine:
    machine.configure(account(server), quiet_seconds=0.5).start()
    server.log.clear()

    print("1. A reader scrolls through 1,000 posts.")
    for post in range(1, 1001):
        machine.client.set("home", post)
    print(f"   requests while it scrolled: {len(server.log)}")
    outcome(machine, server)

    print("2. The phone has read to 2000, and a stale reader here pushes 1999.")
    server.put("home", "2000")
    machine.client.set("home", 1999)
    outcome(machine, server)

    for step, ours, theirs in ((3, "2100", "2200"), (4, "2400", "2300")):
        print(f"{step}. We write {ours} just as the phone writes {theirs}.")
        rival(server, theirs)
        machine.client.set("home", ours)
        outcome(machine, server)

    print("5. The server goes down. We read to 2700 and scroll back to 2650; then kill -9, and both restart.")
    server.down()
    machine.client.set("home", 2700)
    machine.client.set("home", 2650, 40)
    machine.stop(signal.SIGKILL)
    server.up()
    outcome(machine.start(), server)
