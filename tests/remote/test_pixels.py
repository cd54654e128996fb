import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from markerd.remote import pixels


def box(name, content):
    return struct.pack(">I4s", len(content) + 8, name) + content


def headers(width, height):
    """The start of a picture of this size, in each format."""
    big, little = struct.pack(">II", width, height), struct.pack("<HH", width, height)
    riff, avif = b"RIFF\0\0\0\0WEBP", box(b"ftyp", b"avif")
    thumbnail = b"\xff\xe1\x00\x0b" + b"\xff\xc0\x00\x11\x08\x00\x01\x00\x01"
    small = box(b"ispe", bytes(4) + struct.pack(">II", 1, 1))
    return [
        b"\x89PNG\r\n\x1a\n" + box(b"IHDR", big),
        b"\xff\xd8" + thumbnail + b"stray\xff\xff\xc2\x00\x11\x08" + struct.pack(">HH", height, width),
        b"GIF89a" + little + b"\x80\0\0" + bytes(6) + b",\0\0\0\0\1\0\1\0",
        b"GIF89a\1\0\1\0\0\0\0" + b"!\xfe\2,,\0" + b",\0\0\0\0" + little,
        riff + b"VP8 " + bytes(10) + little,
        riff + b"VP8L" + bytes(5) + struct.pack("<I", (width - 1) | (height - 1) << 14),
        riff + b"VP8X" + bytes(8) + (width - 1).to_bytes(3, "little") + (height - 1).to_bytes(3, "little"),
        avif + box(b"meta", small + box(b"ispe", bytes(4) + big)) + box(b"mdat", b"ispe" + b"\xff" * 12),
        avif
        + box(b"meta", small)
        + box(b"moov", box(b"tkhd", bytes(76) + struct.pack(">HxxHxx", width, height))),
    ]


def test_each_format_gives_its_size():
    assert {pixels.size(header) for header in headers(7680, 4320)} == {(7680, 4320)}
    assert {pixels.objection(header) for header in headers(7680, 4320)} == {None}


@pytest.mark.parametrize("header", headers(16_000, 16_000), ids=range(9))
def test_a_picture_past_the_limit_is_refused(header):
    assert "16000 x 16000" in pixels.objection(header)


@given(st.sampled_from(headers(9, 9)), st.integers(0, 19), st.binary(max_size=60))
def test_a_broken_header_is_refused_or_within_the_limit(header, kept, rest):
    found = pixels.size(body := header[:kept] + rest)
    assert (pixels.objection(body) is None) == bool(found and found[0] * found[1] <= pixels.MAX_PIXELS)
