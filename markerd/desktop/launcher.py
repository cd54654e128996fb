"""The entry for `markerd open` in the desktop's menu."""

import os
import re
import sys
from importlib import resources
from pathlib import Path

from markerd import files, paths

_ENTRY = """\
[Desktop Entry]
Type=Application
Name=markerd
Comment=Read your timelines from where you stopped, online or not
Exec={command}
TryExec={program}
Icon={icon}
Categories=Network;News;
Keywords=Mastodon;fediverse;timeline;
"""


def program() -> list[str]:
    """The words that start this markerd, wherever it is installed."""
    script = Path(sys.argv[0]).absolute()
    return [str(script)] if script.name == "markerd" else [sys.executable, "-m", "markerd"]


def path() -> Path:
    return Path(paths.data_home(), "applications", "markerd.desktop")


def _escaped(text: object) -> str:
    return str(text).replace("\\", "\\\\")


def _quoted(word: str) -> str:
    quoted = word if re.fullmatch(r"[\w/.=-]+", word) else '"' + re.sub(r'(["`$\\])', r"\\\1", word) + '"'
    return _escaped(quoted).replace("%", "%%")


def install() -> None:
    socket = ["env", f"MARKERD_SOCKET={paths.socket_file()}"] if os.environ.get("MARKERD_SOCKET") else []
    command = " ".join(map(_quoted, (*socket, *program(), "open")))
    icon = resources.files("markerd.readers") / "page" / "icon.svg"
    files.replace(
        path(), _ENTRY.format(command=command, program=_escaped(program()[0]), icon=_escaped(icon)), 0o644
    )


def remove() -> None:
    path().unlink(missing_ok=True)
