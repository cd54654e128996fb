"""Writing the browser's extension and userscript for this user, checking them, and taking them away."""

import contextlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from markerd import files, paths
from markerd.desktop import ports
from markerd.errors import Invalid, MarkerdError
from markerd.readers.browser import packaging
from markerd.settings import addresses, tokens
from markerd.settings.schema import Settings
from markerd.settings.tokens import Reach


@dataclass(frozen=True, slots=True)
class Written:
    """What `markerd browser` last wrote."""

    folder: str
    files: list[str]
    users: dict[str, str]  # each account's user ID
    phanpy: str | None = None  # its origin


def _record() -> Path:
    return Path(paths.state_folder(), "browser.json")


def written() -> Written | None:
    try:
        return Written(**json.loads(_record().read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return None


def servers(settings: Settings) -> dict[str, str]:
    """The accounts that may have Mastodon's web app."""
    return {name: entry.server for name, entry in settings.accounts.items() if entry.api == "mastodon"}


def phanpy_origin(address: str | None) -> str | None:
    """The origin of this address, or without one the origin that is remembered."""
    if address is None:
        return last.phanpy if (last := written()) else None
    try:
        return addresses.origin_of(addresses.server(address))
    except Invalid as error:
        raise Invalid(f"--phanpy needs Phanpy's address: {error}") from None


def write(settings: Settings, users: dict[str, str], to: str | None, phanpy: str | None) -> Path:
    before = written()
    folder = (
        Path(to or (before.folder if before else Path(paths.data_home(), "markerd"))).expanduser().absolute()
    )
    for name in users:
        tokens.issue(name, settings.accounts[name].server, Reach.BROWSER)
    texts = _texts(settings, users, phanpy)
    for name, text in texts.items():
        files.replace(folder / name, text)
    if before:
        _delete(before, keep={folder / name for name in texts})
    files.replace(_record(), json.dumps(asdict(Written(str(folder), list(texts), users, phanpy))))
    return folder


def remove() -> bool:
    """Whether there was anything to remove."""
    ended = tokens.end_all(Reach.BROWSER)
    if before := written():
        _delete(before, keep=set())
        _record().unlink()
    return ended or before is not None


def why_outdated(settings: Settings, last: Written) -> str | None:
    users = {}
    for name, server in servers(settings).items():
        login = tokens.load_login(name, server)
        if not (user := last.users.get(name)):
            return f"they lack the account {name}"
        own_token = not any(
            getattr(settings.accounts[name], key) for key in ("token", "token_file", "token_command")
        )
        users[name] = login.user_id if login and own_token else user
    for name, text in _texts(settings, users, last.phanpy).items():
        try:
            if Path(last.folder, name).read_text(encoding="utf-8") != text:
                return "markerd, its port or its accounts have changed since they were written"
        except (OSError, ValueError):
            return f"{Path(last.folder, name)} cannot be read"
    return None


def check_possible(settings: Settings) -> None:
    if not servers(settings):
        raise MarkerdError("there is no account on a Mastodon-style server; run markerd login SERVER first")
    if not settings.port:
        raise MarkerdError("a browser needs markerd's TCP port; remove port = 0 from the settings")
    if ports.is_foreign(settings.port):
        raise MarkerdError(ports.taken(settings.port))


def _texts(settings: Settings, users: dict[str, str], phanpy: str | None) -> dict[str, str]:
    accounts = [
        packaging.Account(
            addresses.origin_of(server), users[name], tokens.load(name, server, Reach.BROWSER) or ""
        )
        for name, server in servers(settings).items()
        if name in users
    ]
    return packaging.files(packaging.Setup(settings.port, accounts, phanpy))


def _delete(last: Written, keep: set[Path]) -> None:
    """Only our own files, as the folder may be the user's."""
    for path in {Path(last.folder, name) for name in last.files} - keep:
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        Path(last.folder, packaging.EXTENSION).rmdir()
