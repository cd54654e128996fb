"""state-1/ is a state folder as the first release wrote it, with its databases dumped and sample tokens."""

import contextlib
import hashlib
import sqlite3
from pathlib import Path

from tests.support.machine import eventually
from tests.support.oauth import ALL_SCOPES

SAMPLE = Path(__file__).with_name("state-1")
SAMPLE_SERVER = "http://127.0.0.1:1"


def unpack(machine, server):
    """Files are named after the account's server, which is now the stand-in."""
    digests = [
        hashlib.sha256(f"main\n{url}".encode()).hexdigest()[:16] for url in (SAMPLE_SERVER, server.url)
    ]
    for file in filter(Path.is_file, SAMPLE.rglob("*")):
        text = file.read_text().replace(SAMPLE_SERVER, server.url)
        target = machine.state / str(file.relative_to(SAMPLE)).replace(*digests)
        if file.suffix == ".sql":
            with contextlib.closing(sqlite3.connect(machine.write(target.with_suffix(""), ""))) as database:
                database.executescript(text)
        else:
            machine.write(machine.config if file.suffix == ".toml" else target, text)


def test_the_first_releases_state_folder_opens_whole(machine, server):
    unpack(machine, server)
    server.down()
    client = machine.start().client
    assert [machine.position(name) for name in ("home", "notifications", "list:42")] == [
        ("1003", "1002", 40),
        ("3", "3", 0),
        ("650", "650", 0),
    ]
    assert [(entry["id"], entry["source"]) for entry in client.history("list:42")] == [
        ("650", "rewind"),
        ("700", "reader"),
    ]
    assert [post["id"] for post in client.posts(min_id="1003")] == ["1006", "1005", "1004"]
    assert "before 7 may be missing" in client.resume("notifications")["detail"]
    assert (machine.status()["pending"], client.status()["warnings"]) == (["home"], [])
    assert machine.status()["last_sync"].startswith("2026-12-20")
    assert machine.tcp("GET", "/v1/status", "sample-local-token")[0] == 200

    server.oauth.tokens = {"sample-token": ("first", ALL_SCOPES)}
    server.up()
    eventually(lambda: client.sync() and server.marker() == "1003")
