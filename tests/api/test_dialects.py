import json
import re

import aiohttp
import pytest

BIG = 2**53 + 1
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def multipart(**fields):
    form = aiohttp.FormData(default_to_multipart=True)
    for name, value in fields.items():
        form.add_field(name, value)
    return form


async def data(request):
    body = await (await request).json()
    assert body["meta"] == {"code": 200}
    return body["data"]


@pytest.mark.parametrize(
    "sent",
    [
        lambda: {"json": {"home": {"last_read_id": BIG}}},
        lambda: {"json": {"Home": {"last_read_id": f" {BIG} "}, "extra": 1}},
        lambda: {"data": {"home[last_read_id]": str(BIG)}},
        lambda: {"params": {"home[last_read_id]": str(BIG)}},
        lambda: {"params": {"home[last_read_id]": str(BIG)}, "data": {"home[last_read_id]": str(BIG)}},
        lambda: {"data": multipart(**{"bearer_token": "x", "home[last_read_id]": str(BIG)})},
        lambda: {"data": json.dumps({"home": {"last_read_id": BIG}}), "headers": FORM},
        lambda: {"json": {"home": {"last_read_id": BIG}}, "chunked": True},
    ],
    ids=["number", "spaces", "form", "query", "tokodon", "beacon", "curl", "chunked"],
)
async def test_every_form_that_mastodon_clients_send(api, sent):
    answer = await (await api.post("/api/v1/markers", **sent())).json()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", answer["home"].pop("updated_at"))
    assert answer == {"home": {"last_read_id": str(BIG), "version": 1}}


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ("", []),
        ("timeline[]=home&timeline[]=notifications", ["home"]),
        ("timeline=home", ["home"]),
        ("timeline%5B%5D=list:1", ["list:1"]),
    ],
)
async def test_mastodons_get_leaves_unset_markers_out(api, query, names):
    await api.post("/api/v1/markers", data={"home[last_read_id]": "5", "list:1[last_read_id]": "6"})
    assert list(await (await api.get(f"/api/v1/markers?{query}")).json()) == names


async def test_a_post_answers_with_the_marker_as_it_now_stands(api):
    await api.post("/api/v1/markers", data={"home[last_read_id]": "1000"})
    answer = await (await api.post("/api/v1/markers", data={"home[last_read_id]": "999"})).json()
    assert answer["home"]["last_read_id"] == "1000"


@pytest.mark.parametrize("path", ["/v1/markers", "/posts/marker"])
async def test_stream_markers_answer_in_the_shape_they_were_sent(api, path):
    one = await data(api.post(path, json={"name": "home", "id": 700, "version": "ignored"}))
    (two,) = await data(api.post(path, json=[{"name": "HOME", "id": "650", "percentage": 40}]))
    assert (one["version"], bool(two.pop("updated_at"))) == ("1", True)
    assert two == {
        "name": "home",
        "id": "650",
        "last_read_id": "700",
        "percentage": 40,
        "version": "2",
        "sync": "local",
    }


async def test_named_markers_include_unset_ones(api):
    await api.post("/v1/markers", json={"name": "home", "id": "5"})
    unset, home = await data(api.get("/v1/markers?name=public&name=home"))
    assert (unset, home["id"]) == ({"name": "public"}, "5")


async def test_a_rewind_shows_in_the_history(api):
    await api.post("/v1/markers", json={"name": "home", "id": "900"})
    await api.post("/v1/markers?reset_read_id=1", json={"name": "home", "id": "500"})
    history = await data(api.get("/v1/history?name=home"))
    assert [(entry["last_read_id"], entry["source"]) for entry in history] == [
        ("500", "rewind"),
        ("900", "reader"),
    ]


@pytest.mark.parametrize(
    ("path", "body", "status", "complaint"),
    [
        ("/v1/markers", "{", 400, "not valid JSON"),
        ("/v1/markers", "", 400, "not valid JSON"),
        ("/v1/markers", b"\xff", 400, "UTF-8"),
        ("/v1/markers", "[" * 60_000, 400, "nested"),
        ("/v1/markers", "5", 400, "a list of those"),
        ("/v1/markers", '[{"name": "a", "id": "1"}, {"name": "b"}]', 422, "[1].id is missing"),
        ("/v1/markers", '[{"name": "a", "id": "1"}, {"name": "a", "id": "x"}]', 422, "markerd rewind a x"),
        ("/v1/markers", '{"name": "a", "id": 1.03e+17}', 422, "id cannot be 1.03e+17"),
        ("/v1/markers", '{"name": "a", "id": ' + "9" * 9000 + "}", 422, "1 to 128"),
        ("/v1/markers", '{"name": "a", "id": "1", "percentage": 101}', 422, "percentage"),
        ("/v1/markers", '{"name": "a b", "id": "1"}', 422, "name cannot be"),
        ("/v1/markers?reset_read_id=maybe", '{"name": "a", "id": "1"}', 422, "reset_read_id"),
        ("/v1/markers", json.dumps([{"name": f"n{n}", "id": "1"} for n in range(101)]), 422, "at most 100"),
        ("/v1/markers", " " * 65_537, 413, "64 KiB"),
        ("/api/v1/markers", " " * 500_000, 413, "64 KiB"),
        (
            "/api/v1/markers",
            "home[last_read_id]=5&notifications[last_read_id]=null",
            422,
            "notifications[last_read_id]",
        ),
        ("/api/v1/markers", '{"home": "5"}', 422, "home[last_read_id]"),
        ("/api/v1/markers", '{"home": {"id": "5"}}', 422, "home[last_read_id] is missing"),
        ("/api/v1/markers", "nonsense", 400, "neither JSON nor a form"),
    ],
    ids=lambda value: repr(value)[:30],
)
async def test_a_bad_request_names_its_fault_and_changes_nothing(api, path, body, status, complaint):
    response = await api.post(path, data=body)
    error = await response.json()
    assert response.status == status
    assert complaint in (error["error"] if path.startswith("/api") else error["meta"]["error_message"])
    assert await data(api.get("/v1/markers")) == []


async def test_an_account_holds_ten_thousand_markers(api):
    for batch in range(100):
        await data(api.post("/v1/markers", json=[{"name": f"{batch}:{n}", "id": "1"} for n in range(100)]))
    assert (await api.post("/v1/markers", json={"name": "one-more", "id": "1"})).status == 422
    assert (await data(api.post("/v1/markers", json={"name": "0:0", "id": "2"})))["id"] == "2"


async def test_the_copy_is_404_while_read_ahead_is_off(api):
    response = await api.get("/api/v1/timelines/home")
    assert (response.status, "read_ahead" in await response.text()) == (404, True)
    resume = await data(api.get("/v1/resume?name=home"))
    assert (resume["marker"], resume["url"], resume["unread"]) == ({"name": "home"}, None, None)
