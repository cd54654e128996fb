"""The login and logout commands. What is slow to import waits until one of them runs."""

from typing import Any

import click

from markerd.cli.options import account_option, config_option


@click.command("login")
@click.argument("server", required=False)
@click.option("--api", type=click.Choice(["mastodon", "pnut"]), default="mastodon", help="The server's API.")
@click.option("--read-ahead", type=click.IntRange(0), metavar="N", help="Keep N posts on disk for reading.")
@click.option("--pictures", type=click.IntRange(0), metavar="MB", help="Keep their pictures too, up to MB.")
@click.option("--roam", is_flag=True, help="Carry lists, hashtags and rewinds to your other machines.")
@click.option("--bookmarks", is_flag=True, help="Let the readers set and clear your bookmarks.")
@click.option("--no-browser", is_flag=True, help="Open the link elsewhere and paste the code, as over SSH.")
@click.option("--token-stdin", is_flag=True, help="Read a ready token from standard input.")
@click.option("--same-user", is_flag=True, help="Confirm that the account's stored markers are this user's.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86400),
    default=300,
    metavar="SECONDS",
    help="How long to wait for the browser.",
)
@account_option
@config_option
def login_command(**options: Any) -> None:
    """Add an account. SERVER is a host, a URL or @user@host."""
    from markerd.login import steps

    if options["server"] is None and options["api"] != "pnut":
        raise click.UsageError("Missing argument 'SERVER'", click.get_current_context())
    steps.log_in(steps.Options(**options))


@click.command("logout")
@click.argument("name", required=False)
@click.option("--clear-note", is_flag=True, help="Take what roaming wrote out of your private note.")
@account_option
@config_option
def logout_command(name: str | None, clear_note: bool, account: str | None, config: str | None) -> None:
    """Remove an account and revoke its token."""
    from markerd.login import leaving

    leaving.log_out(name or account, config, clear_note)
