"""Commands about how syncing goes."""

import click

from markerd.cli.names import Labels, Names, chosen
from markerd.cli.options import account_option, json_option
from markerd.client import AccountStatus, Client, Status
from markerd.console import pictures_text, relative, say, say_json, say_table, unread_text
from markerd.errors import MarkerdError
from markerd.text import clipped

_METERED = "metered, so pictures and rechecks wait for markerd fetch, or until you look"
_COLOURS = {
    "ok": "green",
    "offline": "yellow",
    "rate_limited": "yellow",
    "unauthorized": "red",
    "error": "red",
}


def _state(account: AccountStatus) -> str:
    return account["state"].replace("_", " ")


def _rows(account: AccountStatus) -> list[tuple[str, str | None]]:
    labels = Labels(account["read_ahead"], account["pending"])
    return [
        ("server", account["server"] or "none, so positions stay on this machine (see markerd login)"),
        ("detail", account["detail"] and labels.within(account["detail"])),
        ("last sync", account["server"] and (relative(at) if (at := account["last_sync"]) else "never")),
        ("next try", account["next_attempt"] and relative(account["next_attempt"])),
        ("pending", _pending(account)),
        *(
            (labels[name], unread_text(feed, account["detail"]))
            for name, feed in (account["read_ahead"] or {}).items()
        ),
        ("pictures", pictures_text(account)),
        *_bookmark_rows(account),
        ("connection", _METERED if account.get("metered") else None),
    ]


def _bookmark_rows(account: AccountStatus) -> list[tuple[str, str | None]]:
    if not (bookmarks := account.get("bookmarks")):
        return []
    waiting = f"{bookmarks['waiting']} waiting for the server" if bookmarks["waiting"] else None
    refused = (f"refused for {one['url']}: {one['detail']}" for one in bookmarks["refused"])
    return [("bookmarks", text) for text in (waiting, *refused)]


def _pending(account: AccountStatus) -> str:
    labels = Labels(account["read_ahead"], account["pending"])
    return ", ".join(labels[name] for name in account["pending"])


def _show(status: Status, as_json: bool) -> None:
    if as_json:
        say_json(status)
        return
    for account in status["accounts"]:
        say(f"{account['name']}: {_state(account)}", _COLOURS.get(account["state"]))
        say_table([(clipped(heading, 40).ljust(12), text) for heading, text in _rows(account) if text], "  ")
    if status["config_error"]:
        say(f"settings not applied: {status['config_error']}", "red")
    for warning in status["warnings"]:
        say(f"warning: {warning}", "yellow")


@click.command("status")
@account_option
@json_option
def status_command(account: str | None, as_json: bool) -> None:
    """Show how each account is syncing."""
    _show(Client(account).status(), as_json)


@click.command("sync")
@account_option
@json_option
def sync_command(account: str | None, as_json: bool) -> None:
    """Sync now. Exits 1 if something stays unsent."""
    status = Client(account).sync()
    _show(status, as_json)
    for one in status["accounts"]:
        if one["pending"]:
            cause = one["detail"] or "the server has not confirmed it yet"
            raise MarkerdError(f"{one['name']}: {_pending(one)} not sent, but kept for later: {cause}")


@click.command("watch")
@account_option
@click.option("--json", "as_json", is_flag=True, help='Print one {"event", "data"} object a line.')
def watch_command(account: str | None, as_json: bool) -> None:
    """Print markers and sync states as they change."""
    shown: dict[str, str] = {}
    labels = Labels({} if as_json else Names(account).feeds)
    for kind, data in Client(account).events():
        if as_json:
            say_json({"event": kind, "data": data})
        elif kind == "marker":
            say(labels[data["name"]] + " {last_read_id} (at {id} {percentage}%) {sync}".format_map(data))
        elif kind == "status":
            labels = Labels(chosen(data["accounts"])["read_ahead"])
            for one in data["accounts"]:
                detail = Labels(one["read_ahead"]).within(one["detail"] or "")
                line = f"[{one['name']}] " + ": ".join(filter(None, (_state(one), detail)))
                if shown.get(one["name"]) != line:
                    shown[one["name"]] = line
                    say(line, _COLOURS.get(one["state"]))
