"""The private note on the user's own account."""

from urllib.parse import quote, urlencode

from pydantic import BaseModel, TypeAdapter

from markerd.clock import Clock
from markerd.remote.credentials import Credentials, TokenSource
from markerd.remote.errors import Lacking, Rejected, WebPage
from markerd.remote.http import Http
from markerd.remote.link import Link
from markerd.remote.mastodon import Mastodon


class _Relationship(BaseModel):
    note: str | None = None


_ONE = TypeAdapter(_Relationship)
_MANY = TypeAdapter(list[_Relationship])


class NoteApi:
    def __init__(self, remote: Mastodon, user_id: str | None) -> None:
        self.user_id = user_id
        self._remote = remote

    @classmethod
    def of(cls, http: Http, source: TokenSource, user_id: str | None = None) -> "NoteApi":
        return cls(Mastodon(Link(http, Credentials(source), Clock())), user_id)

    async def check(self) -> None:
        """Raises Lacking where there is none. Hollo and Takahē show an empty one, so only a write tells."""
        if not await self.read():
            await self.write("")

    async def read(self) -> str:
        if self.user_id is None:
            self.user_id = (await self._remote.user(aside=True)).id
        data = await self._call("GET", f"relationships?{urlencode({'id[]': self.user_id})}")
        found = self._remote.parse(_MANY, data)
        # A write would replace a note that we were not shown.
        if len(found) != 1 or "note" not in found[0].model_fields_set:
            raise Lacking(f"{self._remote.host} has no private notes")
        return found[0].note or ""

    async def write(self, text: str) -> str:
        """Returns the note as the server has stored it."""
        data = await self._call("POST", f"{quote(self.user_id or '', safe='')}/note", {"comment": text})
        return self._remote.parse(_ONE, data).note or ""

    async def _call(self, method: str, path: str, body: object = None) -> object:
        try:
            return await self._remote.call_for_note(method, f"/api/v1/accounts/{path}", body)
        except (Rejected, WebPage) as error:
            if error.status in (404, 405, 501):
                raise Lacking(f"{self._remote.host} has no private notes") from None
            if error.status == 403 and isinstance(error, Rejected):
                remedy = f"run {self._remote.link.login_command} --roam"
                raise Rejected(f"the token lacks read:follows or write:accounts; {remedy}") from None
            raise
