"""Commands for reading."""

import click

from markerd.cli.options import account_option
from markerd.readers.terminal import reader


@click.command("read")
@click.argument("name", default="home")
@click.option("--unfold", is_flag=True, help="Show what is behind content warnings.")
@account_option
def read_command(name: str, unfold: bool, account: str | None) -> None:
    """Read on from the marker, online or not.

    NAME is home or notifications. Piped, this prints the unread posts and moves nothing.
    """
    reader.read(name, unfold, account)
