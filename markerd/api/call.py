"""One request that has passed the guard, and the ways to read it."""

import json
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from markerd.api.served import Served
from markerd.console import label
from markerd.core.values import parse_id, parse_name, respelt
from markerd.errors import Invalid
from markerd.offline.ahead import ReadAhead
from markerd.settings.tokens import Reach
from markerd.sync.account import Account
from markerd.text import advice, clipped

MAX_BODY = 64 * 1024
MAX_NAMES = 100

Fields = list[tuple[str, str]]


class Refused(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(slots=True)
class Call:
    request: web.Request
    served: Served
    account: Account
    query: Fields
    token: str | None  # these two are None on the Unix socket
    reach: Reach | None

    def option(self, key: str) -> str | None:
        return option(self.query, key)

    def flag(self, key: str) -> bool:
        if not self.query or (value := self.option(key)) is None:
            return False
        if value.lower() not in ("1", "true", "yes", "0", "false", "no", ""):
            raise Invalid(f"{key} must be 1 or 0")
        return value.lower() in ("1", "true", "yes")

    def names(self, key: str) -> list[str]:
        """The marker names given as `key` or `key[]`, each once."""
        names = [parse_name(value, key) for given, value in self.query if given in (key, f"{key}[]")]
        limit_names(len(names))
        return list(dict.fromkeys(names))

    def visible_accounts(self) -> list[Account]:
        """An account's token sees only that; the page sees all, as the Unix socket does unless it picks."""
        if self.reach is not Reach.PAGE and (self.reach or self.option("account") is not None):
            return [self.account]
        return [self.served.accounts[name] for name in self.served.listed]

    def copy_of(self, name: str) -> tuple[ReadAhead | None, str]:
        """The account's copy if it keeps this feed, and its name there, which may be another spelling."""
        ahead = self.served.read_ahead.get(self.account.name)
        return (ahead, kept) if ahead and (kept := ahead.kept_as(name)) else (None, name)

    def require_copy(self, name: str | None = None) -> tuple[ReadAhead, str]:
        """As `copy_of`. Without a name, for the timeline that the query names."""
        ahead, name = self.copy_of(name or parse_name(self.option("name")))
        if ahead:
            return ahead, name
        if self.account.name in self.served.read_ahead:
            remedy = advice(self.account.name, "timeline", "add", respelt(name))
            raise Refused(404, f"{label(respelt(name))} is not kept for reading; run {remedy}")
        raise self.no_copy()

    def require_unix(self, what: str) -> None:
        if self.reach:
            raise Refused(403, f"{what} on the Unix socket only")

    def bounds(self) -> list[str | None]:
        """min_id, since_id and max_id."""
        keys = ("min_id", "since_id", "max_id")
        return [parse_id(value, key) if (value := self.option(key)) else None for key in keys]

    def limit(self, usual: int, most: int) -> int:
        given = self.option("limit") or str(usual)
        if not re.fullmatch(r"0{0,9}[1-9][0-9]{0,8}", given):
            raise Invalid(f"limit cannot be {clipped(repr(given), 24)}; send a number from 1 to {most}")
        return min(int(given), most)

    def no_copy(self) -> Refused:
        remote, remedy = self.account.remote, "run markerd login SERVER"
        if remote:
            remedy = f"set read_ahead = 200 in its settings, or run {remote.link.login_command}"
        return Refused(
            404,
            f"read_ahead is 0 for the account {self.account.name}; to keep posts for reading, "
            f"{remedy} --read-ahead 200",
        )

    async def body(self) -> bytes:
        try:
            return await self.request.read()
        except (web.RequestPayloadError, HttpProcessingError):
            raise Refused(400, "the body is cut short or wrongly framed") from None

    async def one_or_list(self, shape: str) -> tuple[dict[str, dict[str, Any]], bool]:
        """The body's objects, by the prefix that their fields get in an error; and whether one came alone."""
        body = parse_json(decode(await self.body()))
        if isinstance(body, dict):
            return {"": body}, True
        if not isinstance(body, list):
            raise Refused(400, f"the body must be {shape} or a list of those")
        limit_names(len(body))
        for index, item in enumerate(body):
            if not isinstance(item, dict):
                raise Invalid(f"[{index}] must be an object, as in {shape}")
        return {f"[{index}].": item for index, item in enumerate(body)}, False

    async def multipart(self) -> Fields:
        fields = []
        try:
            async for part in await self.request.multipart():
                if not isinstance(part, BodyPartReader):
                    raise ValueError
                value = b""
                while not part.at_eof():
                    value += await part.read_chunk()
                    if self.request.content.total_bytes > MAX_BODY:
                        raise web.HTTPRequestEntityTooLarge(MAX_BODY, self.request.content.total_bytes)
                fields.append((_name_of(part), part.decode(value).decode(errors="replace")))
        # aiohttp reports some malformed bodies by assertion.
        except (
            ValueError,
            LookupError,
            RuntimeError,
            AssertionError,
            HttpProcessingError,
            web.RequestPayloadError,
        ):
            raise Refused(400, "the multipart body is malformed; check its boundary") from None
        return fields


def _name_of(part: BodyPartReader) -> str:
    # part.name drops a leading slash, and gives up on a second semicolon. A marker's name may have both.
    found = re.search(r';\s*name=(?:"([^"]*)"|([^;\s]+))', part.headers.get("Content-Disposition", ""))
    return found[1] or found[2] or "" if found else ""


def answer(data: object) -> web.Response:
    return json_response(json.dumps(data))


def enveloped(data: object) -> web.Response:
    return answer({"meta": {"code": 200}, "data": data})


def json_response(text: str, status: int = 200, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(body=text.encode(), status=status, headers=headers, content_type="application/json")


def option(fields: Fields, key: str) -> str | None:
    return next((value for given, value in reversed(fields) if given == key), None)


def limit_names(count: int) -> None:
    if count > MAX_NAMES:
        raise Invalid(f"a request takes at most {MAX_NAMES} markers; split it")


def parse_fields(text: str) -> Fields:
    try:
        return parse_qsl(text, keep_blank_values=True, errors="strict")
    except ValueError:
        raise Refused(400, "the query or form is not UTF-8") from None


def decode(body: bytes) -> str:
    try:
        return body.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise Refused(400, "the body is not UTF-8") from None


# Python refuses to convert thousands of digits. Left as text, they are refused as too long an ID.
_DECODER = json.JSONDecoder(parse_int=lambda digits: int(digits) if len(digits) < 1000 else digits)


def parse_json(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise Refused(400, f"the body is not valid JSON: {error}") from None
    except RecursionError:
        raise Refused(400, "the body's JSON is nested too deeply") from None
