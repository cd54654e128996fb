"""A stand-in for pnut.io, written from its API documentation."""

import math
import re
import time

from tests.support.web import TOKEN, Response, StandIn, iso

STREAMS = {
    "/v1/posts/streams/global": "global",
    "/v1/posts/streams/unified": "personal",
    "/v1/users/me/mentions": "mentions",
}


def _error(code, message, **more):
    return Response(code, {"meta": {"code": code, "error_message": message, **more}})


class Pnut(StandIn):
    root = "/v1"

    def __init__(self, clock=time.time):
        super().__init__(clock)
        self.tokens = {TOKEN}
        self.markers = {}
        self.feeds = {}  # name -> the numbers of its posts
        self.forbidden = set()  # streams that the token may not see
        self.limits = {"GET": (5000, 3600), "POST": (20, 60)}
        self.locked_until = {}
        self.overruns = 0
        self.on_store = lambda request, name, before, after: None
        self._used = {}
        self._versions = 0

    def put(self, name, post_id, percentage=0, reset=False, at=None):
        known = 0 if reset else int(self.marker(name) or 0)
        self._versions += 1
        self.markers[name] = {
            "name": name,
            "id": str(post_id),
            "last_read_id": str(max(known, int(post_id))),
            "percentage": str(percentage),
            "updated_at": iso(at or self.clock())[:19] + "Z",
            "version": f"v{self._versions * 7919 % 10007:x}",  # opaque: it tells nothing of order
        }

    def marker(self, name):
        return self.markers.get(name, {}).get("last_read_id")

    def position(self, name):
        marker = self.markers.get(name)
        return marker and (marker["last_read_id"], marker["id"], int(marker["percentage"]))

    async def answer(self, request):
        if request.token not in self.tokens:
            return _error(401, "Invalid token")
        now, (limit, window) = self.clock(), self.limits[request.method]
        reset, used = self._used.get((request.token, request.method), (0, 0))
        reset, used = (reset, used + 1) if now < reset else (now + window, 1)
        self._used[request.token, request.method] = reset, used
        if used > limit:
            self.overruns += 1
            self.locked_until[request.token] = now + 600
        if (wait := self.locked_until.get(request.token, 0) - now) > 0:
            return _error(429, "Too many requests", retry_in=math.ceil(wait))
        response = self._write(request) if request.method == "POST" else self._read(request)
        response.headers |= {
            "x-ratelimit-limit": str(limit),
            "x-ratelimit-remaining": str(limit - used),
            "x-ratelimit-reset": str(math.ceil(reset - now)),
        }
        return response

    def _read(self, request):
        if request.path == "/v1/token":
            return Response(200, {"meta": {"code": 200}, "data": {"user": {"id": "7", "username": "first"}}})
        channel = re.fullmatch(r"/v1/channels/(\d+)/messages", request.path)
        if not (name := f"channel:{channel[1]}" if channel else STREAMS.get(request.path)):
            return _error(404, "Not found")
        if name in self.forbidden:
            return _error(403, "Forbidden")
        meta = {"code": 200}
        if channel or request.query.get("include_marker") == "1":
            meta["marker"] = self.markers.get(name, {"name": name})
        newest = sorted(self.feeds.get(name, ()))[-1:]
        return Response(200, {"meta": meta, "data": [{"id": str(number)} for number in newest]})

    def _write(self, request):
        given = request.data
        if request.path != "/v1/markers" or not isinstance(given, list) or not 0 < len(given) <= 10:
            return _error(400, "Expected a list of up to 10 markers")
        for one in given:
            known = one["name"] in STREAMS.values() or re.fullmatch(r"channel:\d+", one["name"])
            if not known or not one["id"].isdigit() or not 1 <= one.get("percentage", 1) <= 100:
                return _error(400, "Wrong type")
        for one in given:
            before = self.marker(one["name"])
            self.put(one["name"], one["id"], one.get("percentage", 0), "reset_read_id" in request.query)
            self.on_store(request, one["name"], before, self.marker(one["name"]))
        return Response(200, {"meta": {"code": 200}, "data": [self.markers[one["name"]] for one in given]})
