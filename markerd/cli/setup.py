"""Commands that run the daemon, and fit it into the desktop and the shell."""

from pathlib import Path

import click

from markerd import paths
from markerd.cli.options import account_option, config_option
from markerd.client import Client, Unreachable
from markerd.console import say
from markerd.settings import tokens


@click.command("run")
@config_option
def run_command(config: str | None) -> None:
    """Run the daemon in the foreground."""
    from markerd.daemon import process

    process.run(Path(paths.config_file(config)))


@click.group("service")
def service_command() -> None:
    """Install or remove the systemd user service."""


@service_command.command()
@config_option
def install(config: str | None) -> None:
    """Write the units, enable them and start the daemon."""
    from markerd.desktop import ports, service
    from markerd.settings.loading import load

    settings = load(path := Path(paths.config_file(config)))  # a wrong setting is better told here
    service.prepare()
    if moved := ports.assign(path, settings, ports.is_new_user()):
        say(f"Your TCP port is {moved}, so that no other user has the same. It is set in {path}.")
    port = moved or settings.port
    if busy := ports.is_foreign(port):
        say(f"warning: {ports.taken(port)}, and run this again", "yellow", err=True)
    service.install(config, 0 if busy else port)
    say(f"Installed in {service.unit_folder()}. markerd is running, and starts when you log in.")


@service_command.command()
def uninstall() -> None:
    """Stop the daemon and remove the units."""
    from markerd.desktop import service

    say(
        "Removed the service. Settings and positions are kept."
        if service.uninstall()
        else "It is not installed."
    )


@click.command("token")
@click.option("--rotate", is_flag=True, help="Replace the token; the old one stops working at once.")
@account_option
@config_option
def token_command(rotate: bool, account: str | None, config: str | None) -> None:
    """Print the account's token for the TCP port."""
    try:
        token, status = Client(account).token(rotate=rotate), Client(account).status()
        problem = next((one for one in status["warnings"] if "TCP port" in one), None)
    except Unreachable:
        from markerd.desktop import ports
        from markerd.settings.loading import load

        settings = load(Path(paths.config_file(config)))
        settings.check_account(account)
        token = tokens.issue(account or settings.default, rotate=rotate)
        problem = ports.taken(settings.port) if ports.is_foreign(settings.port) else None
    if problem:
        say(f"warning: {problem}", "yellow", err=True)
    say(token)


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion_command(ctx: click.Context, shell: str) -> None:
    """Print the completion script for a shell.

    In bash, or zsh after compinit: eval "$(markerd completion bash)".
    In fish: markerd completion fish | source
    """
    from click.shell_completion import shell_complete

    shell_complete(ctx.find_root().command, {}, "markerd", "_MARKERD_COMPLETE", f"{shell}_source")
