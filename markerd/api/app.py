"""The aiohttp application: the routes, behind the guard, with every failure in its dialect's words."""

import json
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from markerd.api import backlog, events, guard, mastodon, page, seen, stream
from markerd.api.call import MAX_BODY, Call, Refused, json_response
from markerd.api.served import Served
from markerd.errors import Invalid, StoreError, TokenError
from markerd.text import clipped

log = logging.getLogger(__name__)

Route = Callable[[Call], Awaitable[web.StreamResponse]]

ROUTES: dict[str, dict[str, Route]] = {
    "/api/v1/markers": {"GET": mastodon.get_markers, "POST": mastodon.post_markers},
    "/api/v1/timelines/home": {"GET": mastodon.get_home},
    "/api/v1/timelines/list/{id}": {"GET": mastodon.get_list},
    "/api/v1/timelines/tag/{hashtag}": {"GET": mastodon.get_tag},
    "/api/v1/timelines/public": {"GET": mastodon.get_public},
    "/api/v1/notifications": {"GET": mastodon.get_notifications},
    "/v1/markers": {"GET": stream.get_markers, "POST": stream.post_markers, "DELETE": stream.delete_marker},
    "/posts/marker": {"POST": stream.post_markers},
    "/v1/seen": {"GET": seen.get_seen, "POST": seen.post_seen},
    "/v1/place": {"GET": seen.get_place},
    "/v1/skipped": {"DELETE": seen.delete_skipped},
    "/v1/backlog": {"GET": backlog.get_backlog},
    "/v1/bookmarks": {"POST": backlog.post_bookmark},
    "/v1/sync": {"POST": stream.post_sync},
    "/v1/fetch": {"POST": stream.post_fetch},
    "/v1/catch-up": {"POST": stream.post_catch_up},
    "/v1/accounts": {"GET": stream.get_accounts},
    "/v1/status": {"GET": stream.get_status},
    "/v1/history": {"GET": stream.get_history},
    "/v1/resume": {"GET": stream.get_resume},
    "/v1/events": {"GET": events.get_events},
    "/v1/reload": {"POST": stream.post_reload},
    "/v1/token": {"POST": stream.post_token},
    "/v1/page/link": {"POST": page.post_link},
}


def create(served: Served, tcp: bool) -> web.Application:
    app = web.Application(
        middlewares=[_errors, guard.middleware(served, tcp)],
        client_max_size=MAX_BODY,
        handler_args={"auto_decompress": False},
    )
    app.on_response_prepare.append(guard.add_cors)
    for path, methods in (ROUTES | page.ROUTES).items():
        for spelling in (path, path + "/{slashes:/*}"):
            resource = app.router.add_resource(spelling)
            for method, route in methods.items():
                resource.add_route(method, _handler(served, route))
    if tcp:
        app.router.add_get(page.PATH + r"{file:([a-z]+\.[a-z]+)?}", page.get_file, name=guard.PAGE_FILES)
        app.router.add_post("/v1/page/session", partial(page.post_session, served), name=guard.PAGE_SESSION)
    return app


def _handler(served: Served, route: Route) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        return await route(Call(request, served, *request[guard.ADMITTED]))

    return handle


@web.middleware
async def _errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = None
    try:
        return await handler(request)
    except Refused as error:
        status, message = error.status, str(error)
    except Invalid as error:
        status, message = 422, str(error)
    except (StoreError, TokenError) as error:
        status, message = 503, str(error)
    except web.HTTPNotFound:
        status = 404
        message = f"markerd has no route {clipped(request.path, 80)}; it serves {', '.join(ROUTES)}"
    except web.HTTPMethodNotAllowed as error:
        allowed = sorted(error.allowed_methods)
        status, message = 405, f"{clipped(request.path, 80)} takes {' or '.join(allowed)}"
        headers = {"Allow": ", ".join(allowed)}
    except web.HTTPRequestEntityTooLarge:
        status, message = 413, f"the body is over {MAX_BODY // 1024} KiB; send fewer markers"
    except ConnectionError:
        raise  # the reader is gone
    except Exception:
        log.exception("%s %s failed", request.method, clipped(request.path, 80))
        status, message = 500, "markerd has a bug; its log has the details"
    body = (
        {"error": message}
        if request.path.startswith("/api/")
        else {"meta": {"code": status, "error_message": message}}
    )
    return json_response(json.dumps(body), status, headers)
