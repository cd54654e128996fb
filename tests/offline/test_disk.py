"""The copy on a disk that is damaged or full. MARKERD_TEST_SEED picks other damage."""

import os
import random
import shutil
import subprocess
import urllib.error
import urllib.request
from urllib.parse import urlencode

import pytest

from tests.support.machine import account, eventually
from tests.support.mastodon import post
from tests.support.sample import png
from tests.support.web import Response

SEED = int(os.environ.get("MARKERD_TEST_SEED", 1))
ROUNDS = int(os.environ.get("MARKERD_TEST_DAMAGES", 12))
POSTS = range(1001, 1061)


def picture(number, padding=0):
    return png(number % 3, 48, 48) + str(number).encode() + bytes(padding)


def publish(server, numbers=POSTS, padding=0, feed="home"):
    for number in numbers:
        media = [{"type": "image", "url": f"{server.url}/media/{number}"}]
        server.feeds.setdefault(feed, {})[number] = post(number, media_attachments=media)
    server.put("home", "1001")
    server.limit = 10**6
    server.intercept = lambda one: (
        "/media/" in one.path and Response(200, picture(int(one.path[7:]), padding))
    )


def change_a_byte(chance, path):
    data = bytearray(path.read_bytes() or b"x")
    # Most of a database is free space, so half of the time its header and schema are aimed at.
    data[chance.randrange(min(len(data), chance.choice([100, 4096, len(data), len(data)])))] ^= (
        chance.randrange(1, 256)
    )
    with path.open("r+b") as file:
        file.write(data)


def change_a_word(chance, path):
    data = path.read_bytes()
    with path.open("r+b") as file:
        file.write(data.replace(b"number %d" % chance.choice(POSTS), b"number 9999"))


def cut(chance, path):
    os.truncate(path, chance.choice([0, path.stat().st_size // 2, chance.randint(0, path.stat().st_size)]))


def remove(chance, path):
    path.unlink()


def remove_the_folder(chance, path):
    shutil.rmtree(path.parent, ignore_errors=True)


def swap_file_and_folder(chance, path):
    if chance.random() < 0.5:
        path.unlink()
        path.mkdir()
    else:
        path.parent.rename(path.parent.with_name(f"moved{chance.random()}"))
        path.parent.write_text("in the way")


ROUNDS_AT_ONCE = 35  # on one machine; more would reach markerd's own limit of pages
DAMAGES = [change_a_byte, change_a_byte, change_a_word, cut, remove, remove_the_folder, swap_file_and_folder]


def check_claims(machine, server, token):
    """Returns how many posts and pictures the daemon claims. With the server down, it serves them all."""
    status, served, after = machine.status(), [], "1001"
    while page := machine.client.posts(min_id=after):
        served, after = served + page[::-1], page[0]["id"]
    feed = status["read_ahead"]["home"]
    assert served == [server.feeds["home"][int(one["id"])] for one in served]
    assert (feed["unread"] or 0) == len(served)
    assert feed["gap"] or [int(one["id"]) for one in served] == [*POSTS[1 : len(served) + 1]]
    assert not feed["complete"] or len(served) == len(POSTS) - 1

    def is_served(number):
        query = urlencode({"name": "home", "id": number, "url": f"{server.url}/media/{number}"})
        url = f"http://127.0.0.1:{machine.port}/v1/page/picture?{query}"
        try:
            with urllib.request.urlopen(
                urllib.request.Request(url, None, {"Authorization": f"Bearer {token}"})
            ) as one:
                assert one.read() == picture(number)
        except urllib.error.HTTPError:
            return False
        return True

    assert status["pictures"]["kept"] <= sum(map(is_served, POSTS))
    return len(served), status["pictures"]["kept"]


@pytest.mark.parametrize("first", range(0, ROUNDS, ROUNDS_AT_ONCE))
def test_whatever_happens_to_the_copy_nothing_false_is_claimed_and_it_is_mended(machine, server, first):
    publish(server)
    token = (
        machine.configure(account(server, read_ahead=100, pictures_mb=5), poll_seconds=1)
        .start()
        .client.token()
    )
    folder = machine.state / "read-ahead"

    def is_whole():
        status = machine.status()
        feed = status["read_ahead"]["home"]
        return feed["complete"] and not feed["fetching"] and status["pictures"]["kept"] == len(POSTS)

    for number in range(first, min(first + ROUNDS_AT_ONCE, ROUNDS)):
        eventually(is_whole, 60)
        chance = random.Random(f"{SEED} {number}")
        damage, stopped = DAMAGES[number % len(DAMAGES)], chance.random() < 0.4
        target = chance.choice(sorted(folder.glob(chance.choice(["*.db", "*.db", "*.pictures/*"]))))
        print("round", number, damage.__name__, target.suffix, "stopped" if stopped else "running")
        server.down()
        if stopped:
            machine.stop()
        damage(chance, target)
        if stopped:
            machine.start()
        assert machine.client.set("demo", number)["id"] == str(number)
        check_claims(machine, server, token)
        server.up()
        machine.client.sync()  # as the next try after an outage would, without its wait
    eventually(is_whole, 60)
    server.down()
    assert check_claims(machine, server, token) == (len(POSTS) - 1, len(POSTS))


def test_a_copy_that_is_cut_in_half_is_mended_unasked_and_fetch_exits_0_only_then(machine, server):
    publish(server)
    machine.configure(account(server, read_ahead=100), poll_seconds=0.5).start().run("fetch")
    (file,) = machine.state.glob("read-ahead/*.db")
    os.truncate(file, (size := file.stat().st_size) // 2)
    eventually(lambda: file.exists() and b"number 1060" in (data := file.read_bytes()) and len(data) >= size)
    file.parent.rename(machine.home / "gone")
    assert (machine.run("fetch").returncode, b"number 1060" in file.read_bytes()) == (0, True)
    server.down()
    file.parent.rename(machine.home / "gone again")
    assert machine.run("fetch").returncode == 1


@pytest.fixture
def fill(machine):
    """Puts the machine on a disk of 16 MiB, and gives a way to use up what is left of it."""
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", machine.home], capture_output=True
    ).returncode:
        pytest.skip("this user cannot mount a small disk")

    def fill():
        with (
            (machine.home / "filler").open("ab", buffering=0) as file,
            pytest.raises(OSError, match="No space"),
        ):
            while True:
                file.write(bytes(4096))

    yield fill
    if machine.process.poll() is None:
        machine.stop()
    log = machine.log
    subprocess.run(["umount", machine.home], check=True)
    (machine.home / "log").write_text(log)


def test_pictures_leave_room_for_positions_and_give_it_back(machine, server, fill):
    publish(server, padding=500_000)
    result = machine.configure(account(server, read_ahead=100, pictures_mb=100)).start().run("fetch")
    kept = machine.status()["pictures"]["kept"]
    assert (result.returncode, "the disk is nearly full" in result.stdout, 10 < kept < 30) == (1, True, True)
    for number in range(40):
        fill()
        machine.client.set(f"demo{number}", 5, flush=True)
        if not machine.status()["pictures"]["kept"]:
            break
    assert machine.status()["pictures"]["kept"] < kept


@pytest.mark.parametrize("command", [("timeline", "remove", "tag:a"), ("logout",)])
def test_commands_that_free_space_work_on_a_full_disk(machine, server, fill, command):
    publish(server, range(1001, 1200), feed="tag:a")
    machine.configure(account(server, read_ahead=200, timelines=["tag:a"])).start().run("fetch")
    fill()
    result = machine.run(*command)
    assert (result.returncode, "tag:a" in machine.config.read_text()) == (0, False), result.stderr
    eventually(lambda: shutil.disk_usage(machine.home).free > 40_000)
