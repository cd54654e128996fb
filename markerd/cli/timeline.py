"""The timeline commands. What is slow to import waits until one of them runs."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from markerd import paths
from markerd.cli.options import account_option, config_option, json_option, tell_daemon
from markerd.console import say, say_json, say_table
from markerd.errors import MarkerdError

if TYPE_CHECKING:
    from markerd.login.timelines import Timelines


def _timelines(account: str | None, config: str | None) -> "Timelines":
    from markerd.login.timelines import Timelines

    return Timelines(Path(paths.config_file(config)), account)


@click.group("timeline")
def timeline_command() -> None:
    """Choose the lists and hashtags to keep for offline reading."""


@timeline_command.command()
@click.argument("name")
@account_option
@config_option
def add(name: str, account: str | None, config: str | None) -> None:
    """Keep a timeline. NAME is a list's title, list:ID, tag:NAME or public:local."""
    timelines = _timelines(account, config)
    name = timelines.add(name)
    tell_daemon()
    say(f"Keeping {name}. Read it with markerd open {name}")
    if not timelines.entry.read_ahead:
        remedy = f"run markerd login {timelines.entry.server} --read-ahead 200"
        say(f"warning: nothing is kept while read_ahead is 0; {remedy}", "yellow", err=True)


@timeline_command.command()
@click.argument("name")
@account_option
@config_option
def remove(name: str, account: str | None, config: str | None) -> None:
    """Stop keeping a timeline, and delete its posts. Its marker stays."""
    name = _timelines(account, config).remove(name)
    tell_daemon()
    say(f"No longer keeping {name}.")


@timeline_command.command("list")
@account_option
@config_option
@json_option
def list_(account: str | None, config: str | None, as_json: bool) -> None:
    """Show the timelines that are kept besides home and notifications."""
    timelines, titles = _timelines(account, config), {}
    if any(name.startswith("list:") for name in timelines.kept):
        with contextlib.suppress(MarkerdError):
            titles = timelines.titles()
    if as_json:
        say_json([{"name": name, "title": titles.get(name)} for name in timelines.kept])
    elif timelines.kept:
        say_table([(name, titles.get(name, "")) for name in timelines.kept])
    else:
        say("Only home and notifications are kept; add more with markerd timeline add NAME", err=True)
