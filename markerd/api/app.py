"""The routes, behind the guard, with every failure turned into its dialect's error."""

import json
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web

from markerd.api import events, guard, mastodon, stream
from markerd.api.call import Call, Refused, json_response, parse_fields
from markerd.api.served import Served
from markerd.errors import Invalid, StoreError
from markerd.text import clipped

log = logging.getLogger(__name__)

Handler = Callable[[Call], Awaitable[web.StreamResponse]]

# No path has a variable part, so a dictionary does the work of aiohttp's router at a fraction of the cost.
ROUTES: dict[str, dict[str, Handler]] = {
    "/api/v1/markers": {"GET": mastodon.get_markers, "POST": mastodon.post_markers},
    "/api/v1/timelines/home": {"GET": mastodon.get_home},
    "/api/v1/notifications": {"GET": mastodon.get_notifications},
    "/v1/markers": {"GET": stream.get_markers, "POST": stream.post_markers},
    "/posts/marker": {"POST": stream.post_markers},
    "/v1/sync": {"POST": stream.post_sync},
    "/v1/status": {"GET": stream.get_status},
    "/v1/history": {"GET": stream.get_history},
    "/v1/resume": {"GET": stream.get_resume},
    "/v1/events": {"GET": events.get_events},
    "/v1/token": {"POST": stream.post_token},
}


def create(served: Served, tcp: bool) -> web.Server:
    # aiohttp logs a request that it cannot parse with a traceback, and quotes it, token and all.
    silent = logging.Logger("aiohttp.server", logging.CRITICAL)
    return web.Server(
        partial(handle, served, tcp),
        handler_cancellation=True,  # how an events listener's going away is noticed
        access_log=None,
        logger=silent,
        auto_decompress=False,
    )


async def handle(served: Served, tcp: bool, request: web.BaseRequest) -> web.StreamResponse:
    path, _, query_text = request.raw_path.partition("?")
    headers = None
    try:
        if tcp:
            headers = guard.check_caller(request, served)
            if headers and request.method == "OPTIONS":
                return web.Response(status=204, headers=headers | guard.PREFLIGHT)
        query = parse_fields(query_text) if query_text else []
        token = guard.bearer(request) if tcp else None
        account = guard.pick_account(served, query, token)
        if (methods := ROUTES.get(path.rstrip("/"))) is None:
            raise Refused(404, f"markerd has no route {clipped(path, 80)}; it serves {', '.join(ROUTES)}")
        if (handler := methods.get(request.method)) is None:
            headers = {**(headers or {}), "Allow": ", ".join(methods)}
            raise Refused(405, f"{path} takes {' or '.join(methods)}")
        return await handler(Call(request, served, account, query, token, headers))
    except Refused as error:
        status, message = error.status, str(error)
    except Invalid as error:
        status, message = 422, str(error)
    except StoreError as error:
        status, message = 503, str(error)
    except ConnectionError:
        raise  # the reader is gone
    except Exception:
        log.exception("%s %s failed", request.method, clipped(path, 80))
        status, message = 500, "markerd has a bug; its log has the details"
    body = (
        {"error": message}
        if path.startswith("/api/")
        else {"meta": {"code": status, "error_message": message}}
    )
    return json_response(json.dumps(body), status, headers)
