import asyncio
import json

from markerd.core.marker import Screen
from markerd.sync.events import Topic


async def next_event(stream):
    async with asyncio.timeout(10):
        kind, data = (await stream.content.readuntil(b"\n\n")).decode().split("\n")[:2]
    return kind.removeprefix("event: "), json.loads(data.removeprefix("data: "))


async def test_the_current_state_comes_first_then_this_accounts_changes(api, trusted):
    await api.post("/v1/markers", json={"name": "home", "id": "5"})
    async with api.get("/v1/events") as stream:
        (first, marker), (second, status) = await next_event(stream), await next_event(stream)
        assert (first, marker["id"], second, len(status["accounts"])) == ("marker", "5", "status", 1)
        await trusted.post("/v1/markers?account=other", json={"name": "home", "id": "9"})
        await api.post("/v1/markers?flush=1", json={"name": "home", "id": "5"})
        await api.post("/v1/markers", json={"name": "home", "id": "6"})
        assert (await next_event(stream))[1]["id"] == "6"


async def test_a_burst_is_merged_and_ends_on_the_last_position(api, served):
    async with api.get("/v1/events") as stream:
        await next_event(stream)
        await asyncio.gather(
            *(served.accounts["main"].push([("home", Screen(str(n)))]) for n in range(1, 1001))
        )
        assert (await next_event(stream))[1]["id"] == "1000"


async def test_a_rotated_token_hears_no_more(api, trusted, served):
    async with api.get("/v1/events") as stream:
        await next_event(stream)
        await trusted.post("/v1/token?rotate=1")
        await trusted.post("/v1/markers", json={"name": "home", "id": "6"})
        assert await stream.content.read() == b""
    assert served.events._listeners[Topic.MARKER, "main"] == []
