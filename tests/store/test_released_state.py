"""state-N/ is a state folder as a release wrote it, with its databases dumped and sample tokens."""

import contextlib
import hashlib
import sqlite3
import urllib.request
from pathlib import Path

from tests.support.machine import eventually
from tests.support.oauth import ALL_SCOPES
from tests.support.sample import png

SAMPLE_SERVER = "http://127.0.0.1:1"


def unpack(machine, server, folder):
    """Files are named after the account's server, which is now the stand-in."""
    sample = Path(__file__).with_name(folder)
    digests = [
        hashlib.sha256(f"main\n{url}".encode()).hexdigest()[:16] for url in (SAMPLE_SERVER, server.url)
    ]
    for file in filter(Path.is_file, sample.rglob("*")):
        target = machine.state / str(file.relative_to(sample)).replace(*digests)
        if file.parent.suffix == ".pictures":
            machine.write(target, "").write_bytes(file.read_bytes())
            continue
        # A picture's file is named after its address, so the posts stay as they are.
        text = file.read_text().replace(
            SAMPLE_SERVER, SAMPLE_SERVER if "read-ahead" in file.parts else server.url
        )
        if file.suffix == ".sql":
            with contextlib.closing(sqlite3.connect(machine.write(target.with_suffix(""), ""))) as database:
                database.executescript(text)
        else:
            machine.write(machine.config if file.suffix == ".toml" else target, text)


def test_the_first_releases_state_folder_opens_whole(machine, server):
    unpack(machine, server, "state-1")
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


def test_the_second_releases_state_folder_opens_whole_with_its_pictures(machine, server):
    unpack(machine, server, "state-2")
    server.down()
    client = machine.start().client
    assert [machine.position(name) for name in ("home", "list:42")] == [
        ("1003", "1003", 40),
        ("650", "650", 30),
    ]
    status = machine.status()
    assert {name: (one["unread"], one["title"]) for name, one in status["read_ahead"].items()} == {
        "home": (3, None),
        "notifications": (0, None),
        "list:42": (2, "Outdoors"),
    }
    assert (status["pictures"]["kept"], "home" in status["pending"]) == (2, True)
    assert [one["id"] for one in client.backlog(min_id="1003")] == ["1004", "1005", "1006"]
    picture = urllib.request.Request(
        f"http://127.0.0.1:{machine.port}/v1/page/picture?name=home&id=1006&url={SAMPLE_SERVER}/media/1006",
        headers={"Authorization": "Bearer sample-page-token"},
    )
    with urllib.request.urlopen(picture) as answer:
        assert answer.read() == png(1006, 8, 8)
    assert (
        machine.tcp("POST", "/v1/markers", "sample-browser-token", {"name": "home", "id": "1004"})[0] == 200
    )

    server.oauth.tokens = {"sample-token": ("first", ALL_SCOPES | {"write:accounts", "read:follows"})}
    server.up()
    eventually(lambda: client.sync() and server.marker() == "1004" and "list:42,650,,30," in server.note)
