"""Installing and removing the systemd user units."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from markerd import client, files, paths
from markerd.desktop import instance, launcher
from markerd.errors import MarkerdError

UNITS = SOCKET, PORT, SERVICE = "markerd.socket", "markerd-tcp.socket", "markerd.service"
ANSWER_SECONDS = 20


def unit_folder() -> Path:
    return Path(paths.unit_folder())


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


def _render(unit: str, config: str | None, port: int) -> str:
    """The user manager does not see this shell's variables, so the ones that move files are written in."""
    lines = {
        "ExecStart": [_command(config)],
        "ConditionFileIsExecutable": [_specifiers(launcher.program()[0])],
        "Environment": [_quoted(f"MARKERD_PORT={os.environ['MARKERD_PORT']}")]
        if os.environ.get("MARKERD_PORT")
        else [],
    }
    if os.environ.get("XDG_STATE_HOME"):
        lines["Environment"].append(_quoted(f"XDG_STATE_HOME={Path(paths.state_folder()).parent}"))
    if unit == PORT:
        lines["ListenStream"] = [f"127.0.0.1:{port}"]
    elif os.environ.get("MARKERD_SOCKET"):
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
    # Under cron and su, systemctl is not told where the user's manager is.
    environment = {"XDG_RUNTIME_DIR": f"/run/user/{os.getuid()}"} | dict(os.environ)
    try:
        done = subprocess.run(
            [program, "--user", *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        return "systemctl did not finish"
    return (done.stderr.strip().split("\n")[0] or "systemctl failed") if done.returncode else None


def _answers() -> bool:
    try:
        client.Client(timeout=ANSWER_SECONDS).status()
    except client.Unreachable:
        return False
    except client.Refused:  # it is there, with a fault of its own
        pass
    return True


def _belongs_to_service(pid: int) -> bool:
    try:
        return f"/{SERVICE}" in Path(f"/proc/{pid}/cgroup").read_text() or not _systemctl(
            "is-active", SERVICE
        )
    except OSError:
        return True  # it has just ended


def prepare() -> None:
    """Before installing: refuse beside a foreground daemon, and stop units that do not answer."""
    if (pid := instance.running_daemon()) and not _belongs_to_service(pid):
        raise MarkerdError(
            f"markerd is running outside systemd, as process {pid}; end it with Ctrl-C or kill {pid}, "
            "and run this again"
        )
    # Active units whose socket file is gone stay deaf until they are stopped.
    if (unit_folder() / SERVICE).exists() and not _answers():
        _stop(*UNITS)


def _stop(*units: str) -> None:
    for unit in units:  # one by one, as an earlier release had no unit for the port
        _systemctl("stop", unit)


def install(config: str | None, port: int) -> None:
    """`port` is 0 when systemd is to hold none."""
    folder = unit_folder()
    units = [unit for unit in UNITS if port or unit != PORT]
    texts = {unit: _render(unit, config, port) for unit in units}
    outdated = [
        unit
        for unit in (SOCKET, PORT)
        if (folder / unit).exists() and (folder / unit).read_text() != texts.get(unit)
    ]
    if outdated:
        _stop(*outdated)
    if PORT in outdated and not port:
        _systemctl("disable", PORT)
        (folder / PORT).unlink()
    new = [folder / unit for unit in units if not (folder / unit).exists()]
    for unit, text in texts.items():
        files.replace(folder / unit, text, 0o644)
    launcher.install()
    if problem := _systemctl("daemon-reload"):
        for path in new:  # or every later advice would be to start a service that cannot exist
            path.unlink()
        raise MarkerdError(
            f"no systemd user manager answers ({problem}); in a desktop "
            "session run this again, or without systemd add markerd run to your session's autostart"
        )
    # systemd starts no socket for a service that is running. This also brings in a new version.
    _stop(SERVICE)
    _systemctl("reset-failed", *units)
    if (
        problem := _systemctl("enable", "--now", *units[:-1])
        or _systemctl("enable", SERVICE)
        or _systemctl("restart", SERVICE)
    ):
        raise MarkerdError(f"the service did not start ({problem}); see journalctl --user -u markerd")
    if not _answers():
        raise MarkerdError("the service started, but does not answer; see journalctl --user -u markerd")


def uninstall() -> bool:
    """Whether there was anything to remove."""
    installed = [unit for unit in UNITS if (unit_folder() / unit).exists()]
    launcher.remove()
    if installed:
        _systemctl("disable", "--now", *installed)
        _systemctl("reset-failed", *installed)
        for unit in installed:
            (unit_folder() / unit).unlink(missing_ok=True)
        _systemctl("daemon-reload")
        if not instance.running_daemon():
            for path in (paths.socket_to_call(), paths.socket_link()):
                Path(path).unlink(missing_ok=True)
    return bool(installed)
