"""The remote client against the stand-in, and against a real server if one is named.

With MARKERD_TEST_SERVER and MARKERD_TEST_TOKEN set, these tests MOVE THAT ACCOUNT'S MARKERS.
"""

import asyncio
import os

import pytest

from markerd.clock import Clock
from markerd.core.marker import Screen
from markerd.core.writes import Write
from markerd.remote.credentials import Credentials, TokenSource
from markerd.remote.errors import Conflict, Gone, Lacking, Unauthorized, WebPage
from markerd.remote.http import Http
from markerd.remote.link import Link
from markerd.remote.mastodon import Mastodon
from tests.support import mastodon as standin
from tests.support.web import TOKEN, page

LOW, HIGH = "103206604258487607", "103206604258487608"
REAL = ["real"] if os.environ.get("MARKERD_TEST_SERVER") and os.environ.get("MARKERD_TEST_TOKEN") else []

pytestmark = pytest.mark.xdist_group("one real account")


@pytest.fixture(params=["mastodon", "gotosocial", *REAL])
async def remote(request, serve):
    if request.param == "real":
        url, token = os.environ["MARKERD_TEST_SERVER"].rstrip("/"), os.environ["MARKERD_TEST_TOKEN"]
    else:
        url, token = serve(standin.Mastodon(request.param)).url, TOKEN
    async with Http() as http:
        yield Mastodon(Link(http, Credentials(TokenSource("main", url, token)), Clock()))


async def test_what_is_written_is_shown_and_read_back_exactly(remote):
    written = await remote.write([Write("home", Screen(HIGH)), Write("notifications", Screen("35098814"))])
    assert {name: shown.last_read_id for name, shown in written.items()} == {
        "home": HIGH,
        "notifications": "35098814",
    }
    assert await remote.read(["home"]) == written


async def test_a_lower_id_overwrites_a_higher_one_and_the_version_grows(remote):
    first = (await remote.write([Write("home", Screen(HIGH))]))["home"]
    second = (await remote.write([Write("home", Screen(LOW))]))["home"]
    assert (second.last_read_id, second.version) == (LOW, first.version + 1)


async def test_overlapping_writes_succeed_or_conflict(remote):
    await remote.write([Write("home", Screen(LOW))])
    writes = (remote.write([Write("home", Screen(HIGH))]) for _ in range(8))
    outcomes = {type(outcome) for outcome in await asyncio.gather(*writes, return_exceptions=True)}
    assert dict in outcomes and outcomes <= {dict, Conflict}


async def test_a_wrong_token_is_unauthorized(remote):
    remote.link.use_token(TokenSource("main", remote.link.server, "wrong"))
    with pytest.raises(Unauthorized, match="401"):
        await remote.read(["home"])


async def test_the_token_names_its_user(remote):
    user = await remote.user()
    assert user.id and user.name


@pytest.mark.parametrize(
    ("name", "rest"),
    [
        ("home", "/api/v1/timelines/home?min_id=7"),
        ("notifications", "/api/v1/notifications?min_id=7"),
        ("list:42", "/api/v1/timelines/list/42?min_id=7"),
        ("list:01ma8hm7eyfv6ssdv762mr6yfs", "/api/v1/timelines/list/01MA8HM7EYFV6SSDV762MR6YFS?min_id=7"),
        ("tag:café/?", "/api/v1/timelines/tag/caf%C3%A9%2F%3F?min_id=7"),
        ("Home", "/api/v1/timelines/home?min_id=7"),
        ("tag:Straße", "/api/v1/timelines/tag/Stra%C3%9Fe?min_id=7"),
        ("tag:i\u0307zmir", "/api/v1/timelines/tag/%C4%B0zmir?min_id=7"),
        ("public", "/api/v1/timelines/public?min_id=7"),
        ("public:local", "/api/v1/timelines/public?local=true&min_id=7"),
        ("tag:..", None),
        ("book:dune", None),
    ],
)
def test_resume_urls(name, rest):
    link = Link(None, Credentials(TokenSource("main", "https://server.example")), Clock())
    assert Mastodon(link).resume_url(name, "7") == (rest and f"https://server.example{rest}")


@pytest.fixture
async def remote_of():
    async with Http() as http:
        yield lambda server: Mastodon(
            Link(http, Credentials(TokenSource("main", server.url, TOKEN)), Clock())
        )


@pytest.mark.parametrize(
    ("flavour", "name", "kind", "said"),
    [
        ("mastodon", "list:1", Gone, "deleted on .*; run markerd timeline remove list:1 --account main"),
        ("takahe", "list:1", Lacking, "has no lists"),
        ("gotosocial", "tag:new", Lacking, "no posts with this hashtag"),
    ],
)
async def test_a_timeline_that_is_not_there_is_explained(remote_of, serve, flavour, name, kind, said):
    server = serve(standin.Mastodon(flavour))
    with pytest.raises(kind, match=said):
        await remote_of(server).page(name)
    server.intercept = lambda request: page(404)
    with pytest.raises(WebPage, match="proxy"):
        await remote_of(server).page(name)


@pytest.mark.parametrize(("flavour", "one_feed"), [("mastodon", True), ("gotosocial", False)])
async def test_accents_are_folded_once_the_server_is_known_to_be_mastodon(
    remote_of, serve, flavour, one_feed
):
    remote = remote_of(serve(standin.Mastodon(flavour)))
    assert remote.feed_key("tag:café") != remote.feed_key("tag:cafe")
    await remote.shares_markers()
    assert (remote.feed_key("tag:café") == remote.feed_key("tag:cafe")) == one_feed
