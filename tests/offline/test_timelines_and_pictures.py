import json
import urllib.error
import urllib.request
from urllib.parse import urlencode

import mastodon
import pytest

from markerd.store.pictures import key_of
from tests.support.machine import account, eventually
from tests.support.mastodon import post
from tests.support.oauth import ALL_SCOPES
from tests.support.sample import answer_for_pictures, png
from tests.support.terminal import Terminal
from tests.support.web import TOKEN, Response


@pytest.fixture
def kept(machine, server):
    server.lists = {"42": "Good Friends", "43": "News", "44": "news"}
    for first, name in ((100, "list:42"), (200, "tag:été"), (300, "public:local")):
        server.publish(range(first, first + 30), name)
    return machine.configure(account(server, read_ahead=20)).start()


def test_timelines_are_added_by_title_or_name_served_and_removed(kept, server):
    for given in ("good friends", "#Été", "public:local", "list:42"):
        assert kept.run("timeline", "add", given).returncode == 0
    assert [
        (one["name"], one["title"]) for one in json.loads(kept.run("timeline", "list", "--json").stdout)
    ] == [
        ("list:42", "Good Friends"),
        ("tag:été", None),
        ("public:local", None),
    ]
    kept.client.set("list:42", 104, flush=True)
    assert kept.run("fetch").returncode == 0
    server.down()
    assert kept.run("read", "good friends").stdout.count("Post number") == 20
    assert kept.client.resume("list:42")["title"] == "Good Friends"
    library = mastodon.Mastodon(
        access_token=kept.client.token(), api_base_url=f"http://127.0.0.1:{kept.port}"
    )
    pages = [
        library.timeline_list(42, min_id=104, limit=1),
        library.timeline_hashtag("Été"),
        library.timeline_local(),
    ]
    assert [int(page[0]["id"]) for page in pages] == [105, 229, 329]
    assert kept.run("timeline", "remove", "list:42").returncode == 0
    assert "markerd timeline add list:42" in kept.run("read", "list:42").stderr
    assert b"number 105" not in next((kept.state / "read-ahead").glob("*.db")).read_bytes()
    assert (kept.position("list:42")[0], TOKEN in kept.config.read_text()) == ("104", True)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("Nope", "Good Friends (list:42)"),
        ("NEWS", "several lists"),
        ("list:9", "no list"),
        ("home", "always kept"),
        ("tag:a b", "cannot be"),
    ],
)
def test_a_timeline_that_cannot_be_kept_is_refused(kept, given, complaint):
    assert complaint in kept.run("timeline", "add", given).stderr
    assert "timelines" not in kept.config.read_text()


def test_a_missing_scope_is_named_with_its_remedy(kept, server):
    server.oauth.tokens[TOKEN] = ("first", ALL_SCOPES - {"read:lists"})
    assert "read:lists; run markerd login" in kept.run("timeline", "add", "Good Friends").stderr
    kept.configure(account(server, read_ahead=20, timelines=["list:42"])).client.reload()
    result = kept.run("fetch")
    assert (result.returncode, "read:lists; run markerd login" in result.stdout) == (1, True)


def test_hidden_posts_are_not_counted_or_shown_and_the_marker_passes_them(machine, server):
    server.publish(range(10, 15))
    for number in (11, 13, 14):
        server.feeds["home"][number]["filtered"] = [
            {"filter": {"context": ["home"], "filter_action": "hide"}}
        ]
    server.put("home", "10")
    machine.configure(account(server, read_ahead=20)).start().run("fetch")
    server.down()
    machine.stop()
    assert machine.start().client.resume()["unread"] == 1
    with Terminal(machine, "read") as terminal:
        terminal.press("", until="Post number 12.")
        terminal.press("j", until="The copy ends")
    assert machine.position()[0] == "14"


@pytest.fixture
def pictured(machine, server):
    server.intercept = answer_for_pictures
    url = f"{server.url}/media/large/{{}}.png".format
    server.feeds["home"] = {
        n: post(n, media_attachments=[{"type": "image", "url": url(6 * n)}]) for n in range(100, 200)
    }
    server.put("home", "120")

    def start(room):
        machine.configure(account(server, read_ahead=50, pictures_mb=room * len(png(0)) / 10**6)).start()
        return machine.run("fetch")

    def held():
        keys = {path.name.partition("-")[0] for path in machine.state.glob("read-ahead/*.pictures/*")}
        return [number for number in range(100, 200) if key_of(url(6 * number)) in keys]

    def get(post_id, number):
        query = urlencode({"name": "home", "id": post_id, "url": url(6 * number)})
        headers = {"Authorization": f"Bearer {machine.client.token()}"}
        request = urllib.request.Request(
            f"http://127.0.0.1:{machine.port}/v1/page/picture?{query}", None, headers
        )
        try:
            with urllib.request.urlopen(request) as answer:
                return answer.read()
        except urllib.error.HTTPError as error:
            return error.code

    return start, held, get


def test_pictures_are_kept_nearest_the_marker_within_the_size_and_go_with_their_posts(
    machine, server, pictured
):
    start, held, get = pictured
    assert (start(10.5).returncode, held()) == (0, list(range(120, 130)))
    assert not any(request.token for request in server.log if "/media/" in request.path)
    machine.client.set("home", 140, flush=True)
    eventually(lambda: held() == list(range(140, 150)))
    del server.feeds["home"][141]
    machine.run("fetch")
    assert held() == [140, *range(142, 151)]
    server.down()
    assert (get(142, 142), get(160, 160)) == (png(0), 502)
    machine.configure(account(server, read_ahead=50)).client.reload()
    eventually(lambda: not held())


def test_at_zero_a_picture_is_fetched_when_asked_for_if_its_post_names_it(server, pictured):
    start, held, get = pictured
    start(0)
    assert (server.methods("/media/"), get(130, 131), get(199, 199), server.methods("/media/")) == (
        [],
        404,
        404,
        [],
    )
    assert (get(130, 130), held()) == (png(0), [])


def test_a_picture_that_fails_for_now_makes_the_fetch_incomplete_and_a_gone_one_does_not(
    machine, server, pictured
):
    start, held, _ = pictured
    broken = {"/media/large/726.png": Response(503, {}), "/media/large/732.png": Response(404, {})}
    server.intercept = lambda request: broken.get(request.path) or answer_for_pictures(request)
    result = start(100)
    assert (result.returncode, "58 kept, 2 not kept" in result.stdout, len(held())) == (1, True, 58)
    del broken["/media/large/726.png"]
    assert (machine.run("fetch").returncode, len(held())) == (0, 59)
    broken.clear()
    assert (machine.run("fetch").returncode, len(held())) == (0, 60)


def test_a_hashtag_is_fetched_as_it_was_spelt(kept, server):
    server.publish([7], "tag:fußball")
    kept.run("timeline", "add", "#Fußball")
    assert (kept.run("fetch").returncode, "number 7" in kept.run("read", "#Fußball").stdout) == (0, True)
