"""An account's line to its server: every request carries its token and respects its rate limits."""

import asyncio
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

from pydantic import TypeAdapter, ValidationError

from markerd.clock import Clock
from markerd.core.budget import Budget, Saved
from markerd.remote import answers
from markerd.remote.credentials import Credentials, TokenSource
from markerd.remote.errors import RateLimited, Rejected, RemoteError, Unauthorized
from markerd.remote.http import Http
from markerd.text import advice

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    data: Any
    headers: Mapping[str, str]


class Link:
    def __init__(self, http: Http, credentials: Credentials, clock: Clock) -> None:
        self.server = credentials.source.server
        self.host = urlsplit(self.server).netloc
        self.advice = partial(advice, credentials.source.account)
        self.login_command = credentials.source.login_command
        self._credentials = credentials
        self.clock = clock
        self.budgets: dict[str, Budget] = {}  # each API module adds its own
        self.skew = 0.0  # add this to a time of the server's to get ours
        self._http = http
        self._was_busy = False  # its last answer was 503, which may ask for a wait as a rate limit does

    async def call(
        self, method: str, path: str, budget: Budget, body: object = None, optional: Container[int] = ()
    ) -> Reply:
        """A status in `optional` refuses this request alone, and says nothing against the token."""
        token = await self._credentials.get()
        self.require(budget)
        try:
            answer = await self._http.send(method, self.server + path, token, body)
        finally:
            budget.spend(self.clock.now())
        wall, until, self._was_busy = self.clock.wall(), None, answer.status == 503
        if allowance := answers.allowance(answer, wall):
            remaining, reset_at = allowance[0], self.clock.now() + allowance[1]
            budget.report(remaining, reset_at)
            until = reset_at if remaining <= 0 else None
        try:
            data = answers.data_of(answer, self.host, token, until)
        except Unauthorized as error:
            refusal = f"{error}; {self._credentials.remedy()}"
            if error.status in optional:
                raise Rejected(refusal if error.status == 401 else str(error), status=error.status) from None
            self._credentials.refuse(token, refusal)
            raise Unauthorized(refusal, status=error.status, until=error.until) from None
        skew = wall - answers.server_time(answer, wall)
        # The Date header drops fractions and takes time to arrive.
        self.skew = skew if abs(skew) > 2 else 0
        return Reply(answer.status, data, answer.headers)

    def server_time(self) -> float:
        return self.clock.wall() - self.skew

    async def user_at_login(self) -> str | None:
        return await asyncio.to_thread(self._credentials.source.user_at_login)

    def use_token(self, source: TokenSource) -> None:
        self._credentials.use(source)

    def retry_token(self) -> None:
        """Offer the token again, though the server has refused it."""
        self._credentials.forgive()

    def save_budgets(self) -> dict[str, Saved]:
        return {name: budget.save() for name, budget in self.budgets.items()}

    def restore_budgets(self, saved: dict[str, Saved], saved_at: float, one_more: bool) -> None:
        now = self.clock.now()
        for name in saved.keys() & self.budgets.keys():
            # These times count from boot. After a reboot at least `now` seconds have passed, so taking a
            # later time for this moment, and an earlier one as it stands, can only make a wait longer.
            self.budgets[name].restore(saved[name], min(0.0, now - saved_at))
            if one_more:
                self.budgets[name].spend(now)

    def require(self, budget: Budget, reserve: int = 0) -> None:
        if (ready_at := budget.ready_at(reserve)) > self.clock.now():
            limited = f"the rate limit of {self.host} is used up for now"
            raise RateLimited(
                f"{self.host} has asked for a pause" if self._was_busy else limited, until=ready_at
            )

    def parse(self, shape: TypeAdapter[T], data: object) -> T:
        try:
            return shape.validate_python(data)
        except ValidationError:
            raise RemoteError(
                f"{self.host} answered with JSON of an unexpected shape; check the server and api settings"
            ) from None
