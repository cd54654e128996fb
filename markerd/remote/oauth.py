"""Getting a token from a Mastodon-style server, and giving it back."""

import base64
import contextlib
import hashlib
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from markerd.errors import MarkerdError
from markerd.remote.answers import data_of
from markerd.remote.errors import Offline, RateLimited, RemoteError, ScopesRefused
from markerd.remote.http import Form, Http
from markerd.settings import tokens

PASTE = "urn:ietf:wg:oauth:2.0:oob"  # the redirect that makes the server show the code
MARKER_SCOPES = "read:accounts read:statuses write:statuses"
READ_AHEAD_SCOPES = "read:notifications read:lists"
ROAM_SCOPES = "read:follows write:accounts"
BOOKMARK_SCOPES = "write:bookmarks"
BROAD_SCOPES = "read write"


@dataclass(frozen=True, slots=True)
class Grant:
    """One attempt to log in: a freshly registered app, with its state and PKCE secret."""

    server: str
    scopes: str
    redirect: str
    client_id: str
    client_secret: str = field(repr=False)
    state: str = field(default_factory=secrets.token_urlsafe, repr=False)
    verifier: str = field(default_factory=lambda: secrets.token_urlsafe(48), repr=False)

    @classmethod
    async def register(cls, http: Http, server: str, scopes: str, redirect: str) -> "Grant":
        app = {"client_name": "markerd", "redirect_uris": redirect, "scopes": scopes}
        try:
            data = await _post(http, server, "/api/v1/apps", app)
        except (Offline, RateLimited):
            raise
        except RemoteError as error:
            if "scope" in str(error).lower():
                raise ScopesRefused(
                    f"{urlsplit(server).netloc} does not know the scopes that markerd asked for"
                ) from None
            raise MarkerdError(
                f"cannot register with {server}; is it a Mastodon-style server? {error}"
            ) from None
        return cls(server, scopes, redirect, _text(data, "client_id"), _text(data, "client_secret"))

    @property
    def url(self) -> str:
        digest = hashlib.sha256(self.verifier.encode()).digest()
        query = {
            "response_type": "code",
            "client_id": self.client_id,
            "redirect_uri": self.redirect,
            "scope": self.scopes,
            "state": self.state,
            "code_challenge": base64.urlsafe_b64encode(digest).decode().rstrip("="),
            "code_challenge_method": "S256",
        }
        return f"{self.server}/oauth/authorize?{urlencode(query, quote_via=quote)}"

    async def redeem(self, http: Http, code: str) -> tuple[str, float | None]:
        """The token, and when it expires."""
        request = {
            "grant_type": "authorization_code",
            "code": code,
            "code_verifier": self.verifier,
            "client_id": self.client_id,
            "client_secret": self.client_secret,
            "redirect_uri": self.redirect,
        }
        try:
            data = await _post(http, self.server, "/oauth/token", request)
        except RemoteError as error:
            if "invalid_scope" in str(error) or "requested scope" in str(error):
                raise ScopesRefused("the server does not know the scopes that markerd asked for") from None
            if error.status not in (400, 401, 500):  # Takahē fails with 500 on a code that it does not know
                raise
            raise MarkerdError(
                f"the server did not accept the code ({error.status}), which may be mistyped or too old; "
                "run markerd login again"
            ) from None
        token, lasts = _text(data, "access_token"), data.get("expires_in")
        return token, time.time() + lasts if type(lasts) is int and 0 < lasts < 10**9 else None


async def revoke(http: Http, server: str, login: tokens.Login) -> None:
    request = {"client_id": login.client_id, "client_secret": login.client_secret, "token": login.token}
    await _post(http, server, "/oauth/revoke", request, login.token or "")


async def _post(
    http: Http, server: str, path: str, fields: Mapping[str, str | None], secret: str = ""
) -> Any:
    # OAuth prescribes forms, and GoToSocial revokes nothing that is sent as JSON.
    answer = await http.send("POST", server + path, body=Form(fields))
    if answer.status == 200 and not answer.body:  # Takahē calls even that HTML
        return None
    return data_of(answer, urlsplit(server).netloc, secret)


def _text(data: object, key: str) -> str:
    value = data.get(key) if isinstance(data, dict) else None
    with contextlib.suppress(ValueError):
        return tokens.clean(value if isinstance(value, str) else "")
    raise MarkerdError(f"the answer has no {key}; check that the address is a Mastodon-style server's")
