"""The timeline commands. What is slow to import waits until one of them runs."""

from typing import TYPE_CHECKING

import click

from markerd.cli import names
from markerd.cli.options import account_option, config_option, json_option, name_argument, tell_daemon
from markerd.console import label, say, say_json, say_table
from markerd.core.values import parse_timeline
from markerd.text import advice

if TYPE_CHECKING:
    from markerd.login.timelines import Timelines


def _timelines(account: str | None, config: str | None) -> "Timelines":
    from markerd.login.timelines import Timelines

    return Timelines(config, account)


@click.group("timeline")
def timeline_command() -> None:
    """Choose the lists and hashtags to keep for offline reading."""


@timeline_command.command()
@click.argument("name")
@account_option
@config_option
def add(name: str, account: str | None, config: str | None) -> None:
    """Keep a timeline. NAME is a list's title, '#hashtag', list:ID, tag:NAME or public:local."""
    timelines = _timelines(account, config)
    name = timelines.add(name)
    tell_daemon()
    labels = names.Labels(timelines.feeds(ask=False))
    say(f"Keeping {labels[name]}. Read it with {names.Names(account).advice('open', name, labels)}")
    if not timelines.entry.read_ahead:
        remedy = f"run {advice(timelines.account, 'login', timelines.entry.server)} --read-ahead 200"
        say(f"warning: nothing is kept while read_ahead is 0; {remedy}", "yellow", err=True)


@timeline_command.command()
@name_argument()
@account_option
@config_option
def remove(name: str, account: str | None, config: str | None) -> None:
    """Stop keeping a timeline, and delete its posts. Its marker stays."""
    removed = _timelines(account, config).remove(name)
    is_running = tell_daemon()
    say(f"No longer keeping {removed}.")
    if not is_running:
        say("note: its posts are deleted when markerd next starts", "yellow", err=True)


@timeline_command.command("list")
@account_option
@config_option
@json_option
def list_(account: str | None, config: str | None, as_json: bool) -> None:
    """Show the timelines that are kept besides home and notifications."""
    timelines = _timelines(account, config)
    feeds = timelines.feeds(ask=True)
    if as_json:
        say_json([{"name": parse_timeline(one["spelling"]), "title": one["title"]} for one in feeds.values()])
    elif feeds:
        fates = dict.fromkeys(timelines.deleted, "deleted on the server")
        say_table([(label(name, feed), name, fates.get(name, "")) for name, feed in feeds.items()])
    else:
        say("Only home and notifications are kept; add more with markerd timeline add NAME", err=True)
