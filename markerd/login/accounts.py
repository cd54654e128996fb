"""Which account a login belongs to, and saving it."""

import asyncio
import contextlib
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from markerd.console import say
from markerd.errors import MarkerdError, TokenError
from markerd.remote import connect, oauth
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import RemoteError
from markerd.remote.http import Http
from markerd.remote.protocol import User
from markerd.settings import editing, schema, tokens
from markerd.settings.tokens import Login
from markerd.store import database
from markerd.store.rows import Owner


@dataclass(frozen=True, slots=True)
class Accounts:
    http: Http
    path: Path
    settings: schema.Settings
    _owners: dict[tuple[str, str], str | None] = field(default_factory=dict)

    async def name_for(self, server: str, user: User, chosen: str | None, same_user: bool) -> str:
        """A name under which this user meets nobody else's markers."""
        if chosen is not None:
            if objection := await self._objection(chosen, server, user, same_user):
                raise MarkerdError(objection)
            return chosen
        own = f"{user.name}@{urlsplit(server).netloc}"
        configured = [name for name, entry in self.settings.accounts.items() if entry.server == server]
        for name in configured:
            if not (objection := await self._objection(name, server, user, same_user)):
                return name
            if await self.owner(name, server) is None:
                raise MarkerdError(objection)  # probably theirs, and a second account would hide that
        # After a logout, the user's markers are waiting under the name that they had.
        returning = [name for name in ("main", own) if await self.owner(name, server) == user.id]
        for name in (*returning, *([] if self.settings.accounts else ["main"]), own, f"{own}-{user.id}"):
            if not await self._objection(schema.parse_account_name(name), server, user, same_user):
                return name
        raise MarkerdError("the usual names are taken; choose one with --account NAME")

    async def _objection(self, name: str, server: str, user: User, same_user: bool) -> str | None:
        entry = self.settings.accounts.get(name)
        if entry and entry.server != server:
            return f"the account {name} is on {entry.server}; choose another name with --account"
        owner = await self.owner(name, server)
        if owner is not None and owner != user.id:
            return (
                f"the markers of {name} belong to another user, or to you before the server was reinstalled; "
                "log in without --account, or choose another name"
            )
        if (
            owner is None
            and not same_user
            and await database.peek(database.default_path(), Owner(name, server))
        ):
            return (
                f"cannot tell whether the markers of {name} are {user.name}'s; "
                "if so add --same-user, and otherwise choose another name with --account"
            )
        return None

    async def owner(self, name: str, server: str) -> str | None:
        """The ID of the user whose markers these are. Asking may run token_command, so it is done once."""
        if (name, server) not in self._owners:
            self._owners[name, server] = await self._find_owner(name, server)
        return self._owners[name, server]

    async def _find_owner(self, name: str, server: str) -> str | None:
        entry = self.settings.accounts.get(name)
        if entry and entry.server == server and any(getattr(entry, key) for key in schema.TOKEN_KEYS):
            with contextlib.suppress(RemoteError, TokenError):
                return (await connect(entry.api, self.http, TokenSource.of(name, entry, self.path)).user()).id
            return None
        login = tokens.load_login(name, server)
        return login.user_id if login else None

    async def save(self, name: str, server: str, api: str, login: Login, chosen: dict[str, object]) -> None:
        """`chosen` holds the settings that options asked for. One that is False is taken out."""
        values: dict[str, object] = {"server": server}
        entry = self.settings.accounts.get(name)
        if api != (entry.api if entry else "mastodon"):
            values["api"] = api
        values |= {key: value for key, value in chosen.items() if value is not False}
        replaced = tokens.load_login(name, server)
        # The token goes first: a running daemon takes up the account as soon as the settings name it.
        tokens.save_login(name, server, login)
        try:
            # Any other source of the token would win over the saved one.
            editing.put_account(
                self.path, name, values, drop=(*schema.TOKEN_KEYS, *chosen.keys() - values.keys())
            )
        except OSError as error:
            lines = ", ".join(f"{key} = {value!r}" for key, value in values.items())
            raise MarkerdError(
                f"the token is saved, but {self.path} cannot be written ({error.strerror}); "
                f'add [accounts."{name}"] with {lines} yourself'
            ) from None
        if replaced and replaced.client_id and replaced.token not in (None, login.token):
            with contextlib.suppress(RemoteError):
                await oauth.revoke(self.http, server, replaced)

    async def refused_on(self, server: str, besides: str) -> list[str]:
        """The other accounts on this server whose token it refuses."""
        refused = []
        for name, entry in self.settings.accounts.items():
            if entry.server == server and name != besides:
                try:
                    await connect(entry.api, self.http, TokenSource.of(name, entry, self.path)).user()
                except (RemoteError, TokenError) as error:
                    refused += [name] if getattr(error, "status", 0) == 401 else []
        return refused


def user_ids(path: Path, settings: schema.Settings, servers: dict[str, str]) -> dict[str, str]:
    """Whose these accounts are. One that cannot be asked is left out, with a warning."""

    async def ask() -> dict[str, str | None]:
        async with Http() as http:
            accounts = Accounts(http, path, settings)
            return {name: await accounts.owner(name, server) for name, server in servers.items()}

    found = asyncio.run(ask())
    unknown = [name for name, user in found.items() if user is None]
    problem = f"cannot learn whose account {', '.join(unknown)} is; run markerd doctor"
    if len(unknown) == len(found):
        raise MarkerdError(problem)
    if unknown:
        say(f"warning: {problem}", "yellow", err=True)
    return {name: user for name, user in found.items() if user}
