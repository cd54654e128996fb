import asyncio
import threading


async def test_a_stalled_disk_holds_up_only_pushes(api, store):
    await api.post("/v1/markers?flush=1", json={"name": "home", "id": "5"})
    stalled, released = threading.Event(), threading.Event()

    def stall(statement):
        stalled.set()
        released.wait(20)

    await store.database._connection.set_trace_callback(stall)
    push = asyncio.ensure_future(api.post("/v1/markers", json={"name": "home", "id": "6"}))
    try:
        assert await asyncio.to_thread(stalled.wait, 20)
        for path in ("/v1/markers", "/v1/resume", "/v1/history?name=home", "/api/v1/markers?timeline=home"):
            assert '"last_read_id": "5"' in await (await api.get(path)).text()
        assert (await api.get("/v1/status")).status == 200
        async with api.get("/v1/events") as events:
            assert await events.content.readline() == b"event: marker\n"
        assert not push.done()
    finally:
        released.set()
    assert (await (await push).json())["data"]["id"] == "6"
