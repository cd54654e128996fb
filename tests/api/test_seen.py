"""The routes for what was on screen, with no read-ahead copy."""

import pytest

from markerd.settings.tokens import Reach


async def data(response):
    assert response.status == 200, await response.text()
    return (await response.json())["data"]


def stretch(after, through, **more):
    return {"name": "home", "after": after, "through": through} | more


async def test_a_stretch_is_stored_before_its_answer_and_moves_the_marker_when_it_joins(api, store):
    await api.post("/v1/markers", json={"name": "home", "id": "100"})
    place = await data(await api.post("/v1/seen", json=stretch(110, "120")))
    ahead = [{"after": "110", "through": "120"}]
    assert (place["marker"]["last_read_id"], place["ahead"]) == ("100", ahead)
    assert (await store.database.load(("main", ""))).stretches["home"].ahead == (("110", "120"),)
    assert await data(await api.get("/v1/seen?name=home")) == {"ahead": ahead, "skipped": []}
    body = [stretch(100, 105), stretch(105, 110, id=107, percentage=30)]
    marker = (await data(await api.post("/v1/seen?flush=1", json=body)))[1]["marker"]
    assert (marker["last_read_id"], marker["id"], marker["percentage"]) == ("120", "107", 30)


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        ({"name": "home", "after": "100"}, "[1].through is missing"),
        (stretch("120", "110"), "after is a later post"),
        (stretch("100", "undefined"), "[1].through cannot be"),
        (stretch("100", "abcd"), "is not a number"),
        (stretch("100", "110", ids="105"), "must be a list"),
        (stretch("100", "110", ids=[1.5]), "[1].ids[0]"),
        (stretch("100", "110", name="a b"), "[1].name"),
        (7, "must be an object"),
    ],
)
async def test_a_bad_stretch_is_named_and_stores_nothing_of_its_list(api, served, bad, complaint):
    await api.post("/v1/markers", json={"name": "home", "id": "100"})
    response = await api.post("/v1/seen", json=[stretch("100", "105"), bad])
    assert (response.status, complaint in await response.text()) == (422, True)
    assert served.accounts["main"].markers["home"].last_read_id == "100"


async def test_a_push_that_needs_a_rewind_is_told_the_command(api):
    await api.post("/v1/markers", json={"name": "home", "id": "100"})
    response = await api.post("/v1/markers", json={"name": "home", "id": "abc"})
    assert (response.status, "markerd rewind home abc --account main" in await response.text()) == (422, True)


async def test_the_browsers_token_may_report_but_not_read_posts_or_bookmark(api, served):
    served.set_token("main", "browser", Reach.BROWSER)
    calls = [("POST", "seen"), ("GET", "seen"), ("GET", "place"), ("DELETE", "skipped")]
    statuses = [
        (
            await api.request(
                method,
                f"/v1/{path}?name=home",
                json=stretch(1, 2),
                headers={"Authorization": "Bearer browser"},
            )
        ).status
        for method, path in [*calls, ("GET", "backlog"), ("POST", "bookmarks")]
    ]
    assert statuses == [200] * 4 + [403] * 2


async def test_listeners_hear_of_stretches(api):
    await api.post("/v1/markers", json={"name": "home", "id": "100"})
    async with api.get("/v1/events") as events:
        await api.post("/v1/seen", json=stretch(110, 120))
        await events.content.readuntil(b"event: seen\n")
        assert b'"ahead": [{"after": "110", "through": "120"}]' in await events.content.readline()
