"""Getting an account's token, and not offering a server one that it has refused."""

import asyncio
import contextlib
import os
import signal
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import DEVNULL, PIPE

from markerd import files
from markerd.errors import TokenError
from markerd.remote.errors import Unauthorized
from markerd.settings import loading, schema, tokens
from markerd.text import advice

COMMAND_SECONDS = 30.0


@dataclass(frozen=True, slots=True)
class TokenSource:
    account: str
    server: str
    token: str | None = field(default=None, repr=False)
    file: Path | None = None
    command: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, name: str, account: schema.AccountSettings, config_path: Path) -> "TokenSource":
        file = loading.token_path(account, config_path)
        return cls(name, account.server, account.token, file, account.token_command)

    @property
    def path(self) -> Path | None:
        """The file that the token comes from, other than the settings."""
        if self.token or self.command:
            return None
        return self.file or tokens.login_path(self.account, self.server)

    @property
    def login_command(self) -> str:
        return advice(self.account, "login", self.server)

    def user_at_login(self) -> str | None:
        """The user's name, unless the token was given by hand."""
        by_hand = self.token or self.file or self.command
        login = None if by_hand else tokens.load_login(self.account, self.server)
        return login.user_name if login else None

    async def load(self) -> str:
        if self.token:
            return self.token
        if self.command:
            return await _run(self.command)
        if self.file:
            return _read(self.file)
        login = tokens.load_login(self.account, self.server)
        if login is None or login.token is None:
            raise Unauthorized(f"there is no token; run {self.login_command}")
        return login.token


def _read(path: Path) -> str:
    try:
        return tokens.clean(files.read(path))
    except OSError as error:
        raise TokenError(f"cannot read token_file {path}: {error.strerror}") from None
    except ValueError as error:
        raise TokenError(f"token_file {path} should hold the token alone, but {error}") from None


async def _run(command: str) -> str:
    """The command's first line, as with `pass`. Neither it nor its output is ever quoted."""
    try:
        process = await asyncio.create_subprocess_shell(
            command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL, start_new_session=True
        )
    except OSError as error:
        raise TokenError(f"cannot start token_command: {error.strerror}") from None
    assert process.stdout is not None
    try:
        async with asyncio.timeout(COMMAND_SECONDS):
            line = await process.stdout.readline()
            status = await process.wait()
        if status:
            raise TokenError(f"token_command failed with status {status}; run it in a terminal to see why")
        return tokens.clean(files.decode(line))
    except TimeoutError:
        raise TokenError(
            f"token_command did not finish within {COMMAND_SECONDS:g} s; is the keyring locked?"
        ) from None
    except ValueError:
        raise TokenError("token_command printed no token; its first line should be the token alone") from None
    finally:
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(process.wait(), 0.5)


class Credentials:
    def __init__(self, source: TokenSource) -> None:
        self.source = source
        self._token: str | None = None
        self._refused: tuple[str, str] | None = None  # the token, and what the server said
        self._loading = asyncio.Lock()

    async def get(self) -> str:
        async with self._loading:
            while self._token is None:
                source = self.source
                token = await source.load()
                if self._refused and self._refused[0] == token:
                    raise Unauthorized(self._refused[1])
                if source is self.source:
                    self._token = token
            return self._token

    def use(self, source: TokenSource) -> None:
        """Get the token anew, from here."""
        self.source, self._token = source, None

    def refuse(self, token: str, reason: str) -> None:
        self._refused, self._token = (token, reason), None

    def remedy(self) -> str:
        source = self.source
        by_hand = (
            ", or mend the token in the settings" if source.token or source.file or source.command else ""
        )
        return f"it may have expired or been revoked; run {source.login_command}{by_hand}"

    def forgive(self) -> None:
        self._refused = None
