"""One request that has passed the guard, and the ways to read it."""

import json
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

from aiohttp import web
from aiohttp.http import HttpProcessingError

from markerd.api.served import Served
from markerd.core.values import parse_name
from markerd.errors import Invalid
from markerd.sync.account import Account

MAX_BODY = 64 * 1024
MAX_NAMES = 100

Fields = list[tuple[str, str]]


class Refused(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(slots=True)
class Call:
    request: web.BaseRequest
    served: Served
    account: Account
    query: Fields
    token: str | None  # None on the Unix socket
    headers: dict[str, str] | None  # for the answer: CORS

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
        """A token reaches only its own account; the Unix socket sees all unless it picks one."""
        if self.token is not None or self.option("account") is not None:
            return [self.account]
        return [self.served.accounts[name] for name in self.served.listed]

    async def body(self) -> bytes:
        content = self.request.content
        try:
            if content.is_eof():
                body = content.read_nowait()
            else:
                body = b""
                if self.request.headers.get("Expect", "").lower() == "100-continue":
                    await self.request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                    self.request.writer.output_size = 0
                while len(body) <= MAX_BODY and (chunk := await content.readany()):
                    body += chunk
        except (web.RequestPayloadError, HttpProcessingError):
            raise Refused(400, "the body is cut short or wrongly framed") from None
        if len(body) > MAX_BODY:
            raise Refused(413, f"the body is over {MAX_BODY // 1024} KiB; send fewer markers")
        return body

    def answer(self, data: object) -> web.Response:
        return json_response(json.dumps(data), 200, self.headers)


def json_response(text: str, status: int, headers: dict[str, str] | None) -> web.Response:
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
