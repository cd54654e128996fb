"""Posts of every kind, with pictures drawn here, for the reading page's tests, benchmark and demo."""

import functools
import math
import struct
import time
import zlib

from tests.support.mastodon import post
from tests.support.web import Response, iso

AUTHORS = [("Trail Reports", "trails@hills.example"), ("Coast Weather", "weather@coast.example")]
AUTHORS += [("Allotment Diary", "plot9@garden.example")]
SKIES = [(126, 165, 208), (238, 172, 134), (78, 96, 146)]


@functools.cache
def png(number, width=480, height=240):
    """Hills under a sky."""

    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    ridges = [
        [height * (0.5 + 0.14 * n + 0.07 * math.sin(6 * x / width + number + 2 * n)) for n in range(3)]
        for x in range(width)
    ]
    rows = b""
    for y in range(height):
        sky = bytes(round(one + (240 - one) * min(1, 1.5 * y / height)) for one in SKIES[number % 3])
        colours = [sky, bytes((104, 136, 134)), bytes((76, 110, 104)), bytes((48, 82, 74))]
        rows += b"\0" + b"".join(colours[(y > a) + (y > b) + (y > c)] for a, b, c in ridges)
    head = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", head)
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


def answer_for_pictures(request):
    if not request.path.startswith("/media/"):
        return None
    _, _, kind, number = request.path.removesuffix(".png").split("/")
    size = (48, 48) if kind == "small" else ()
    return Response(200, png(int(number) % 6, *size), {"content-type": "image/png"})


def sample(url, number):
    name, handle = AUTHORS[number % 3]
    author = {"acct": handle, "display_name": name, "avatar": f"{url}/media/small/{number % 3}.png"}
    author["hide_collections"] = False  # which only Mastodon sends
    picture = {
        "type": "image",
        "description": "Three ridges of hills under a pale sky",
        "url": f"{url}/media/large/{number}.png",
        "meta": {"small": {"width": 480, "height": 240}},
    }
    choices = [{"title": "Broad beans", "votes_count": 26}, {"title": "Early peas", "votes_count": 14}]
    warned = [{"filter": {"title": "Football", "context": ["home", "public"], "filter_action": "warn"}}]
    kinds = [
        {
            "content": "<p>First light from the cairn, before the cloud came in.</p>",
            "media_attachments": [picture],
        },
        {"content": '<p>Fog clears by noon. The <a href="https://coast.example">tides</a> are high.</p>'},
        {
            "content": "<p>What goes in first?</p>",
            "poll": {"expired": True, "own_votes": [0], "options": choices},
        },
        {"content": "<p>The ridge path is open again :peak:</p><ol><li>Park.</li><li>Keep left.</li></ol>"},
        {
            "content": "<p>Gusts to 35 knots tonight.</p>",
            "spoiler_text": "storm",
            "media_attachments": [picture],
        },
        {"content": "<p>الثوم في الأرض، بعد أسبوعين من الموعد.</p><p>にんにくを植えました。</p>"},
        {
            "content": "<p>Worth knowing before you set out.</p>",
            "quote": post(1, content="<p>The hut is shut.</p>"),
        },
        {"content": "<p>Two nil at half time.</p>", "filtered": warned},
        {"content": "<p>What the slugs left.</p>", "sensitive": True, "media_attachments": [picture] * 2},
    ]
    emojis = [{"shortcode": "peak", "url": f"{url}/media/small/3.png"}]
    common = {
        "account": author,
        "created_at": iso(time.time() - 86400 + number % 1000 * 60),
        "emojis": emojis,
    }
    return post(number, **common | kinds[number % len(kinds)])


def publish_samples(server, numbers, feed="home"):
    server.feeds.setdefault(feed, {}).update({number: sample(server.url, number) for number in numbers})
    server.intercept = answer_for_pictures
