"""Secrets kept in the state folder: what `markerd login` saved, and the tokens for the TCP port."""

import json
import re
import secrets
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from markerd import files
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


def login_path(account: str, server: str) -> Path:
    return files.state_file(FOLDER, account, server, ".json")


def load_login(account: str, server: str) -> Login | None:
    path = login_path(account, server)
    try:
        saved = json.loads(path.read_bytes())
        return Login(**{key.name: saved[key.name] for key in fields(Login)})
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        raise TokenError(f"cannot read the saved login {path}; delete it and run markerd login") from None


def save_login(account: str, server: str, login: Login) -> None:
    _save(login_path(account, server), json.dumps(asdict(login)))


def local_path(account: str) -> Path:
    return files.state_file(FOLDER, account, "", ".local")


def load_local(account: str) -> str | None:
    try:
        return local_path(account).read_text().strip() or None
    except (OSError, ValueError):
        return None


def issue_local(account: str, rotate: bool) -> str:
    """The account's token for the TCP port, made on first use."""
    if rotate or not (token := load_local(account)):
        token = secrets.token_hex(32)
        _save(local_path(account), token)
    return token


def _save(path: Path, text: str) -> None:
    try:
        files.private_folder(path.parent.parent)
        files.replace(path, text + "\n")
    except OSError as error:
        raise TokenError(f"cannot write {path}: {error.strerror}; check the disk") from None
