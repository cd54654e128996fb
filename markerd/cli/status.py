"""Commands about how syncing goes."""

import click

from markerd.cli.options import account_option, json_option
from markerd.client import AccountStatus, Client, Status
from markerd.console import pictures_text, relative, say, say_json, unread_text
from markerd.errors import MarkerdError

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


def _show(status: Status, as_json: bool) -> None:
    if as_json:
        say_json(status)
        return
    for account in status["accounts"]:
        say(f"{account['name']}: {_state(account)}", _COLOURS.get(account["state"]))
        lines = {
            "server": account["server"] or "none, so positions stay on this machine (see markerd login)",
            "detail": account["detail"],
            "last sync": account["server"] and (relative(at) if (at := account["last_sync"]) else "never"),
            "next try": account["next_attempt"] and relative(account["next_attempt"]),
            "pending": ", ".join(account["pending"]),
            **{name: unread_text(unread) for name, unread in (account["read_ahead"] or {}).items()},
            "pictures": pictures_text(account),
            "connection": account["metered"] and _METERED,
        }
        for label, text in lines.items():
            if text:
                say(f"  {label:<14}{text}")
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
            names = ", ".join(one["pending"])
            raise MarkerdError(f"{one['name']}: {names} not sent, but kept for later: {cause}")


@click.command("watch")
@account_option
@click.option("--json", "as_json", is_flag=True, help='Print one {"event", "data"} object a line.')
def watch_command(account: str | None, as_json: bool) -> None:
    """Print markers and sync states as they change."""
    shown: dict[str, str] = {}
    for kind, data in Client(account).events():
        if as_json:
            say_json({"event": kind, "data": data})
        elif kind == "marker":
            say("{name} {last_read_id} (at {id} {percentage}%) {sync}".format_map(data))
        elif kind == "status":
            for one in data["accounts"]:
                line = f"[{one['name']}] " + ": ".join(filter(None, (_state(one), one["detail"])))
                if shown.get(one["name"]) != line:
                    shown[one["name"]] = line
                    say(line, _COLOURS.get(one["state"]))
