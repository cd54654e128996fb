"""Finding the server behind a domain. People know the domain of their handle, which may be another."""

import contextlib
import html
import re
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode, urlsplit

from markerd.errors import Invalid
from markerd.remote.errors import Offline, RemoteError
from markerd.remote.http import Answer, Http
from markerd.settings import addresses


@dataclass(frozen=True, slots=True)
class Server:
    origin: str
    version: str = ""  # which names its software, as in "3.5.3 (compatible; Pixelfed 0.12)"


async def find(http: Http, origin: str, user: str | None) -> Server:
    """The first lead that has a Mastodon-style API, or else the address as it was given."""
    tried, local = set(), addresses.is_loopback(urlsplit(origin).hostname or "")
    async for lead in _leads(http, origin, user):
        with contextlib.suppress(Invalid):
            candidate = addresses.server(addresses.origin_of(lead))
            # A domain out there has no say about what is on this machine.
            if candidate in tried or (
                not local and addresses.is_loopback(urlsplit(candidate).hostname or "")
            ):
                continue
            tried.add(candidate)
            if server := await _server_at(http, candidate, given=candidate == origin):
                return server
    return Server(origin)


async def _get(http: Http, url: str) -> Answer:
    with contextlib.suppress(RemoteError):
        return await http.send("GET", url)
    return Answer(0, {}, b"")


async def _server_at(http: Http, origin: str, given: bool) -> Server | None:
    try:
        answer = await http.send("GET", f"{origin}/api/v1/instance")
    except RemoteError as error:
        if given and isinstance(error, Offline):
            raise  # then no other lead would answer either
        return None
    about = answer.json()
    # A server that federates with few shows even this only to its users.
    if isinstance(about, dict) and (answer.status == 401 or (answer.status == 200 and "version" in about)):
        return Server(addresses.origin_of(answer.url), str(about.get("version", "")))
    return None


def _links(answer: Answer, rel: str) -> list[str]:
    data: Any = answer.json()
    links = data.get("links") if isinstance(data, dict) else None
    return [
        str(link.get("href") or link.get("template"))
        for link in (links if isinstance(links, list) else ())
        if isinstance(link, dict) and str(link.get("rel")).startswith(rel)
    ][:3]


async def _leads(http: Http, origin: str, user: str | None) -> AsyncIterator[str]:
    domain, known = urlsplit(origin).netloc, f"{origin}/.well-known"
    if not user:
        yield origin
    # Without a user, Mastodon and GoToSocial still answer for the server's own actor.
    finger = await _get(
        http, f"{known}/webfinger?" + urlencode({"resource": f"acct:{user or domain}@{domain}"})
    )
    for lead in (*_links(finger, "self"), finger.url, origin):
        yield lead
    meta = await _get(http, f"{known}/host-meta")
    templates = re.findall(r"""template=["']([^"']+)""", meta.body.decode(errors="replace"))[:3]
    for lead in (*map(html.unescape, templates), *_links(meta, "lrdd"), meta.url):
        yield lead
    for lead in _links(await _get(http, f"{known}/host-meta.json"), "lrdd"):
        yield lead
    nodeinfo = await _get(http, f"{known}/nodeinfo")
    for lead in (*_links(nodeinfo, "http://nodeinfo.diaspora.software/"), nodeinfo.url):
        yield lead
    oauth = (await _get(http, f"{known}/oauth-authorization-server")).json()
    if isinstance(oauth, dict):
        yield str(oauth.get("issuer"))
