import asyncio

import pytest
from aiohttp import web

from markerd.clock import Clock
from markerd.remote import http
from markerd.remote.credentials import Credentials, TokenSource
from markerd.remote.errors import Offline, RemoteError
from markerd.remote.link import Link
from markerd.remote.mastodon import Mastodon
from tests.support.machine import free_port
from tests.support.web import TOKEN


async def read(url):
    async with http.Http() as session:
        link = Link(session, Credentials(TokenSource("main", str(url).rstrip("/"), TOKEN)), Clock())
        return await Mastodon(link).read(["home"])


@pytest.fixture
def answering(aiohttp_raw_server):
    async def start(**response):
        async def handler(request):
            return web.Response(**response)

        return (await aiohttp_raw_server(handler)).make_url("/")

    return start


async def test_nothing_listening():
    with pytest.raises(Offline, match=r"cannot connect to 127\.0\.0\.1: connection refused"):
        await read(f"http://127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    ("chunk", "complaint"), [(b" ", "timed out"), (b" " * 2**20, "too large")], ids=["slow", "huge"]
)
async def test_an_answer_that_never_ends(aiohttp_raw_server, monkeypatch, chunk, complaint):
    monkeypatch.setattr(http, "TIMEOUT_SECONDS", 0.3 if len(chunk) == 1 else 15)

    async def endless(request):
        response = web.StreamResponse()
        await response.prepare(request)
        for _ in range(500):
            await response.write(chunk)
            await asyncio.sleep(0.01)
        return response

    with pytest.raises(RemoteError, match=complaint):
        await read((await aiohttp_raw_server(endless)).make_url("/"))


@pytest.mark.parametrize(
    ("reply", "complaint"),
    [
        (b"SSH-2.0\r\n\r\n", "does not answer in HTTP"),
        (b"", "broke"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{", "broke"),
    ],
)
async def test_a_peer_that_breaks_the_protocol(reply, complaint):
    async def peer(reader, writer):
        await reader.read(4096)
        writer.write(reply)
        writer.close()

    async with await asyncio.start_server(peer, "127.0.0.1") as listener:
        with pytest.raises(RemoteError, match=complaint):
            await read(f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}")


async def test_https_to_a_plain_port(answering):
    with pytest.raises(RemoteError, match="TLS handshake"):
        await read((await answering(text="{}")).with_scheme("https"))


@pytest.mark.parametrize("status", [301, 302, 307, 308])
async def test_the_token_does_not_follow_a_redirect_to_another_origin(answering, server, status):
    with pytest.raises(RemoteError, match=f"redirects to {server.url}"):
        await read(await answering(status=status, headers={"Location": f"{server.url}/api/v1/markers"}))
    assert server.log == []


async def test_a_redirect_within_the_origin_is_followed_but_not_for_ever(aiohttp_raw_server, answering):
    async def moved(request):
        if request.path == "/new" and TOKEN in request.headers["Authorization"]:
            return web.json_response({"home": {"last_read_id": "5"}})
        return web.Response(status=308, headers={"Location": "/new"})

    assert (await read((await aiohttp_raw_server(moved)).make_url("/")))["home"].last_read_id == "5"
    with pytest.raises(RemoteError, match="loop"):
        await read(await answering(status=302, headers={"Location": "/"}))


@pytest.mark.parametrize("text", ["", "hello", "[1]", '"x"', '{"home": 5}', '{"error": "x"}', "[" * 100_000])
async def test_a_200_that_holds_no_markers_is_an_error(answering, text):
    with pytest.raises(RemoteError, match="JSON"):
        await read(await answering(text=text))


async def test_a_servers_words_lose_the_token_and_any_control_characters(answering):
    with pytest.raises(RemoteError) as raised:
        await read(await answering(status=500, text=f'{{"error": "bad {TOKEN}\\u001b[2J\\nline"}}'))
    assert "(bad [secret]\ufffd[2J line)" in str(raised.value)


async def test_netrc_does_not_replace_the_token(server, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login me password other")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert await read(server.url) == {"home": None, "notifications": None}
