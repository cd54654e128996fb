"""Fetching a picture that a post names. The address is a stranger's choice, so it must not lead inside."""

import asyncio
import ipaddress
import re
import socket
from typing import NamedTuple

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from yarl import URL

from markerd import __version__
from markerd.remote import http
from markerd.remote.errors import Offline, Rejected

MAX_BYTES = 8 * 1024 * 1024

# By content, not by label. SVG is left out, as it can hold a script.
_RASTER = {
    rb"\x89PNG\r\n": "image/png",
    rb"\xff\xd8\xff": "image/jpeg",
    rb"GIF8[79]a": "image/gif",
    rb"RIFF....WEBP": "image/webp",
    rb"....ftypavi[fs]": "image/avif",
}
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


class Picture(NamedTuple):
    type: str
    body: bytes

    @classmethod
    def of(cls, body: bytes) -> "Picture | None":
        return next(
            (cls(kind, body) for start, kind in _RASTER.items() if re.match(start, body, re.DOTALL)), None
        )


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

    def __init__(self, server: str, resolver: AbstractResolver | None = None) -> None:
        self._own = URL(server).origin()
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

    async def fetch(self, address: str) -> Picture:
        """Raises Rejected when asking again would not help."""
        host = "its host"
        try:
            url = URL(address)
            async with asyncio.timeout(http.TIMEOUT_SECONDS):
                for _ in range(http.MAX_REDIRECTS + 1):
                    host = url.host or host
                    if isinstance(found := await self._get(url.with_user(None)), Picture):
                        return found
                    url = url.join(found)
        except ValueError:
            raise Rejected("the picture's address is malformed") from None
        except (aiohttp.ClientError, OSError) as error:
            raise http.explain(error, host) from None
        raise Rejected(f"{host} redirects in a loop")

    async def _get(self, url: URL) -> Picture | URL:
        if url.scheme not in ("http", "https") or not (host := url.raw_host):
            raise Rejected("a picture's address must be http or https")
        own, proxy = url.origin() == self._own, http.proxy_for(url)
        if not own and (":" in host or host.replace(".", "").isdigit()):
            _require_public(host, host)  # aiohttp asks no resolver about these
        elif not own and proxy:  # which looks the name up itself
            await self._public_only.resolve(host, url.port or 0, socket.AF_UNSPEC)
        session = self._anywhere if own or proxy else self._public
        async with session.get(url, allow_redirects=False, proxy=proxy) as response:
            if response.status in (301, 302, 303, 307, 308):
                return URL(response.headers.get("Location", ""))
            if response.status != 200:
                kind = Offline if response.status == 429 or response.status >= 500 else Rejected
                raise kind(f"{host} answered {response.status} for a picture", status=response.status)
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise Rejected(f"a picture from {host} is over {MAX_BYTES >> 20} MiB")
        if (picture := Picture.of(bytes(body))) is None:
            raise Rejected(f"what {host} sent is no PNG, JPEG, GIF, WebP or AVIF")
        return picture
