"""One HTTP request to a server: bounded in time and size, with failures put into plain words."""

import asyncio
import json
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self
from urllib.request import getproxies_environment, proxy_bypass

import aiohttp
from yarl import URL

from markerd import __version__
from markerd.remote.errors import Offline, RemoteError, TooLarge, Unreached
from markerd.text import clipped

TIMEOUT_SECONDS = 15.0
MAX_BYTES = 4 * 1024 * 1024
MAX_REDIRECTS = 3


class Form(dict[str, str | None]):
    """A body to send as a form. Any other goes as JSON."""


@dataclass(frozen=True, slots=True)
class Answer:
    status: int
    headers: Mapping[str, str]  # names in lower case
    body: bytes
    url: str = ""  # after any redirects

    def json(self) -> Any:
        """The first JSON value in the body, or None. GoToSocial puts a second one after some errors."""
        try:
            return json.JSONDecoder().raw_decode(self.body.decode("utf-8-sig").lstrip())[0]
        except (ValueError, RecursionError):
            return None

    @property
    def is_page(self) -> bool:
        labelled = "html" in self.headers.get("content-type", "") and self.json() is None
        return labelled or self.body.lstrip().startswith(b"<")


def _new_session() -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        # No shared limit, so that one hung server cannot take another account's connection.
        connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=5),
        cookie_jar=aiohttp.DummyCookieJar(),
        # GoToSocial answers 418 without a User-Agent.
        headers={"User-Agent": f"markerd/{__version__}", "Accept": "application/json"},
    )


class Http:
    def __init__(self) -> None:
        self._session = _new_session()
        self._under_way: set[asyncio.Timeout] = set()
        self._closing: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await asyncio.gather(self._session.close(), *self._closing)

    def drop_connections(self) -> None:
        """After a sleep they are dead, but timers stood still, so each would take its full time to fail."""
        for cutoff in self._under_way:
            if not cutoff.expired():
                cutoff.reschedule(0)
        old, self._session = self._session, _new_session()
        self._closing.add(task := asyncio.create_task(old.close()))
        task.add_done_callback(self._closing.discard)

    async def send(self, method: str, url: str, token: str | None = None, body: object = None) -> Answer:
        target = URL(url)
        for _ in range(MAX_REDIRECTS + 1):
            answer = await self._send_unless_dropped(method, target, token, body)
            if answer.status not in (301, 302, 303, 307, 308):
                return answer
            target = _redirect(target, answer, method, carries_secret=bool(token or body))
        raise RemoteError(f"{target.host} redirects in a loop; check the server address")

    async def _send_unless_dropped(self, method: str, url: URL, token: str | None, body: object) -> Answer:
        cutoff = asyncio.timeout(None)
        try:
            async with cutoff:
                self._under_way.add(cutoff)
                return await self._send(method, url, token, body)
        except TimeoutError:
            raise Offline(f"a request to {url.host} was cut off by a suspend") from None
        finally:
            self._under_way.discard(cutoff)

    async def _send(self, method: str, url: URL, token: str | None, body: object) -> Answer:
        try:
            async with self._session.request(
                method,
                url,
                data=body if isinstance(body, Form) else None,
                json=None if isinstance(body, Form) else body,
                headers={"Authorization": f"Bearer {token}"} if token else None,
                allow_redirects=False,
                proxy=proxy_for(url),
                timeout=aiohttp.ClientTimeout(total=TIMEOUT_SECONDS),
            ) as response:
                received = bytearray()
                async for chunk in response.content.iter_any():
                    received += chunk
                    if len(received) > MAX_BYTES:
                        cause = f"{url.host} sent an answer too large to be its API's"
                        raise TooLarge(cause, response.headers.get("Link", ""), bytes(received[:65536]))
                headers = {name.lower(): value for name, value in response.headers.items()}
                return Answer(response.status, headers, bytes(received), str(url))
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise explain(error, str(url.host)) from None


def proxy_for(url: URL) -> str | None:
    # aiohttp's trust_env also reads ~/.netrc, whose entries collide with a bearer token. Plain HTTP
    # is only ever loopback, and a proxy would see its token.
    proxy = getproxies_environment().get("https") if url.scheme == "https" else None
    if not proxy or proxy_bypass(f"{url.host}:{url.port}"):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _redirect(source: URL, answer: Answer, method: str, carries_secret: bool) -> URL:
    try:
        target = source.join(URL(answer.headers["location"]))
        origin = target.origin()
    except (KeyError, ValueError):
        raise RemoteError(f"{source.host} redirects to nowhere; check the server address") from None
    if origin != source.origin() and (carries_secret or target.scheme != "https"):
        raise RemoteError(
            f"{source.host} redirects to {clipped(str(origin), 100)}, where the token is not sent; "
            "if the server has moved, log in there"
        )
    if method != "GET" and answer.status not in (307, 308):
        raise RemoteError(f"{source.host} redirected a write, as a sign-in page would; check the address")
    return target.with_user(None)


def explain(error: Exception, host: str) -> RemoteError:
    """aiohttp's own texts can quote a request, or a proxy's password, so none is passed on."""
    match error:
        case TimeoutError():
            return Offline(f"{host} timed out: no answer within {TIMEOUT_SECONDS:g} s")
        case aiohttp.ClientConnectorCertificateError():
            why = getattr(error.certificate_error, "verify_message", "verification failed")
            return RemoteError(
                f"the TLS certificate of {host} is not trusted ({why}); "
                "check the clock, or whether this network wants a sign-in"
            )
        case aiohttp.ClientSSLError() | ssl.SSLError():
            return RemoteError(f"the TLS handshake with {host} failed; check that it serves https")
        case aiohttp.ClientProxyConnectionError():
            return Unreached("cannot connect to the proxy; check HTTPS_PROXY")
        case aiohttp.ClientHttpProxyError():
            return Unreached(f"the proxy answered {error.status} for {host}; check HTTPS_PROXY")
        case aiohttp.ClientConnectorDNSError():
            return Unreached(f"cannot look up {host}; check the network and the server address")
        case aiohttp.ClientConnectorError():
            why = os.strerror(error.errno).lower() if error.errno else "no route or nothing listening"
            return Unreached(f"cannot connect to {host}: {why}")
        case aiohttp.ClientResponseError():
            return RemoteError(f"{host} does not answer in HTTP; check the server address")
        case ValueError():
            return RemoteError(f"cannot make a request to {host}; check the server address and HTTPS_PROXY")
        case _:
            return Offline(f"the connection to {host} broke before it had answered")
