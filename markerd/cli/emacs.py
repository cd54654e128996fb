"""The command that fits markerd into Emacs."""

import json
from importlib import resources

import click

from markerd.cli.options import json_option
from markerd.console import say_json
from markerd.desktop import launcher

# An upgrade may move the file, so Emacs asks for it at each start.
LINES = """\
;; markerd: keep the place in mastodon.el
(with-demoted-errors "markerd: %S"
  (require 'json)
  (let ((answer (process-lines {words} "emacs" "--json")))
    (load (alist-get 'file (json-read-from-string (apply #'concat answer))) nil t))
  (markerd-mode 1))"""


@click.command("emacs")
@json_option
def emacs_command(as_json: bool) -> None:
    """Print the lines for your init file that keep your place in mastodon.el."""
    if as_json:
        say_json({"file": str(resources.files("markerd.readers") / "emacs" / "markerd.el")})
    else:
        words = (json.dumps(word, ensure_ascii=False) for word in launcher.program())
        click.echo(LINES.format(words=" ".join(words)))
