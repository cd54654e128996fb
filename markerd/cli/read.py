"""Commands for reading."""

import shutil
import sys
import time

import click

from markerd.cli.names import Labels, Names
from markerd.cli.options import account_option, json_option, name_argument, require_same_version
from markerd.client import Client, Status, Unread
from markerd.console import pictures_text, say, say_json, say_table, unread_text
from markerd.errors import MarkerdError
from markerd.text import clipped


@click.command("open")
@name_argument(required=False)
@click.option(
    "--print", "only_print", is_flag=True, help="Print the link, which works once, and open nothing."
)
@account_option
def open_command(name: str | None, only_print: bool, account: str | None) -> None:
    """Read in the browser, online or not."""
    from markerd import opening

    require_same_version(account)
    client, name = Client(account), name and Names(account).resolve(name, timeline=True)
    # Other users can read a browser's command line, so the link that goes there is of no use to them.
    if only_print or not opening.open_in_browser(client.page_link(name, own_user=True)):
        if not only_print:
            say("There is no browser to open here. This link works once, on this machine:", err=True)
        say(client.page_link(name))


@click.command("read")
@name_argument(default="home")
@click.option("--unfold", is_flag=True, help="Show what is behind content warnings and filters that warn.")
@account_option
def read_command(name: str, unfold: bool, account: str | None) -> None:
    """Read on from the marker, online or not.

    NAME is home, notifications or a kept timeline. Piped, this prints the unread posts and moves nothing.
    """
    from markerd.readers.terminal import reader

    require_same_version(account)
    reader.read(Names(account).resolve(name, timeline=True), unfold, account)


@click.command("fetch")
@account_option
@json_option
def fetch_command(account: str | None, as_json: bool) -> None:
    """Fill the read-ahead copy now. Exits 0 only when it is complete."""
    client = Client(account)
    _progress("asking the server")
    try:
        status = client.fetch()
        while busy := [f"{name} {feed['unread'] or 0}" for name, feed in _feeds(status) if feed["fetching"]]:
            _progress(f"fetching {', '.join(busy)}")
            time.sleep(0.1)
            status = client.status()
    finally:
        _progress("")
    if as_json:
        say_json(status)
    else:
        pictures = [("pictures", text) for one in status["accounts"] if (text := pictures_text(one))]
        say_table([*((name, unread_text(feed)) for name, feed in _feeds(status)), *pictures])
    short = {name: feed for name, feed in _feeds(status) if not feed["complete"]}
    lacks_pictures = any(one["missing"] for account in status["accounts"] if (one := account.get("pictures")))
    if short and lacks_pictures and not any(feed["detail"] for feed in short.values()):
        raise MarkerdError("the copy is not complete, as it lacks pictures")
    if short:
        raise MarkerdError(f"the copy of {', '.join(short)} is not complete")


def _feeds(status: Status) -> list[tuple[str, Unread]]:
    kept = {one["name"]: one["read_ahead"] for one in status["accounts"] if one["read_ahead"]}
    return [
        (f"{account} " * (len(kept) > 1) + Labels(feeds)[name], feed)
        for account, feeds in kept.items()
        for name, feed in feeds.items()
    ]


def _progress(text: str) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r\x1b[K{clipped(text, shutil.get_terminal_size().columns - 1)}", err=True, nl=False)
