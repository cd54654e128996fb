"""Pictures from hosts that limit, hang, refuse and spell their addresses oddly."""

import asyncio
import random
import time

import pytest
from aiohttp import web

from markerd.offline.room import Room
from markerd.remote.pictures import PictureSource, Unusable
from tests.support.machine import account, eventually
from tests.support.mastodon import post
from tests.support.sample import png
from tests.support.web import Response, iso

PICTURE = Response(200, png(0, 48, 48), {"content-type": "image/png"})


def publish(machine, server, count, answer, **attachment):
    """One picture to a post, served by `answer(number)`."""
    for number in range(1, count + 1):
        media = {"type": "image", "url": f"{server.url}/media/{number}"} | attachment
        server.feeds["home"][number] = post(number, media_attachments=[media])
    server.put("home", "0")
    server.intercept = lambda one: "/media/" in one.path and answer(one.path.removeprefix("/media/"))
    return machine.configure(account(server, read_ahead=200, pictures_mb=10)).start()


def asked(server):
    return len(server.methods("/media/"))


@pytest.mark.parametrize("told", [True, False])
def test_a_limit_holds_for_the_host_through_fetches_and_restarts(machine, server, told):
    limited = Response(429, {}, {"x-ratelimit-reset": iso(time.time() + 600)} if told else {})
    publish(machine, server, 150, lambda _: limited if asked(server) > 30 else PICTURE)
    for _ in range(2):
        result = machine.run("fetch")
        assert (result.returncode, asked(server) <= 34) == (1, True)
        assert "30 kept, 120 not kept: the rate limit of 127.0.0.1" in result.stdout
        assert ("goes on at" in result.stdout, "it lacks pictures" in result.stderr) == (True, True)
        machine.stop()
        machine.start()


def test_fetching_goes_on_by_itself_when_the_limit_is_reset(machine, server):
    limited = Response(429, {}, {"retry-after": "1"})
    publish(machine, server, 20, lambda _: limited if asked(server) == 10 else PICTURE)
    eventually(lambda: machine.status()["pictures"] == {"kept": 20, "missing": 0, "detail": None})


def test_a_picture_that_hangs_costs_only_itself(machine, server):
    handle = server.handle

    async def hang_on_the_fifth(request):
        if request.path == "/media/5":
            await asyncio.Event().wait()
        return await handle(request)

    server.handle = hang_on_the_fifth
    publish(machine, server, 100, lambda _: PICTURE)
    told = eventually(
        lambda: (pictures := machine.status()["pictures"])["detail"] and pictures["kept"] and pictures, 60
    )
    assert (told["kept"], told["missing"], "timed out" in told["detail"]) == (99, 1, True)


def test_refused_pictures_are_counted_with_their_cause(machine, server):
    result = publish(machine, server, 10, lambda _: Response(403, {})).run("fetch")
    assert result.returncode == 0
    for printed in (result.stdout, machine.run("status").stdout):
        assert "0 kept, 10 not kept: 127.0.0.1 answered 403" in printed


def test_a_video_is_not_fetched_as_its_own_preview_nor_again_under_another_address(machine, server):
    video = Response(200, b"\0\0\0\x18ftypmp42" + bytes(10**6), {"content-type": "video/mp4"})
    publish(machine, server, 2, lambda _: video, type="video", preview_url=f"{server.url}/media/1")
    for _ in range(2):
        assert machine.run("fetch").returncode == 0
        machine.stop()
        machine.start()
    assert (asked(server), "no PNG" in machine.run("fetch").stdout) == (1, True)  # for the second post


def test_a_picture_that_is_gone_is_had_from_its_other_addresses(machine, server):
    others = {"preview_url": f"{server.url}/media/small", "remote_url": f"{server.url}/media/remote"}
    publish(machine, server, 1, lambda name: PICTURE if name == "remote" else Response(404, {}), **others)
    assert (machine.run("fetch").returncode, machine.status()["pictures"]["kept"]) == (0, 1)


@pytest.mark.parametrize("redirected", [False, True])
@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ("/a%2Fb%7e%3A.png?sig=a%2Bb%3D&x=%7E+/", "/a%2Fb%7e%3A.png?sig=a%2Bb%3D&x=%7E+/"),
        ("/a b/é.png?q=a b#part", "/a%20b/%C3%A9.png?q=a%20b"),
        ("/x/../100%.png", "/100%.png"),
        ("/x\\a|b[1].png", "/x/a|b[1].png"),
    ],
)
async def test_an_address_is_sent_as_a_browser_would_send_it(aiohttp_raw_server, given, sent, redirected):
    async def answer(request):
        if request.path.startswith("/hop"):
            hops = int(request.path[4:])
            further = f"{'http:' if hops % 2 else ''}hop{hops - 1}"
            return web.Response(status=302, headers={"Location": further if hops else given})
        return web.Response(status=200 if request.raw_path == sent else 404, body=PICTURE.body)

    own = f"http://127.0.0.1:{(await aiohttp_raw_server(answer)).port}"
    source = PictureSource(own)
    try:
        assert (await source.fetch(own.upper() + ("/hop8" if redirected else given))).body == PICTURE.body
    finally:
        await source.close()


async def test_what_is_no_picture_is_not_read_to_its_end(aiohttp_raw_server):
    async def endless(request):
        await (response := web.StreamResponse()).prepare(request)
        await response.write(b"\0\0\0\x18ftypmp42" + bytes(100))
        await asyncio.Event().wait()

    own = f"http://127.0.0.1:{(await aiohttp_raw_server(endless)).port}"
    source = PictureSource(own)
    with pytest.raises(Unusable, match="no PNG"):
        await source.fetch(own)
    await source.close()


@pytest.mark.parametrize("seed", range(20))
def test_the_most_wanted_pictures_that_fit_are_kept_and_none_is_fetched_twice(seed):
    chance = random.Random(seed)
    sizes = {str(number): chance.randint(1, 30) for number in range(60)}
    kept, known, fetched = {key: sizes[key] for key in chance.sample([*sizes], 25)}, {}, []
    for _ in range(3):
        room = Room(300, [*sizes], kept, known)
        kept = {key: size for key, size in kept.items() if key not in room.surplus}
        while batch := list(filter(None, (room.next(lambda key: True) for _ in range(4)))):
            fetched += batch
            for key in chance.sample(batch, len(batch)):
                if (displaced := room.admit(key, sizes[key])) is not None:
                    kept = {one: sizes[one] for one in {*kept, key}.difference(displaced)}
                assert sum(kept.values()) <= 300
    fitting = [key for key in sizes if sum([*sizes.values()][: int(key) + 1]) <= 300]
    assert (set(fitting) <= kept.keys(), len(fetched)) == (True, len(set(fetched)))


@pytest.mark.parametrize(("busy", "kept", "most_asked"), [(["5"], 99, 102), (range(5, 101), 4, 12)])
def test_a_503_costs_one_picture_unless_the_whole_host_says_it(machine, server, busy, kept, most_asked):
    pause = Response(503, {}, {"retry-after": "600"})
    publish(machine, server, 100, lambda number: pause if number in map(str, busy) else PICTURE).run("fetch")
    assert (machine.status()["pictures"]["kept"], asked(server) <= most_asked) == (kept, True)


def test_a_preview_that_fails_is_replaced_by_the_full_picture(machine, server):
    fault = Response(502, {})
    small = f"{server.url}/media/small"
    publish(machine, server, 1, lambda which: fault if which == "small" else PICTURE, preview_url=small)
    assert (machine.run("fetch").returncode, machine.status()["pictures"]["kept"]) == (0, 1)
