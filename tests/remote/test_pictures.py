"""The refusals are tested with a stubbed resolver and loopback alone."""

import asyncio
import socket

import pytest
from aiohttp import web
from aiohttp.abc import AbstractResolver

from markerd.remote import http, pictures
from markerd.remote.errors import Offline, Rejected
from markerd.remote.pictures import PictureSource
from tests.support.sample import png


class Resolver(AbstractResolver):
    async def resolve(self, host, port=0, family=0):
        found = {"hostname": host, "host": "127.0.0.1", "port": port, "proto": 0, "flags": 0}
        return [found | {"family": socket.AF_INET}]

    async def close(self):
        pass


@pytest.fixture
async def hosts(aiohttp_raw_server):
    """The account's own server, a stranger on loopback, and what each was asked."""
    asked = []

    async def answer(request):
        asked.append((request.url.port, dict(request.headers)))
        if "to" in request.query:
            return web.Response(status=302, headers={"Location": request.query["to"]})
        bodies = {"/a.png": png(1), "/a.svg": b"<svg/>", "/huge.png": png(1) + bytes(pictures.MAX_BYTES)}
        if request.path == "/slow":
            await asyncio.Event().wait()
        return web.Response(body=bodies[request.path], content_type="image/png")

    own, stranger = [(await aiohttp_raw_server(answer)).port for _ in range(2)]
    source = PictureSource(f"http://own.example:{own}", Resolver())
    yield source, f"http://own.example:{own}", stranger, asked
    await source.close()


async def test_the_own_server_may_be_private_and_gets_no_credentials(hosts):
    source, own, _, asked = hosts
    assert await source.fetch(own.replace("//", "//me:secret@") + "/?to=/a.png") == ("image/png", png(1))
    assert [{"Authorization", "Cookie"} & set(headers) for _, headers in asked] == [set(), set()]


@pytest.mark.parametrize("redirected", [False, True])
@pytest.mark.parametrize(
    "host", ["inside.example", "own.example", "127.0.0.1", "2130706433", "127.1", "[::ffff:127.0.0.1]"]
)
async def test_no_other_private_address_is_asked(hosts, host, redirected):
    source, own, stranger, asked = hosts
    target = f"http://{host}:{stranger}/a.png"
    with pytest.raises(Rejected, match="address"):
        await source.fetch(f"{own}/?to={target}" if redirected else target)
    assert stranger not in [port for port, _ in asked]


async def test_a_public_address_is_fetched_from(hosts, monkeypatch):
    source, _, stranger, _ = hosts
    checked = []
    monkeypatch.setattr(pictures, "_require_public", lambda address, host: checked.append(address))
    assert (await source.fetch(f"http://far.example:{stranger}/a.png")).body == png(1)
    assert checked == ["127.0.0.1"]


@pytest.mark.parametrize(
    "address", ["10.1.2.3", "192.168.0.9", "100.64.0.1", "fd00::1", "fe80::1", "64:ff9b::a00:1", "224.0.0.1"]
)
def test_which_addresses_are_private(address):
    pictures._require_public("93.184.216.34", "host")
    with pytest.raises(Rejected):
        pictures._require_public(address, "host")


async def test_only_a_bounded_raster_image_is_taken(hosts, monkeypatch):
    source, own, _, _ = hosts
    for path, complaint in (
        ("/a.svg", "no PNG"),
        ("/huge.png", "over 8 MiB"),
        ("/?to=ftp://own.example/", "http"),
    ):
        with pytest.raises(Rejected, match=complaint):
            await source.fetch(own + path)
    monkeypatch.setattr(http, "TIMEOUT_SECONDS", 0.05)
    with pytest.raises(Offline, match="timed out"):
        await source.fetch(own + "/slow")
