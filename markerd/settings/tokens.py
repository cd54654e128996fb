"""Secrets kept in the state folder: what `markerd login` saved, and the tokens for the TCP port."""

import json
import re
import secrets
from dataclasses import asdict, dataclass, field, fields
from enum import Enum
from pathlib import Path

from markerd import files, paths
from markerd.errors import TokenError

FOLDER = "tokens"


def clean(text: str) -> str:
    """A token as people paste it. Raises ValueError, which never repeats the text."""
    token = re.sub(r"(?i)^(authorization:\s*)?bearer\s+", "", text.strip().strip("\"'")).strip()
    if not token:
        raise ValueError("the token is empty")
    if not re.fullmatch(r"[!-~]{1,4096}", token):
        raise ValueError("the token holds spaces, several lines or odd characters")
    return token


@dataclass(frozen=True, slots=True)
class Login:
    """Who logged in under an account's name. It outlives a logout, as that user's markers do."""

    user_id: str
    user_name: str
    token: str | None = field(default=None, repr=False)
    client_id: str | None = field(default=None, repr=False)  # these two can revoke the token
    client_secret: str | None = field(default=None, repr=False)
    expires_at: float | None = None


def login_path(account: str, server: str) -> Path:
    return files.state_file(FOLDER, account, server, ".json")


def load_login(account: str, server: str) -> Login | None:
    path = login_path(account, server)
    try:
        saved = json.loads(path.read_bytes())
        return Login(**{key.name: saved[key.name] for key in fields(Login) if key.name in saved})
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        raise TokenError(f"cannot read the saved login {path}; delete it and run markerd login") from None


def save_login(account: str, server: str, login: Login) -> None:
    _save(login_path(account, server), json.dumps(asdict(login)))


class Reach(Enum):
    """What a token for the TCP port may do. Each value is its file's suffix."""

    ACCOUNT = ".local"  # everything, on one account
    BROWSER = ".browser"  # read its markers and push to them
    PAGE = ".page"  # the reading page, on every account


def issued_path(account: str, server: str, reach: Reach) -> Path:
    # A script made for one server must not reach the account once it points at another.
    return files.state_file(FOLDER, account, server if reach is Reach.BROWSER else "", reach.value)


def load(account: str, server: str = "", reach: Reach = Reach.ACCOUNT) -> str | None:
    try:
        return issued_path(account, server, reach).read_text().strip() or None
    except (OSError, ValueError):
        return None


def issue(account: str, server: str = "", reach: Reach = Reach.ACCOUNT, rotate: bool = False) -> str:
    """A token for the TCP port, made on first use."""
    if rotate or not (token := load(account, server, reach)):
        if rotate:
            end_all(Reach.PAGE)  # it reaches this account too
        token = secrets.token_hex(32)
        _save(issued_path(account, server, reach), token)
    return token


def end_all(reach: Reach) -> bool:
    """Whether there were any."""
    found = list(Path(paths.state_folder(), FOLDER).glob(f"*{reach.value}"))
    for path in found:
        files.delete(path)
    return bool(found)


def _save(path: Path, text: str) -> None:
    try:
        files.private_folder(path.parent.parent)
        files.replace(path, text + "\n")
    except OSError as error:
        raise TokenError(f"cannot write {path}: {error.strerror}; check the disk") from None
