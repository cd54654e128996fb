"""The `markerd` command. Scripts call it on each keypress, so a command's module loads only when it runs."""

import io
import os
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from markerd import __version__, client
from markerd.errors import MarkerdError
from markerd.text import one_line

_MODULES = {
    "login": "login",
    "logout": "login",
    "service": "setup",
    "run": "setup",
    "browser": "browser",
    "emacs": "emacs",
    "open": "read",
    "read": "read",
    "fetch": "read",
    "timeline": "timeline",
    "catch-up": "markers",
    "set": "markers",
    "get": "markers",
    "rewind": "markers",
    "forget": "markers",
    "history": "markers",
    "resume": "markers",
    "sync": "status",
    "status": "status",
    "watch": "status",
    "doctor": "doctor",
    "token": "setup",
    "completion": "setup",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _MODULES and not ctx.resilient_parsing:
            for near in import_module("difflib").get_close_matches(args[0], _MODULES, n=1):
                ctx.fail(f"No such command {args[0]!r} (did you mean {near}?)")
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(
            import_module(f"markerd.cli.{_MODULES[cmd_name]}"), f"{cmd_name.replace('-', '_')}_command"
        )
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="markerd %(version)s")
@click.option("--config", metavar="FILE", help="The settings file, for the commands that read it.")
@click.option("--account", metavar="NAME", help="The account, if not the default one.")
def root(config: str | None, account: str | None) -> None:
    """Keep your place in social timelines, on every device and offline.

    Start with: markerd login SERVER, then markerd service install.
    """


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"markerd: {one_line(message)}", err=True)
    sys.exit(code)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a post may hold what the locale cannot show
    try:
        sys.exit(root.main(prog_name="markerd", standalone_mode=False))
    except click.UsageError as error:
        if type(error).__name__ == "NoArgsIsHelpError":  # before 8.2, click shows the help by itself
            error.show()
            sys.exit(2)
        command = error.ctx.command_path if error.ctx else "markerd"
        _fail(f"{error.format_message().rstrip('.')}; see {command} --help", 2)
    except click.Abort:
        sys.exit(130)
    except client.Unreachable as error:
        _fail(str(error), 3)
    except client.Refused as error:
        _fail(str(error), 1)
    except MarkerdError as error:
        _fail(str(error), error.exit_code)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}; check the path, its permissions and the disk", 1)
