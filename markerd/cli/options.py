"""Options and steps that the commands share."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import click

from markerd import __version__, client
from markerd.cli import names
from markerd.errors import MarkerdError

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


def why_outdated(status: client.Status) -> str | None:
    if status["version"] == __version__:
        return None
    return (
        f"{status['version']} is running but {__version__} is installed; "
        "run markerd service install, or without systemd restart markerd run"
    )


def require_same_version(account: str | None) -> None:
    """The readers come with the daemon, and do not work with that of another release."""
    if problem := why_outdated(client.Client(account).status()):
        raise MarkerdError(problem)


def tell_daemon() -> bool:
    """Returns whether it is running. If not, it reads the files when it starts."""
    with contextlib.suppress(client.Error):
        client.Client().reload()
        return True
    return False
