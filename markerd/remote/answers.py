"""Reading a server's answer: its errors, its clock and its rate limit."""

import math
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

from markerd.core.values import id_or_none
from markerd.remote.errors import (
    Conflict,
    MaybeRejected,
    Offline,
    RateLimited,
    Rejected,
    RemoteError,
    Unauthorized,
    WebPage,
)
from markerd.remote.http import Answer
from markerd.text import clipped

# One absurd header must not stop syncing for good.
MAX_WAIT_SECONDS = 6 * 3600

LenientId = Annotated[str | None, BeforeValidator(id_or_none)]


def data_of(answer: Answer, host: str, secret: str = "", until: float | None = None) -> Any:
    """The JSON of a successful answer; anything else is raised as its kind of failure."""
    status, data = answer.status, answer.json()
    kind: type[RemoteError]
    said = f"answered {status}{_reason(data, secret)}"
    if status == 429:
        kind, message = RateLimited, "says that its rate limit is used up"
    elif status in (502, 503, 504) or 520 <= status <= 530:
        kind, message = Offline, f"is unavailable: it {said}{' with a web page' if answer.is_page else ''}"
    elif status == 400 and answer.body.strip() == b"Invalid Bearer token":  # Takahē's 401
        raise Unauthorized(f"{host} refused the token: it {said} (Invalid Bearer token)", status=401)
    elif answer.is_page:
        # A proxy's 403 or 404 says nothing about the token or the API.
        kind = WebPage
        message = (
            f"{said} with a web page (HTML) instead of its API; a proxy or sign-in page may be in the way"
        )
    elif 200 <= status < 300:
        if data is not None or not answer.body.strip():
            return data
        kind, message = RemoteError, "answered with something other than JSON; check the server address"
    elif status in (401, 403):
        kind, message = Unauthorized, f"refused the token: it {said}"
    elif status == 409:
        kind, message = Conflict, "keeps reporting a conflict (409) with another client's write"
    elif status in (400, 404, 405, 410, 422, 501):
        kind, message = Rejected if isinstance(data, dict) else MaybeRejected, said
    else:
        kind, message = RemoteError, said
    raise kind(f"{host} {message}", status=status, until=until)


def _reason(data: object, secret: str) -> str:
    if not isinstance(data, dict):
        return ""
    text = data.get("error_description") or data.get("error") or _meta(data).get("error_message")
    if not isinstance(text, str):
        return ""
    return f" ({clipped(text.replace(secret, '[secret]') if secret else text, 160)})"


def _meta(data: object) -> dict[str, Any]:
    meta = data.get("meta") if isinstance(data, dict) else None
    return meta if isinstance(meta, dict) else {}


def moment(text: object) -> float | None:
    """An ISO 8601 or HTTP date as a timestamp. Without a zone it is UTC."""
    for parse in (datetime.fromisoformat, parsedate_to_datetime):
        try:
            parsed = parse(str(text))
            return parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            continue
    return None


def server_time(answer: Answer, wall: float) -> float:
    """The time by the server's clock, since ours may be wrong."""
    return moment(answer.headers.get("date")) or wall


def _number(value: object) -> float | None:
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _seconds_until(value: object, server_now: float) -> float | None:
    """From a count of seconds, a Unix time or a date."""
    if (number := _number(value)) is None:
        at = moment(value)
    else:
        at = number if number > 1e9 else server_now + number
    if at is None or at < server_now:
        return None
    return min(at - server_now + 0.5, MAX_WAIT_SECONDS)  # a little over, as servers round


def allowance(answer: Answer, wall: float) -> tuple[int, float] | None:
    """How many requests remain, and for how many seconds, where the answer says."""
    now = server_time(answer, wall)
    reset = _seconds_until(answer.headers.get("x-ratelimit-reset"), now)
    if answer.status in (429, 503):
        told = (answer.headers.get("retry-after"), _meta(answer.json()).get("retry_in"))
        if waits := [wait for value in told if (wait := _seconds_until(value, now))]:
            return 0, max(waits)
    remaining = 0 if answer.status == 429 else _number(answer.headers.get("x-ratelimit-remaining"))
    return None if remaining is None or reset is None else (int(remaining), reset)
