"""Where markerd's files are."""

import os


def _xdg(variable: str, fallback: str) -> str:
    value = os.environ.get(variable, "")
    # The XDG specification says to ignore a relative path.
    return value if os.path.isabs(value) else os.path.expanduser(fallback)


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


def config_home() -> str:
    return _xdg("XDG_CONFIG_HOME", "~/.config")


def data_home() -> str:
    return _xdg("XDG_DATA_HOME", "~/.local/share")


def config_file(chosen: str | None = None) -> str:
    chosen = chosen or os.environ.get("MARKERD_CONFIG")
    return _absolute(chosen) if chosen else os.path.join(config_home(), "markerd", "config.toml")


def state_folder() -> str:
    return os.path.join(_xdg("XDG_STATE_HOME", "~/.local/state"), "markerd")


def socket_file() -> str:
    if chosen := os.environ.get("MARKERD_SOCKET"):
        return _absolute(chosen)
    runtime = _xdg("XDG_RUNTIME_DIR", "")
    return os.path.join(runtime, "markerd", "markerd.sock") if runtime else socket_link()


def socket_link() -> str:
    """Leads to the daemon's socket, for cron and su, where XDG_RUNTIME_DIR is unset or someone else's."""
    return os.path.join(state_folder(), "markerd.sock")


def socket_to_call() -> str:
    usual = socket_file()
    found = os.environ.get("MARKERD_SOCKET") or os.path.exists(usual) or not os.path.exists(socket_link())
    return usual if found else os.path.realpath(socket_link())


def unit_folder() -> str:
    return os.path.join(config_home(), "systemd", "user")
