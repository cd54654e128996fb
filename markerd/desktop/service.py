"""Installing and removing the systemd user units."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from markerd import files, paths
from markerd.desktop import launcher
from markerd.errors import MarkerdError

UNITS = ("markerd.socket", "markerd.service")


def unit_folder() -> Path:
    return Path(paths.config_home(), "systemd", "user")


def _source(unit: str) -> str:
    # A wheel carries a copy of the repository's systemd folder.
    packaged = Path(__file__).with_name("units")
    return ((packaged if packaged.is_dir() else Path(__file__).parents[2] / "systemd") / unit).read_text()


def _specifiers(text: str) -> str:
    if not text.isprintable():
        raise MarkerdError(f"a unit file cannot hold the path {text!r}; use a plainer one")
    return text.replace("%", "%%")


def _quoted(text: str) -> str:
    text = _specifiers(text)
    return text if re.fullmatch(r"[\w/.=%$+-]+", text) else '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _command(config: str | None) -> str:
    program = launcher.program()
    chosen = config or os.environ.get("MARKERD_CONFIG") or os.environ.get("XDG_CONFIG_HOME")
    arguments = [*program[1:], "run", *(["--config", paths.config_file(config)] if chosen else [])]
    # systemd expands variables in arguments, but not in the program's path.
    return " ".join(map(_quoted, [program[0], *(word.replace("$", "$$") for word in arguments)]))


def _render(unit: str, config: str | None) -> str:
    """The user manager does not see this shell's variables, so the ones that move files are written in."""
    lines = {"ExecStart": [_command(config)], "Environment": []}
    if os.environ.get("XDG_STATE_HOME"):
        lines["Environment"].append(_quoted(f"XDG_STATE_HOME={Path(paths.state_folder()).parent}"))
    if os.environ.get("MARKERD_SOCKET"):
        lines["ListenStream"] = [_specifiers(paths.socket_file())]
    rendered = []
    for line in _source(unit).splitlines():
        key = line.partition("=")[0]
        rendered += [f"{key}={value}" for value in lines[key]] if key in lines else [line]
    return "\n".join(rendered) + "\n"


def _systemctl(*arguments: str) -> str | None:
    """None if it worked, and otherwise why not."""
    if not (program := shutil.which("systemctl")):
        return "systemctl is not installed"
    try:
        done = subprocess.run(
            [program, "--user", *arguments], capture_output=True, text=True, errors="replace", timeout=60
        )
    except subprocess.TimeoutExpired:
        return "systemctl did not finish"
    return (done.stderr.strip().split("\n")[0] or "systemctl failed") if done.returncode else None


def install(config: str | None) -> None:
    folder = unit_folder()
    for unit in UNITS:
        files.replace(folder / unit, _render(unit, config), 0o644)
    launcher.install()
    if problem := _systemctl("daemon-reload"):
        raise MarkerdError(
            f"wrote the units to {folder}, but no systemd user manager answers ({problem}); in a desktop "
            f"session run systemctl --user enable --now {' '.join(UNITS)}, or without systemd "
            "add markerd run to your session's autostart"
        )
    # Restarting makes a second install pick up a new version.
    if (
        problem := _systemctl("enable", "--now", UNITS[0])
        or _systemctl("enable", UNITS[1])
        or _systemctl("restart", UNITS[1])
    ):
        raise MarkerdError(f"the service did not start ({problem}); see journalctl --user -u markerd")


def uninstall() -> bool:
    """Whether there was anything to remove."""
    installed = [path for unit in UNITS if (path := unit_folder() / unit).exists()]
    launcher.remove()
    if installed:
        _systemctl("disable", "--now", *UNITS)
        for path in installed:
            path.unlink(missing_ok=True)
        _systemctl("daemon-reload")
    return bool(installed)
