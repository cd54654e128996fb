"""The files of the extension and the userscript, both made of the script in this folder."""

import json
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple
from urllib.parse import urlsplit

from markerd import __version__

EXTENSION, USERSCRIPT = "markerd-extension", "markerd.user.js"
DESCRIPTION = "Opens each timeline of Mastodon's web app where you stopped reading."

_ON_THE_PAGE = ["ids.js", "columns.js", "notes.js", "journey.js", "scrolling.js", "timeline.js", "page.js"]


class Account(NamedTuple):
    origin: str
    user: str
    token: str


def files(port: int, accounts: Sequence[Account]) -> dict[str, str]:
    """Each file's text, by its path within the folder."""
    copied = [*_ON_THE_PAGE, "extension.js", "daemon.js", "worker.js"]
    extension = {name: _source(name) for name in copied} | {
        "manifest.json": _manifest(port, accounts),
        "settings.js": _settings(port, [{"origin": one.origin, "user": one.user} for one in accounts]),
        "tokens.js": _settings(port, [one._asdict() for one in accounts]),
    }
    return {f"{EXTENSION}/{name}": text for name, text in extension.items()} | {
        USERSCRIPT: _userscript(port, accounts)
    }


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _settings(port: int, accounts: list[dict[str, str]]) -> str:
    return f"const SETTINGS = {json.dumps({'port': port, 'accounts': accounts})};\n"


def _manifest(port: int, accounts: Sequence[Account]) -> str:
    manifest = {
        "manifest_version": 3,
        "name": "markerd",
        "version": __version__,
        "description": DESCRIPTION,
        "permissions": ["storage"],
        "host_permissions": [f"http://127.0.0.1:{port}/*"],
        "background": {"service_worker": "worker.js"},
        "content_scripts": [
            {
                "matches": sorted({f"{one.origin}/*" for one in accounts}),
                "js": ["settings.js", *_ON_THE_PAGE, "extension.js"],
                "run_at": "document_end",
            }
        ],
    }
    return json.dumps(manifest, indent=2) + "\n"


def _userscript(port: int, accounts: Sequence[Account]) -> str:
    # Firefox's patterns take no port, so the script checks the whole origin itself.
    origins = map(urlsplit, (one.origin for one in accounts))
    matches = sorted({f"{url.scheme}://{url.netloc.removesuffix(f':{url.port}')}/*" for url in origins})
    header = [
        "@name markerd",
        "@namespace markerd",
        f"@version {__version__}",
        f"@description {DESCRIPTION}",
        *(f"@match {pattern}" for pattern in matches),
        "@connect 127.0.0.1",
        *(f"@grant GM.{name}" for name in ("xmlHttpRequest", "getValue", "setValue")),
        "@inject-into content",  # these two keep it out of the page's own scope
        "@sandbox DOM",
        "@noframes",
        "@run-at document-end",
    ]
    lines = "".join(f"// {line}\n" for line in ("==UserScript==", *header, "==/UserScript=="))
    parts = [_settings(port, [one._asdict() for one in accounts])]
    parts += map(_source, [*_ON_THE_PAGE, "daemon.js", "userscript.js"])
    return lines + '\n(() => {\n"use strict";\n\n' + "\n".join(parts) + "})();\n"
