"""How many pixels a picture has, from its header. A few kilobytes can unpack to gigabytes in a browser."""

import re
import struct

MAX_PIXELS = 40_000_000  # Mastodon accepts 33 million, and keeps 8
_MAX_STEPS = 20_000  # through a header, whose parts can be as short as two bytes

Size = tuple[int, int]


def objection(body: bytes) -> str | None:
    """Why this picture must not reach a browser, if so."""
    if (found := size(body)) is None:
        return "its header does not say how large it is"
    if found[0] * found[1] > MAX_PIXELS:
        return f"it has {found[0]} x {found[1]} pixels, and the limit is {MAX_PIXELS // 10**6} million"
    return None


def size(body: bytes) -> Size | None:
    """The width and height of a PNG, JPEG, GIF, WebP or AVIF."""
    readers = {b"\x89PNG": _png, b"\xff\xd8": _jpeg, b"GIF8": _gif, b"RIFF": _webp}
    reader = next((one for start, one in readers.items() if body.startswith(start)), _avif)
    try:
        return reader(body)
    except (struct.error, IndexError):  # it ends within its header
        return None


def _png(body: bytes) -> Size | None:
    name, width, height = struct.unpack_from(">4sII", body, 12)
    return (width, height) if name == b"IHDR" else None


def _jpeg(body: bytes) -> Size | None:
    at = 2
    for _ in range(_MAX_STEPS):
        if (at := body.find(b"\xff", at)) < 0:  # decoders pass over stray bytes too
            break
        marker = body[at + 1]
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):  # the start of a frame
            height, width = struct.unpack_from(">HH", body, at + 5)
            return width, height
        has_length = marker not in (0x00, 0x01, 0xFF) and not 0xD0 <= marker <= 0xD9
        at += 2 + struct.unpack_from(">H", body, at + 2)[0] if has_length else 1
    return None


def _gif(body: bytes) -> Size | None:
    """Browsers widen the canvas to hold the first frame."""
    width, height, flags = struct.unpack_from("<HHB", body, 6)
    at = 13 + (6 << (flags & 7) if flags & 0x80 else 0)  # after the palette
    in_extension = False
    for _ in range(_MAX_STEPS):
        if in_extension:
            at, in_extension = at + 1 + body[at], body[at] != 0
        elif body[at] == ord("!"):
            at, in_extension = at + 2, True
        elif body[at] == ord(","):
            left, top, across, down = struct.unpack_from("<4H", body, at + 1)
            return max(width, left + across), max(height, top + down)
        else:
            break
    return None


def _webp(body: bytes) -> Size | None:
    match body[12:16]:
        case b"VP8 ":
            width, height = struct.unpack_from("<HH", body, 26)
            return width & 0x3FFF, height & 0x3FFF
        case b"VP8L":
            (bits,) = struct.unpack_from("<I", body, 21)
            return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
        case b"VP8X":
            across, down = struct.unpack_from("3s3s", body, 24)
            return int.from_bytes(across, "little") + 1, int.from_bytes(down, "little") + 1
    return None


def _avif(body: bytes) -> Size | None:
    """The largest that any of its images (ispe) or tracks (tkhd) claims."""
    sizes: list[Size] = []
    at = 0
    for _ in range(_MAX_STEPS):
        if at + 8 > len(body):
            return max(sizes, key=lambda one: one[0] * one[1], default=None)
        length, name = struct.unpack_from(">I4s", body, at)
        if length == 1:
            (length,) = struct.unpack_from(">Q", body, at + 8)
        box = body[at : at + length] if length else body[at:]
        at += len(box)
        if name in (b"meta", b"moov"):
            claims = re.findall(rb"ispe.{4}(.{8})|tkhd(?:\x00.{75}|\x01.{87})(.{8})", box, re.DOTALL)
            if len(sizes) + len(claims) > _MAX_STEPS:
                break
            sizes += (
                struct.unpack(">II", image) if image else struct.unpack(">HxxHxx", track)
                for image, track in claims
            )
    return None
