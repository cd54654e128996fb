"""What `markerd doctor` looks at. It changes nothing, here or on a server."""

import asyncio
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import uvloop

from markerd import client, files, paths
from markerd.cli.names import Labels
from markerd.cli.options import why_outdated
from markerd.desktop import browser
from markerd.errors import SettingsError, TokenError
from markerd.remote import connect
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Rejected, RemoteError, Unauthorized
from markerd.remote.http import Http
from markerd.settings import loading, schema
from markerd.store import database
from markerd.sync.roamer import BROKEN

_RETRY = "; markerd sync tries again now"


class Finding(NamedTuple):
    check: str
    ok: bool
    detail: str
    is_note: bool = False  # worth knowing, such as what the server lacks, but no problem


def run(config_file: str | None, only: str | None) -> list[Finding]:
    path = Path(paths.config_file(config_file))
    try:
        settings = loading.load(path)
    except SettingsError as error:
        daemon = [finding for finding in _daemon(None) if str(error) not in finding.detail]
        return [Finding("settings", False, str(error)), *_permissions(), *daemon]
    settings.check_account(only)
    summary = str(path)
    if not settings.accounts:
        summary += (
            f" {'has no account' if path.exists() else 'does not exist'}; to sync, run markerd login SERVER"
        )
    findings = [
        Finding("settings", True, summary),
        *(Finding("settings", False, warning) for warning in loading.warnings(settings, path)),
        *_permissions(),
        *_browser(settings),
    ]
    accounts = {name: entry for name, entry in settings.accounts.items() if only in (None, name)}
    servers, daemon = uvloop.run(_servers(accounts, path)), list(_daemon(only))
    # What a server lacks is said once. The daemon knows more of it, having tried to write.
    noted = {finding.check for finding in daemon if finding.is_note}
    findings += [finding for finding in servers if finding.check not in noted]
    said = {finding.detail for finding in findings}
    return findings + [finding for finding in daemon if finding.detail.removesuffix(_RETRY) not in said]


def _permissions() -> list[Finding]:
    private = {
        Path(paths.state_folder()): 700,
        database.default_path(): 600,
        Path(paths.socket_to_call()): 600,
    }
    return [
        Finding(
            "permissions", False, f"other users can reach {path}; run chmod {mode} {shlex.quote(str(path))}"
        )
        for path, mode in private.items()
        if files.open_to_others(path)
    ] or [Finding("permissions", True, "the state folder, database and socket are private")]


def _browser(settings: schema.Settings) -> Iterator[Finding]:
    if last := browser.written():
        why = browser.why_outdated(settings, last)
        stale = (
            f"the extension and userscript are out of date: {why}; run markerd browser, and load them again"
        )
        yield Finding("browser", not why, stale if why else f"the files in {last.folder} are up to date")


def _daemon(only: str | None) -> Iterator[Finding]:
    try:
        status = client.Client(only).status()
    except client.Error as error:
        yield Finding("daemon", False, str(error))
        return
    outdated = why_outdated(status)
    yield Finding("daemon", not outdated, outdated or f"running on {paths.socket_to_call()}")
    for problem in filter(None, (status["config_error"], *status["warnings"])):
        yield Finding("daemon", False, problem)
    for account in status["accounts"]:
        yield from _account(account)


def _account(account: client.AccountStatus) -> Iterator[Finding]:
    name, labels = account["name"], Labels(account["read_ahead"])
    detail = labels.within(account["detail"] or "")
    is_failing = account["state"] not in ("ok", "local", "starting")
    if is_failing:
        yield Finding(f"{name} sync", False, detail + _RETRY)
    elif detail:
        ok = BROKEN not in detail
        yield Finding(f"{name} sync", ok, detail, is_note=ok)
    # One cause, such as a revoked token, stops every timeline, and is said once.
    alike: dict[tuple[str, bool], list[str]] = {}
    for timeline, feed in (account["read_ahead"] or {}).items():
        if feed["detail"] and not (is_failing and feed["detail"] == account["detail"]):
            gets_there = feed["complete"] or feed["fetching"] or "fetching goes on at" in feed["detail"]
            ok = feed["unread"] is not None and not feed["gap"] and gets_there
            alike.setdefault((feed["detail"], ok), []).append(labels[timeline])
    for (cause, ok), timelines in alike.items():
        yield Finding(f"{name} read-ahead", ok, f"{', '.join(timelines)}: {cause}", is_note=ok)


async def _servers(accounts: dict[str, schema.AccountSettings], path: Path) -> list[Finding]:
    async with Http() as http:
        found = await asyncio.gather(*(_server(http, name, entry, path) for name, entry in accounts.items()))
    return [finding for findings in found for finding in findings]


async def _server(http: Http, name: str, entry: schema.AccountSettings, path: Path) -> list[Finding]:
    remote = connect(entry.api, http, TokenSource.of(name, entry, path))
    try:
        readings = await remote.read(remote.standing)
        refusals = {marker: one for marker, one in readings.items() if isinstance(one, RemoteError)}
        if refusals and entry.api == "mastodon":
            await remote.user()  # a wrong address has no markers either
    except (TokenError, Unauthorized) as error:
        return [Finding(f"{name} token", False, str(error))]
    except Rejected as error:
        return [Finding(f"{name} server", False, f"{error}; check the server and api settings")]
    except RemoteError as error:
        return [Finding(f"{name} server", False, str(error))]
    works = Finding(f"{name} server", True, f"{entry.server} answers, and accepts the token")
    if not refusals:
        return [works]
    marker, why = next(iter(refusals.items()))
    if entry.api != "mastodon":
        return [Finding(f"{name} server", False, f"{marker}: {why}; check the server and api settings")]
    local = f"{', '.join(refusals)} local to this machine: {why}"
    return [works, Finding(f"{name} sync", True, local, is_note=True)]
