"""Options and steps that the commands share."""

import contextlib

import click

from markerd import client


def _or_from_root(ctx: click.Context, option: click.Parameter, value: str | None) -> str | None:
    """These options may stand before the command's name as well as after it."""
    return ctx.find_root().params.get(option.name or "") if value is None else value


account_option = click.option(
    "--account", metavar="NAME", callback=_or_from_root, help="The account, if not the default one."
)
config_option = click.option("--config", metavar="FILE", callback=_or_from_root, help="The settings file.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the API's data as JSON.")


def tell_daemon() -> None:
    with contextlib.suppress(client.Error):  # if it is not running, it reads the files when it starts
        client.Client().reload()


def timeline_name(given: str, account: str | None) -> str:
    """A marker's name, from that or from what `markerd timeline add` takes: #hashtag, or a list's title."""
    if given.startswith("#"):
        return f"tag:{given[1:]}"
    if ":" in given or given.lower() in ("home", "notifications", "public"):
        return given
    accounts = client.Client(account).status()["accounts"]
    feeds = (feed for one in accounts for feed in (one["read_ahead"] or {}).items())
    return next((name for name, feed in feeds if (feed["title"] or "").casefold() == given.casefold()), given)
