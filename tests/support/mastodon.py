"""A stand-in for Mastodon and its relatives.

The last write wins, and 409 comes only from writes that overlap. It never keeps the highest ID by itself,
because that would hide the faults that matter.
"""

import asyncio
import json
import re
import time
import unicodedata
from dataclasses import dataclass
from urllib.parse import unquote

from markerd.core.values import above, rank
from tests.support.oauth import OAuth
from tests.support.web import HTML, Response, StandIn, iso, page

NAMES = ("home", "notifications")
FEEDS = {"/api/v1/timelines/home": "home", "/api/v1/notifications": "notifications"}
UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
FLAVOURS = (
    "mastodon",
    "gotosocial",
    "pleroma",  # keeps only notifications
    "pixelfed",  # [] for no markers, and [] for a write that it stored
    "pixelfed-forgetful",  # [] for a write that it did not store
    "old-friendica",  # [] on GET; no POST
    "friendica",  # of two markers in a POST it stores only notifications; markers are each app's own
    "mitra",  # of two it stores only home
    "firefish",  # 404 on both
    "takahe",  # an HTML 404 on both, on lists and on writing a note; a wrong token gets 400
    "hollo",  # no note and no rate limit; see `hollo_id` for its notifications
)
VERSIONS = {
    "friendica": "2.8.0 (compatible; Friendica 2024.08)",
    "pixelfed": "3.5.3 (compatible; Pixelfed 0.12.3)",
    "takahe": "takahe/0.11.0",
    "hollo": "0.10.0",
    "gotosocial": "0.20.0",
    "pleroma": "2.7.2 (compatible; Pleroma 2.9.0)",
    "mitra": "4.0.0 (compatible; Mitra 4.0.0)",
    "firefish": "3.0.0 (compatible; Firefish 1.0.5)",
}
PAGINGS = (
    "exact",
    "newest",  # min_id gives the newest page after it: Mitra, snac's notifications
    "ignored",  # Pixelfed
    "inclusive",  # Pixelfed
    "oldest-first",  # no known server, but nothing promises the order
    "existing-bounds",  # snac: a bound that is no post's ID gives an empty page
    "linked",  # even a page that mutes have emptied links to the next
)


@dataclass(frozen=True)
class Row:
    last_read_id: object
    version: int
    at: float
    app: str | None = None


def post(number, **fields):
    return {
        "id": str(number),
        "created_at": "2026-01-05T10:00:00.000Z",
        "account": {
            "id": "9",
            "acct": "author@posts.example",
            "username": "author",
            "display_name": "Author",
        },
        "content": f"<p>Post number {number}.</p>",
        "spoiler_text": "",
        "reblog": None,
        "media_attachments": [],
    } | fields


def hollo_id(number, kind="mention"):
    """A notification's ID, made `number` seconds after a fixed moment."""
    return f"{iso(1_700_000_000 + number)}/{kind}/018bcfe5-6800-7000-8000-{number:012x}"


class Mastodon(StandIn):
    def __init__(self, flavour="mastodon", clock=time.time):
        super().__init__(clock)
        self.flavour = flavour
        self.oauth = OAuth()
        self.statuses = {}  # ID -> post, for those that are in no feed
        self.bookmarks = set()  # IDs, as text
        self.rows = {name: [] for name in NAMES}  # every version, oldest first
        self.feeds = {name: {} for name in NAMES}
        self.note, self.note_limit = "", 255 if flavour == "pleroma" else 2000
        self.on_note = lambda request, before: None
        self.only_broad_scopes_suffice = False
        self.lists = {}  # ID -> title
        self.paging = "exact"
        self.muted = set()  # taken out after a page is cut
        self.feed_length = 800
        self.lag = 0  # reads come from a replica this many seconds behind
        self.write_seconds = 0
        self.during_write = lambda name: None
        self.on_store = lambda request, name, before, after: None
        self.limit, self.window, self.reset_form = 300, 300, "iso"
        self._used = {}

    def put(self, name, last_read_id, app=None):
        """Another client's write."""
        rows, first = self.rows[name], 1 if self.flavour in ("mastodon", "hollo") else 0
        version = rows[-1].version + 1 if rows and self.flavour != "pleroma" else first
        rows.append(Row(last_read_id, version, self.clock(), app))

    def notify(self, number, last_seen):
        """Pleroma resets the marker to the last notification that is flagged as seen."""
        self.publish([number], "notifications")
        self.put("notifications", last_seen)

    def marker(self, name="home"):
        return self.rows[name][-1].last_read_id if self.rows[name] else None

    def publish(self, numbers, feed="home"):
        self.feeds.setdefault(feed, {}).update({number: post(number) for number in numbers})

    async def answer(self, request):
        gotosocial = self.flavour == "gotosocial"
        if gotosocial and not request.headers.get("user-agent"):
            return Response(418, {"error": "I'm a teapot: no user-agent sent with request"})
        if response := self.oauth.answer(request, self.flavour):
            return response
        if request.path == "/api/v1/instance":
            about = {"version": VERSIONS.get(self.flavour, "4.4.0")}
            return Response(200, about | ({"account_domain": "server.example"} if gotosocial else {}))
        if request.token not in self.oauth.tokens:
            if self.flavour == "takahe":
                return Response(400, b"Invalid Bearer token", dict(HTML))
            errors = {"gotosocial": "Unauthorized: token not supplied", "hollo": "invalid_token"}
            return Response(401, {"error": errors.get(self.flavour, "The access token is invalid")})
        if self.flavour in ("takahe", "hollo"):
            return await self._route(request)
        remaining, headers = self._count(request.token)
        response = (
            Response(429, {"error": "Too many requests"}) if remaining < 0 else await self._route(request)
        )
        response.headers |= headers
        return response

    def _count(self, token):
        now = self.clock()
        reset, used = self._used.get(token, (0, 0))
        reset, used = (reset, used + 1) if now < reset else (now + self.window, 1)
        self._used[token] = reset, used
        shown = {"iso": iso(reset), "seconds": str(round(reset - now)), "epoch": str(int(reset) + 1)}
        return self.limit - used, {
            "x-ratelimit-limit": str(self.limit),
            "x-ratelimit-remaining": str(max(self.limit - used, 0)),
            "x-ratelimit-reset": shown[self.reset_form],
        }

    async def _route(self, request):
        user, scopes = self.oauth.tokens[request.token]
        needs = {
            "/api/v1/accounts/verify_credentials": "read:accounts",
            "/api/v1/notifications": "read:notifications",
            "/api/v1/accounts/relationships": "read:follows",
            f"/api/v1/accounts/id-of-{user}/note": "write:accounts",
        } | ({request.path: "read:lists"} if "/list" in request.path else {})
        if request.path.endswith("bookmark"):
            needs[request.path] = "write:bookmarks"
        needed = needs.get(request.path, "write:statuses" if request.method == "POST" else "read:statuses")
        if self.only_broad_scopes_suffice:
            scopes = {scope for scope in scopes if ":" not in scope}
        if needed not in scopes and needed.partition(":")[0] not in scopes:
            return Response(403, {"error": "This action is outside the authorized scopes"})
        if request.path == "/api/v1/accounts/verify_credentials":
            return Response(200, {"id": f"id-of-{user}", "username": user, "acct": user})
        if request.path in FEEDS:
            return self._page(FEEDS[request.path], request.query)
        if request.path == "/api/v1/accounts/relationships":
            return Response(200, [{"id": request.query["id[]"], "note": self.note}])
        if request.path.startswith("/api/v1/statuses"):
            return self._statuses(request)
        if request.path == f"/api/v1/accounts/id-of-{user}/note":
            if self.flavour in ("takahe", "hollo"):
                return self._no_route()
            if len(request.data["comment"]) > self.note_limit:
                return Response(500 if self.flavour == "pleroma" else 422, {"error": "Comment is too long"})
            before, self.note = self.note, request.data["comment"]
            self.on_note(request, before)
            return Response(200, {"note": self.note})
        if request.path == "/api/v1/lists":
            return Response(200, [{"id": key, "title": title} for key, title in self.lists.items()])
        if request.path.startswith("/api/v1/timelines/"):
            return self._timeline(request)
        if request.path != "/api/v1/markers" or self.flavour == "takahe":
            return self._no_route()
        if self.flavour == "firefish" or (self.flavour == "old-friendica" and request.method == "POST"):
            return Response(404, {"error": "Not found"})
        return self._read(request) if request.method == "GET" else await self._write(request)

    def _no_route(self):
        plain = Response(404, b"404 Not Found", {"content-type": "text/plain"})
        return plain if self.flavour == "hollo" else page(404)

    def _timeline(self, request):
        name = unquote(request.path.removeprefix("/api/v1/timelines/")).replace("/", ":")
        name += ":local" * ("local" in request.query)
        if name.startswith("list:") and self.flavour == "takahe":
            return self._no_route()
        if name.startswith("tag:") and self.flavour == "gotosocial" and "\u200c" in name:
            error = f"Bad Request: getTag: string '{name[4:]}' could not be normalized to a valid hashtag"
            return Response(400, {"error": error})
        if name.startswith("tag:"):
            name = next((one for one in self.feeds if self._folded(one) == self._folded(name)), name)
        if name not in self.feeds and name.startswith("list:"):
            return Response(404, {"error": "Record not found"})
        if name not in self.feeds and name.startswith("tag:") and self.flavour == "gotosocial":
            return Response(404, {"error": "tag was not found"})
        return self._page(name, request.query)

    def _folded(self, hashtag):
        if self.flavour == "gotosocial":
            return unicodedata.normalize("NFC", hashtag).replace("İ", "i").lower()
        if self.flavour == "mastodon":  # near enough: it drops the accents of Latin letters
            return re.sub("(?<=[a-z])[\u0300-\u036f]", "", unicodedata.normalize("NFKD", hashtag.lower()))
        return hashtag.lower()

    def _statuses(self, request):
        items = [one for feed in (*self.feeds.values(), self.statuses) for one in feed.values()]
        inner = [one[key] for one in items for key in ("reblog", "status") if one.get(key)]
        known = {str(one["id"]): one for one in (*inner, *items) if "type" not in one}

        def shown(post_id):
            return known[post_id] | {"bookmarked": post_id in self.bookmarks}

        post_id, _, action = unquote(request.path).removeprefix("/api/v1/statuses").strip("/").partition("/")
        if (request.method, action) not in (("GET", ""), ("POST", "bookmark"), ("POST", "unbookmark")):
            return self._no_route()
        if not post_id:
            ids = [value for key, value in request.fields if key == "id[]"]
            if self.flavour != "mastodon":
                return Response(405, b"", dict(HTML)) if self.flavour == "takahe" else self._no_route()
            if len(ids) > 20:
                return Response(422, {"error": "Validation failed"})
            return Response(200, [shown(one) for one in ids if one in known])
        if post_id not in known:
            return Response(404, {"error": "Record not found"})
        if action:
            (self.bookmarks.add if action == "bookmark" else self.bookmarks.discard)(post_id)
        return Response(200, shown(post_id))

    def _show(self, row):
        stamp = iso(row.at)[:19] if self.flavour == "pleroma" else iso(row.at)
        return {"last_read_id": row.last_read_id, "updated_at": stamp, "version": row.version}

    def _read(self, request):
        shown = {}
        for name in (value for key, value in request.fields if key == "timeline[]"):
            if name not in NAMES and self.flavour == "gotosocial":
                error = (
                    f"Bad Request: marker timeline name '{name}' was not recognized, "
                    "valid options are 'home', 'notifications'"
                )
                return Response(400, json.dumps({"error": error}).encode() + b"{}")
            own = [row for row in self.rows.get(name, ()) if row.app in (None, request.token)]
            if rows := [row for row in own if row.at <= self.clock() - self.lag]:
                shown[name] = self._show(rows[-1])
        return Response(200, shown or ([] if self.flavour.startswith(("pixelfed", "old-friendica")) else {}))

    async def _write(self, request):
        data, shown = request.data, {}
        names = NAMES[1:] if self.flavour == "pleroma" else NAMES
        if len(data) > 1:
            names = {"friendica": NAMES[1:], "mitra": NAMES[:1]}.get(self.flavour, names)
        for name in names:
            value = data.get(name, {}).get("last_read_id", data.get(f"{name}[last_read_id]"))
            if value is None or self.flavour == "pixelfed-forgetful":
                continue
            if self.flavour == "gotosocial" and not isinstance(value, str):
                error = (
                    "Bad Request: json: cannot unmarshal number into Go struct field "
                    f"MarkerPostRequestMarker.{name}.last_read_id of type string"
                )
                return Response(400, {"error": error})
            if self.flavour == "mastodon":  # its column is a 64-bit integer
                value = str(int(value)) if str(value).isdigit() else "0"
                if int(value) >= 2**63:
                    return page(500)
            loaded, before = len(self.rows[name]), self.marker(name)
            self.during_write(name)
            await asyncio.sleep(self.write_seconds)
            if len(self.rows[name]) != loaded:  # an earlier marker of this request stays written
                if self.flavour == "gotosocial":
                    return Response(409, {"error": "Conflict: marker updated by another client"})
                return Response(409, {"error": "Conflict during update, please try again"})
            self.put(name, value, request.token if self.flavour == "friendica" else None)
            self.on_store(request, name, before, value)
            shown[name] = self._show(self.rows[name][-1])
        return Response(200, [] if self.flavour.startswith("pixelfed") else shown)

    def _page(self, feed, query):
        bounds = {key: query[key] for key in ("min_id", "since_id", "max_id") if key in query}
        if bounds.get("min_id") == "0":  # Hollo
            return Response(400, {"error": "Invalid min_id"})
        posts = {str(key): post for key, post in self.feeds.get(feed, {}).items()}
        if (
            self.flavour == "hollo"
            and any(map(UUID.fullmatch, posts))
            and not all(map(UUID.fullmatch, bounds.values()))
        ):
            return Response(
                400, {"success": False, "error": {"name": "ZodError", "message": "expected a UUID"}}
            )
        kept = sorted(posts, key=rank)[-self.feed_length if feed != "notifications" else 0 :]
        if self.paging == "existing-bounds" and not set(bounds.values()) <= set(kept):
            return Response(200, [])
        low, high = bounds.get("min_id") or bounds.get("since_id"), bounds.get("max_id")
        between = [
            one
            for one in kept
            if (above(one, low) or self.paging == "ignored" or (self.paging == "inclusive" and one == low))
            and (high is None or above(high, one))
        ]
        limit = min(int(query.get("limit", 20)), 80 if feed == "notifications" else 40)
        from_the_top = self.paging in ("newest", "ignored") or (self.flavour, feed) == (
            "hollo",
            "notifications",
        )
        oldest = "min_id" in bounds and not from_the_top
        chosen = between[:limit] if oldest else between[-limit:]
        posts |= {one: posts[one] | {"bookmarked": True} for one in self.bookmarks & posts.keys()}
        shown = [posts[one] for one in chosen if one not in self.muted]
        link = {"link": f'<{self.url}/x?max_id={chosen[0]}>; rel="next"'} if chosen else {}
        return Response(
            200,
            shown if self.paging == "oldest-first" else shown[::-1],
            link if self.paging == "linked" else {},
        )
