"""The stand-in's OAuth. It insists on PKCE, the registered redirect and the registered scopes."""

import base64
import hashlib
import secrets
from urllib.parse import urlencode

from tests.support.web import HTML, TOKEN, Response, page

ALL_SCOPES = {"read:accounts", "read:statuses", "write:statuses", "read:notifications", "read:lists"}
ROAM_SCOPES = {"read:follows", "write:accounts"}
BOOKMARK_SCOPES = {"write:bookmarks"}


class OAuth:
    def __init__(self):
        self.tokens = {TOKEN: ("first", ALL_SCOPES | ROAM_SCOPES | BOOKMARK_SCOPES)}  # token -> user, scopes
        self.browser_user = "first"  # who is signed in; None presses "deny"
        self.home = None  # where WebFinger says that the accounts live
        self.unknown_scopes_fail_at = None  # "register" or "authorize", on a server with only broad ones
        self.expires_in = None
        self.apps = {}
        self._codes = {}
        self._issuers = {}

    def answer(self, request, flavour):
        routes = {
            "/api/v1/apps": self._register,
            "/oauth/authorize": self._authorize,
            "/oauth/token": self._token,
            "/oauth/revoke": self._revoke,
            "/.well-known/webfinger": self._webfinger,
        }
        if request.path.startswith("/oauth/") and "json" in request.headers.get("content-type", ""):
            return Response(400, {"error": "Bad Request: client_id not set"})  # OAuth takes only forms
        if request.path not in routes:
            return None
        response = routes[request.path](request)
        if flavour == "takahe" and request.path == "/oauth/revoke":
            return Response(response.status, b"", dict(HTML))
        if flavour == "takahe" and request.path == "/oauth/token" and response.status != 200:
            return page(500)
        return response

    def _webfinger(self, request):
        if self.home is None:
            return Response(404, {})
        return Response(200, {"links": [{"rel": "self", "href": f"{self.home}/users/first"}]})

    def _register(self, request):
        if self.unknown_scopes_fail_at == "register" and ":" in request.data["scopes"]:
            return Response(400, {"error": "invalid_scope"})
        app = request.data | {"client_id": secrets.token_hex(), "client_secret": secrets.token_hex()}
        self.apps[app["client_id"]] = app
        return Response(200, app)

    def _authorize(self, request):
        query = request.query
        app = self.apps[query["client_id"]]
        asked = set(query["scope"].split())
        if query["redirect_uri"] != app["redirect_uris"] or not asked <= set(app["scopes"].split()):
            return Response(400, {"error": "invalid_request"})
        outcome = {"error": "access_denied"}
        if self.unknown_scopes_fail_at == "authorize" and ":" in query["scope"]:
            outcome = {"error": "invalid_scope"}
        elif self.browser_user:
            outcome = {"code": secrets.token_hex()}
            self._codes[outcome["code"]] = query, self.browser_user
        if not query["redirect_uri"].startswith("http"):
            return Response(200, outcome)
        landing = f"{query['redirect_uri']}?{urlencode(outcome | {'state': query['state']})}"
        return Response(302, b"", {"location": landing})

    def _is_app(self, data):
        return self.apps.get(data["client_id"], {}).get("client_secret") == data["client_secret"]

    def _token(self, request):
        data = request.data
        asked, user = self._codes.pop(data["code"], ({}, None))
        digest = base64.urlsafe_b64encode(hashlib.sha256(data["code_verifier"].encode()).digest())
        proof = {"code_challenge": digest.decode().rstrip("="), "code_challenge_method": "S256"}
        proof |= {key: data[key] for key in ("client_id", "redirect_uri")}
        if not self._is_app(data) or not proof.items() <= asked.items():
            return Response(400, {"error": "invalid_grant"})
        token = secrets.token_urlsafe()
        self.tokens[token], self._issuers[token] = (user, set(asked["scope"].split())), data["client_id"]
        lasting = {"expires_in": self.expires_in} if self.expires_in else {}
        return Response(
            200, {"access_token": token, "token_type": "Bearer", "scope": asked["scope"]} | lasting
        )

    def _revoke(self, request):
        data = request.data
        if not self._is_app(data) or self._issuers.get(data["token"]) != data["client_id"]:
            return Response(403, {"error": "unauthorized_client"})
        self.tokens.pop(data["token"], None)
        return Response(200, {})
