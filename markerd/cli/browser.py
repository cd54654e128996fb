"""The browser command. What is slow to import waits until it runs."""

from pathlib import Path

import click

from markerd import paths
from markerd.cli.options import config_option, json_option, tell_daemon
from markerd.console import say, say_json

PHANPY = "https://phanpy.social"
STEPS = """\
Chromium, Chrome, Brave, Edge or Vivaldi:
  1. Open chrome://extensions and turn on "Developer mode".
  2. Press "Load unpacked" and choose {extension}
Firefox:
  1. Install the Greasemonkey add-on.
  2. In its menu choose "New user script", paste in all of {userscript} and save.
Then reload your server's page. Whenever you run this command again, load them again.
Both hold a token for your markers, so do not share them."""


@click.command("browser")
@click.option(
    "--to", metavar="DIR", help="Write them here, for a Snap or Flatpak browser that sees no hidden folder."
)
@click.option(
    "--phanpy",
    metavar="[URL]",
    is_flag=False,
    flag_value=PHANPY,
    help=f"From now on, run in Phanpy too: at {PHANPY}, or at this address.",
)
@click.option("--no-phanpy", is_flag=True, help="No longer run in Phanpy.")
@click.option("--remove", is_flag=True, help="Delete them, and end their token.")
@config_option
@json_option
def browser_command(
    to: str | None, phanpy: str | None, no_phanpy: bool, remove: bool, config: str | None, as_json: bool
) -> None:
    """Make Mastodon's web app, or Phanpy, open where you stopped."""
    from markerd.desktop import browser
    from markerd.login import accounts
    from markerd.readers.browser.packaging import EXTENSION, USERSCRIPT
    from markerd.settings import loading

    if phanpy is not None and (no_phanpy or remove):
        raise click.UsageError("--phanpy cannot go with --no-phanpy or --remove")
    if remove:
        removed = browser.remove()
        tell_daemon()
        if as_json:
            say_json({"extension": None, "userscript": None})
        elif removed:
            say("Deleted the extension and the userscript, and ended their token. Unload them too.")
        else:
            say("There is no extension or userscript to remove.")
        return
    settings = loading.load(path := Path(paths.config_file(config)))
    browser.check_possible(settings)
    origin = None if no_phanpy else browser.phanpy_origin(phanpy)
    folder = browser.write(settings, accounts.user_ids(path, settings, browser.servers(settings)), to, origin)
    tell_daemon()
    made = {"extension": str(folder / EXTENSION), "userscript": str(folder / USERSCRIPT)}
    if as_json:
        say_json(made)
    else:
        for line in STEPS.splitlines():
            say(line.format_map(made))
        if origin:
            say(f"They also run in Phanpy, at {origin}; markerd browser --no-phanpy ends that.")
