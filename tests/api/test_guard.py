import re

import pytest

from markerd.api.app import ROUTES
from markerd.api.page import ROUTES as PAGE_ROUTES

EVERY_ROUTE = [
    (method, re.sub("{.*}", "1", path))
    for path, methods in (ROUTES | PAGE_ROUTES).items()
    for method in methods
]
PAGE = {"Origin": "https://reader.example"}


@pytest.mark.parametrize(("method", "path"), EVERY_ROUTE)
async def test_every_route_is_behind_the_guard(api, method, path):
    strangers = [{"Authorization": ""}, {"Host": "evil.example"}, {"Origin": "https://evil.example"}]
    assert [(await api.request(method, path, headers=one)).status for one in strangers] == [401, 403, 403]


@pytest.mark.parametrize(
    "header", ["Bearer wrong", "Bearer", "Basic token-of-main", "token-of-main", "Bearer é"]
)
async def test_a_bad_token_gets_mastodons_own_401(api, header):
    response = await api.get("/api/v1/markers", headers={"Authorization": header})
    assert (response.status, await response.json()) == (401, {"error": "The access token is invalid"})


@pytest.mark.parametrize(
    ("host", "status"),
    [(host, 200) for host in ("localhost", "LocalHost:7583", "127.0.0.1:7583", "[::1]:7583")]
    + [
        (host, 403)
        for host in (
            "127.0.0.1.evil.example",
            "localhost.evil.example",
            "localhost:1@evil.example",
            "0.0.0.0",
            "",
        )
    ],
)
async def test_only_loopback_hosts(api, host, status):
    assert (await api.get("/v1/status", headers={"Host": host})).status == status


@pytest.mark.parametrize(
    "origin", ["null", "", "http://reader.example", "https://reader.example.evil.example"]
)
async def test_other_origins_get_no_cors(api, origin):
    response = await api.options("/v1/markers", headers={"Origin": origin})
    assert (response.status, "Access-Control-Allow-Origin" in response.headers) == (403, False)


async def test_an_allowed_page_gets_its_preflight_and_can_read_errors(api):
    preflight = await api.options("/v1/markers", headers=PAGE | {"Authorization": ""})
    assert (preflight.status, "Authorization" in preflight.headers["Access-Control-Allow-Headers"]) == (
        204,
        True,
    )
    for headers, path in (({}, "/v1/status"), ({}, "/v1/events"), ({"Authorization": ""}, "/v1/status")):
        async with api.get(path, headers=PAGE | headers) as response:
            assert response.headers["Access-Control-Allow-Origin"] == PAGE["Origin"]


async def test_a_token_reaches_only_its_own_account(api, trusted):
    await trusted.post("/v1/markers?account=other", json={"name": "home", "id": "5"})
    assert (await (await api.get("/v1/markers")).json())["data"] == []
    assert (await api.get("/v1/markers?account=other")).status == 404
    assert "other" not in await (await api.post("/v1/sync")).text()
    assert (await api.post("/v1/token?rotate=1")).status == 403


async def test_the_unix_socket_picks_by_name_and_sees_all(trusted):
    everyone = (await (await trusted.get("/v1/status")).json())["data"]["accounts"]
    assert [one["name"] for one in everyone] == ["main", "other"]
    response = await trusted.get("/v1/markers?account=nobody")
    assert (response.status, "choose from main, other" in await response.text()) == (404, True)


async def test_unknown_routes_and_methods_answer_in_their_dialect(api):
    assert "no route" in (await (await api.get("/api/v1/nothing")).json())["error"]
    response = await api.put("/v1/markers")
    assert ((await response.json())["meta"]["code"], response.headers["Allow"]) == (405, "DELETE, GET, POST")


async def test_the_pages_files_need_no_token_but_its_session_needs_a_link(api, served):
    page = await api.get("/read/", headers={"Authorization": ""})
    assert (page.status, "default-src 'none'" in page.headers["Content-Security-Policy"]) == (200, True)
    assert (await api.get("/read/", headers={"Host": "evil.example"})).status == 403
    assert [(await api.get(f"/read/{name}")).status for name in ("tsconfig.json", "..%2Fpost.py")] == [
        404,
        404,
    ]
    assert (await api.post("/v1/page/session")).status == 401
    link = {"Authorization": f"Bearer {served.new_link()}"}
    assert (await api.get("/v1/status", headers=link)).status == 401
    assert [(await api.post("/v1/page/session", headers=link)).status for _ in range(2)] == [200, 401]
