"""The stand-in is held to what GoToSocial was seen to do, or the other tests would prove little."""

import asyncio

import pytest

from tests.support.mastodon import Mastodon, post
from tests.support.web import TOKEN

PATH = "/api/v1/markers"
LOW, HIGH = "01MA8HM7CXDGGQEP1APQ6GQ2SM", "01MA8HM7EYFV6SSDV762MR6YFS"


@pytest.fixture
async def client(aiohttp_raw_server, aiohttp_client):
    server = await aiohttp_raw_server(Mastodon("gotosocial").serve)
    return await aiohttp_client(server, headers={"Authorization": f"Bearer {TOKEN}"})


async def home(request):
    marker = (await (await request).json())["home"]
    return marker["last_read_id"], marker["version"]


async def test_the_last_write_wins_and_versions_count_from_zero(client):
    assert await (await client.get(f"{PATH}?timeline[]=home")).json() == {}
    assert await home(client.post(PATH, data={"home[last_read_id]": HIGH})) == (HIGH, 0)
    assert await home(client.post(PATH, json={"home": {"last_read_id": LOW}})) == (LOW, 1)
    assert await home(client.post(PATH, json={"home": {"last_read_id": LOW}})) == (LOW, 2)
    assert await home(client.get(f"{PATH}?timeline[]=home")) == (LOW, 2)
    assert await (await client.get(f"{PATH}?timeline=home")).json() == {}


async def test_its_refusals(client):
    assert (await client.post(PATH, json={"home": {"last_read_id": 123}})).status == 400
    assert await (await client.post(PATH, json={"list:3": {"last_read_id": "1"}})).json() == {}
    assert (await client.get(f"{PATH}?timeline[]=home&timeline[]=list:3")).status == 400
    assert (await client.get(PATH, headers={"User-Agent": ""})).status == 418
    assert (await client.get(PATH, headers={"Authorization": "Bearer wrong"})).status == 401


async def test_only_overlapping_writes_conflict(aiohttp_raw_server, aiohttp_client):
    standin = Mastodon()
    standin.write_seconds = 0.3
    client = await aiohttp_client(
        await aiohttp_raw_server(standin.serve), headers={"Authorization": f"Bearer {TOKEN}"}
    )
    answers = await asyncio.gather(*(client.post(PATH, data={"home[last_read_id]": "5"}) for _ in range(2)))
    assert sorted(answer.status for answer in answers) == [200, 409]


async def test_bookmarks_are_set_and_cleared_and_only_mastodon_gives_posts_in_batches(
    aiohttp_raw_server, aiohttp_client
):
    standin = Mastodon()
    standin.publish([5])
    standin.statuses["6"] = post(6)
    client = await aiohttp_client(
        await aiohttp_raw_server(standin.serve), headers={"Authorization": f"Bearer {TOKEN}"}
    )
    for path in ("5/bookmark", "6/bookmark", "5/unbookmark", "7/bookmark"):
        await client.post(f"/api/v1/statuses/{path}")
    batch = "/api/v1/statuses?id[]=5&id[]=6&id[]=7"
    assert [(one["id"], one["bookmarked"]) for one in await (await client.get(batch)).json()] == [
        ("5", False),
        ("6", True),
    ]
    standin.flavour = "gotosocial"
    assert [(await client.get(path)).status for path in (batch, "/api/v1/statuses/6")] == [404, 200]
