"""Options and steps that the commands share."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import click

from markerd import client
from markerd.cli import names

Command = TypeVar("Command", bound=Callable[..., Any])


def _or_from_root(ctx: click.Context, option: click.Parameter, value: str | None) -> str | None:
    """These options may stand before the command's name as well as after it."""
    return ctx.find_root().params.get(option.name or "") if value is None else value


account_option = click.option(
    "--account", metavar="NAME", callback=_or_from_root, help="The account, if not the default one."
)
config_option = click.option("--config", metavar="FILE", callback=_or_from_root, help="The settings file.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the API's data as JSON.")


def name_argument(**settings: Any) -> Callable[[Command], Command]:
    """A marker or a timeline, for `Names.resolve`."""
    return click.argument("name", shell_complete=names.complete, **settings)


def tell_daemon() -> None:
    with contextlib.suppress(client.Error):  # if it is not running, it reads the files when it starts
        client.Client().reload()
