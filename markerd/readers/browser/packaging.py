"""The files of the extension and the userscript, both made of the script in this folder."""

import json
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple
from urllib.parse import urlsplit

from markerd import __version__

EXTENSION, USERSCRIPT = "markerd-extension", "markerd.user.js"
DESCRIPTION = "Opens each timeline of Mastodon's web app or Phanpy where you stopped reading."

_SHARED = ["ids.js", "advice.js", "outbox.js"]
_ON_THE_PAGE = [
    *("ids.js", "advice.js", "feed.js", "mastodon.js", "phanpy.js", "screen.js", "notes.js"),
    *("progress.js", "journey.js", "guide.js", "timeline.js", "page.js"),
]
_WITH_THE_TOKEN = ["outbox.js", "daemon.js"]


class Account(NamedTuple):
    origin: str
    user: str
    token: str


class Setup(NamedTuple):
    port: int
    accounts: Sequence[Account]
    phanpy: str | None  # its origin

    @property
    def origins(self) -> set[str]:
        """Where the script runs."""
        return {one.origin for one in self.accounts} | ({self.phanpy} if self.phanpy else set())


def files(setup: Setup) -> dict[str, str]:
    """Each file's text, by its path within the folder."""
    copied = [*_ON_THE_PAGE, "extension.js", *_WITH_THE_TOKEN, "worker.js"]
    extension = {name: _source(name) for name in copied} | {
        "manifest.json": _manifest(setup),
        "settings.js": _settings(setup, ["origin", "user"]),
        "tokens.js": _settings(setup, Account._fields),
    }
    return {f"{EXTENSION}/{name}": text for name, text in extension.items()} | {
        USERSCRIPT: _userscript(setup)
    }


def _source(name: str) -> str:
    folder = "shared" if name in _SHARED else "browser"
    return (resources.files("markerd.readers") / folder / name).read_text(encoding="utf-8")


def _settings(setup: Setup, fields: Sequence[str]) -> str:
    accounts = [{field: getattr(one, field) for field in fields} for one in setup.accounts]
    return f"const SETTINGS = {json.dumps(setup._asdict() | {'accounts': accounts})};\n"


def _manifest(setup: Setup) -> str:
    manifest = {
        "manifest_version": 3,
        "name": "markerd",
        "version": __version__,
        "description": DESCRIPTION,
        "permissions": ["storage"],
        "host_permissions": [f"http://127.0.0.1:{setup.port}/*"],
        "background": {"service_worker": "worker.js"},
        "content_scripts": [
            {
                "matches": sorted(f"{origin}/*" for origin in setup.origins),
                "js": ["settings.js", *_ON_THE_PAGE, "extension.js"],
                "run_at": "document_end",
            }
        ],
    }
    return json.dumps(manifest, indent=2) + "\n"


def _userscript(setup: Setup) -> str:
    # Greasemonkey's patterns take no port, so the script checks the whole origin itself.
    origins = [urlsplit(origin) for origin in sorted(setup.origins)]
    matches = sorted({f"{url.scheme}://{url.netloc.removesuffix(f':{url.port}')}/*" for url in origins})
    header = [
        "@name markerd",
        "@namespace markerd",
        f"@version {__version__}",
        f"@description {DESCRIPTION}",
        *(f"@match {pattern}" for pattern in matches),
        *(f"@include {url.geturl()}/*" for url in origins if url.port),  # which Violentmonkey insists on
        "@connect 127.0.0.1",
        *(f"@grant GM.{name}" for name in ("xmlHttpRequest", "getValue", "setValue")),
        "@inject-into content",  # these two ask to be kept out of the page's own scope
        "@sandbox DOM",
        "@noframes",
        "@run-at document-end",
    ]
    lines = "".join(f"// {line}\n" for line in ("==UserScript==", *header, "==/UserScript=="))
    parts = [_settings(setup, Account._fields)]
    parts += map(_source, [*_ON_THE_PAGE, *_WITH_THE_TOKEN, "userscript.js"])
    return lines + '\n(() => {\n"use strict";\n\n' + "\n".join(parts) + "})();\n"
