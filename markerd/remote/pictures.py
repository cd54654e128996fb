"""Fetching a picture that a post names. The address is a stranger's choice, so it must not lead inside."""

import asyncio
import contextlib
import ipaddress
import re
import socket
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from yarl import URL

from markerd import __version__
from markerd.clock import Clock
from markerd.remote import http, pixels
from markerd.remote.errors import Offline, Rejected, RemoteError
from markerd.remote.hosts import Hosts
from markerd.remote.http import Answer

MAX_BYTES = 8 * 1024 * 1024
MAX_REDIRECTS = 20  # as in browsers

_SIGNATURE_BYTES = 12
_UNESCAPED = "!$%&'()*+,/:;=?@[\\]^|"

# By content, not by label. SVG is left out, as it can hold a script.
_RASTER = {
    rb"\x89PNG\r\n": "image/png",
    rb"\xff\xd8\xff": "image/jpeg",
    rb"GIF8[79]a": "image/gif",
    rb"RIFF....WEBP": "image/webp",
    rb"....ftypavi[fs]": "image/avif",
}
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


class Unusable(Rejected):
    """What is at that address is not shown, however often it is fetched."""


def _type_of(body: bytes | bytearray) -> str | None:
    return next((kind for start, kind in _RASTER.items() if re.match(start, body, re.DOTALL)), None)


class Picture(NamedTuple):
    type: str
    body: bytes

    @classmethod
    def of(cls, body: bytes) -> "Picture | None":
        return cls(kind, body) if (kind := _type_of(body)) and not pixels.objection(body) else None


def _require_public(address: str, host: str) -> None:
    try:
        ip = ipaddress.ip_address(address)
    except ValueError:  # such as 2130706433, which the system would take for 127.0.0.1
        raise Rejected(f"{host} is no address that pictures are fetched from") from None
    if isinstance(ip, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(ip) & 0xFFFFFFFF) if ip in _NAT64 else None
        ip = ip.ipv4_mapped or ip.sixtofour or translated or ip
    if not ip.is_global or ip.is_multicast or ip.is_reserved or getattr(ip, "is_site_local", False):
        raise Rejected(f"{host} is a private address, from which no picture is fetched")


class _PublicOnly(AbstractResolver):
    """The connection goes to the very addresses that were checked, so a second lookup cannot differ."""

    def __init__(self, resolver: AbstractResolver) -> None:
        self._resolver = resolver

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        found = await self._resolver.resolve(host, port, family)
        for one in found:
            _require_public(one["host"], host)
        return found

    async def close(self) -> None:
        await self._resolver.close()


class PictureSource:
    """No request from here carries a token or a cookie."""

    def __init__(
        self, server: str, resolver: AbstractResolver | None = None, clock: Clock | None = None
    ) -> None:
        self.hosts = Hosts(clock or Clock())
        self._own = _origin(URL(server))
        resolver = resolver or aiohttp.ThreadedResolver()
        self._public_only = _PublicOnly(resolver)
        self._anywhere, self._public = (
            aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(resolver=one, keepalive_timeout=5),
                cookie_jar=aiohttp.DummyCookieJar(),
                headers={"User-Agent": f"markerd/{__version__}", "Accept": "image/*, */*;q=0.1"},
            )
            for one in (resolver, self._public_only)
        )

    async def close(self) -> None:
        await self._anywhere.close()
        await self._public.close()

    async def fetch(
        self, address: str, *others: str, looked_at: bool = False, suspect: bool = False
    ) -> Picture:
        """`others` stand in if it is gone or fails. Raises Rejected when asking again soon is no use."""
        try:
            return await self._follow(address, looked_at, suspect)
        except RemoteError as error:
            for other in others if isinstance(error, Rejected) or error.status >= 500 else ():
                with contextlib.suppress(Rejected):
                    return await self._follow(other, looked_at, suspect)
            raise

    async def _follow(self, address: str, looked_at: bool, suspect: bool) -> Picture:
        url = _as_a_browser_would(address, None)
        deadline = asyncio.get_running_loop().time() + http.TIMEOUT_SECONDS
        for _ in range(MAX_REDIRECTS + 1):
            origin, host = _origin(url), str(url.host)
            self.hosts.require(origin, host, looked_at)
            try:
                async with asyncio.timeout_at(deadline):
                    answer = await self._get(url)
            except (aiohttp.ClientError, OSError, ValueError) as error:
                self.hosts.failed(origin, cause := http.explain(error, host), suspect)
                raise cause from None
            self.hosts.answered(origin, answer, suspect)
            if answer.status not in (301, 302, 303, 307, 308):
                if answer.status == 429:
                    self.hosts.require(origin, host, looked_at)  # which now knows until when
                return _picture_in(answer, host)
            url = _as_a_browser_would(answer.headers.get("location", ""), url)
        raise Rejected(f"{url.host} redirects in a loop")

    async def _get(self, url: URL) -> Answer:
        host, own, proxy = str(url.raw_host), _origin(url) == self._own, http.proxy_for(url)
        if not own and (":" in host or host.replace(".", "").isdigit()):
            _require_public(host, host)  # aiohttp asks no resolver about these
        elif not own and proxy:  # which looks the name up itself
            await self._public_only.resolve(host, url.port or 0, socket.AF_UNSPEC)
        session = self._anywhere if own or proxy else self._public
        async with session.get(url, allow_redirects=False, proxy=proxy) as response:
            headers = {name.lower(): value for name, value in response.headers.items()}
            return Answer(response.status, headers, await _body(response) if response.status == 200 else b"")


async def _body(response: aiohttp.ClientResponse) -> bytes:
    """No more of it than shows that it cannot be used."""
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) >= _SIGNATURE_BYTES and not _type_of(body[:_SIGNATURE_BYTES]):
            break
        if max(len(body), response.content_length or 0) > MAX_BYTES:
            raise Unusable(f"a picture from {response.url.host} is over {MAX_BYTES >> 20} MiB")
    return bytes(body)


def _picture_in(answer: Answer, host: str) -> Picture:
    if answer.status != 200:
        kind = Offline if answer.status in (408, 425, 429) or answer.status >= 500 else Rejected
        raise kind(f"{host} answered {answer.status} for a picture", status=answer.status)
    if (kind_of_picture := _type_of(answer.body)) is None:
        # A network's sign-in page, or an empty answer, may be the picture next time.
        kind = Rejected if answer.is_page or not answer.body else Unusable
        raise kind(f"what {host} sent is no PNG, JPEG, GIF, WebP or AVIF")
    if why := pixels.objection(answer.body):
        raise Unusable(f"a picture from {host} is not shown: {why}")
    return Picture(kind_of_picture, answer.body)


def _origin(url: URL) -> str:
    return f"{url.scheme}://{url.raw_host}:{url.port}"


def _as_a_browser_would(address: str, base: URL | None) -> URL:
    """Escapes stay as they are spelt, since a signed address fails if one of them changes."""
    path, mark, query = re.sub(r"[\t\n\r]", "", address.strip()).partition("#")[0].partition("?")
    try:
        parts = urlsplit(path.replace("\\", "/"))
        path = quote(parts.path, _UNESCAPED, errors="surrogateescape")
        rest = mark + quote(query, _UNESCAPED + "`{}", errors="surrogateescape")
        if parts.netloc:
            scheme = parts.scheme or (base.scheme if base else "")
            base, path = URL(f"{scheme}://{parts.netloc.rpartition('@')[2]}"), f"/.{path or '/'}"
        elif parts.scheme not in ("", base and base.scheme):
            base = None
        url = base.join(URL(path + rest, encoded=True)) if base else URL()
        if url.scheme in ("http", "https") and url.raw_host and url.port:
            return url
    except ValueError:
        raise Rejected("the picture's address is malformed") from None
    raise Rejected("a picture's address must be http or https")
