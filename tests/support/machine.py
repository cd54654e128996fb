"""A user's machine in a temporary folder, on which the real `markerd` command runs."""

import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from markerd.client import Client, Error
from tests.support.web import TOKEN

ROOT = Path(__file__).parents[2]
# MARKERD_TEST_COMMAND puts another installation under test.
COMMAND = os.environ.get("MARKERD_TEST_COMMAND") or str(Path(sys.executable).with_name("markerd"))
QUICK = {"quiet_seconds": 0.2, "min_interval_seconds": 0}


def eventually(check, seconds=20):
    """Wait for `check` to be true. The limit is generous, since it only bounds a failure."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still {result!r} after {seconds} s"
        time.sleep(0.02)
    return result


def needs(program):
    """The program's path. Without it a test is skipped, except in CI, which installs them all."""
    import pytest

    if not (path := shutil.which(program)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def account(server, name="main", **settings):
    values = {"server": server.url, "token": TOKEN} | ({"api": "pnut"} if server.root else {}) | settings
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in values.items() if value is not None)
    return f"[accounts.{name}]\n{''.join(lines)}"


class Machine:
    def __init__(self, parent=None):
        self.home = Path(tempfile.mkdtemp(prefix="md", dir=parent))  # short: a socket's path has 107 bytes
        self.config = self.home / "config/markerd/config.toml"
        self.state = self.home / "state/markerd"
        self.socket = self.home / "run/markerd/markerd.sock"
        self.port = free_port()
        self.process = None
        self.env = {
            "PATH": f"{Path(COMMAND).parent}:{os.environ['PATH']}",
            "LANG": "C.UTF-8",
            "HOME": str(self.home),
            "XDG_CONFIG_HOME": str(self.home / "config"),
            "XDG_STATE_HOME": str(self.home / "state"),
            "XDG_RUNTIME_DIR": str(self.home / "run"),
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.home}/no-bus",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={self.home}/no-bus",
            "MARKERD_PORT": str(self.port),
        }
        self.client = self.client_for(None)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process and self.process.poll() is None:
            self.stop(signal.SIGKILL)
        shutil.rmtree(self.home)

    def client_for(self, name):
        return Client(name, socket_path=str(self.socket))

    def configure(self, *accounts, top="", **sync):
        timings = "".join(f"{key} = {json.dumps(value)}\n" for key, value in (QUICK | sync).items())
        self.write(self.config, f"{top}\n[sync]\n{timings}{''.join(accounts)}")
        return self

    def write(self, path, text, mode=0o600):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft")
        draft.write_text(text)
        draft.chmod(mode)
        return draft.replace(path)

    def spawn(self, *wrapper):
        with (self.home / "log").open("a") as log:
            self.process = subprocess.Popen(
                [*wrapper, COMMAND, "run"], env=self.env, cwd=self.home, stdout=log, stderr=log
            )

    def start(self, *wrapper, wait=True):
        """Start the daemon, and with `wait` let every account have its first go at its server."""
        self.spawn(*wrapper)

        def ready():
            assert self.process.poll() is None, self.log
            try:
                states = [one["state"] for one in self.client.status()["accounts"]]
            except Error:
                return False
            return not wait or "starting" not in states

        eventually(ready)
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(20)

    @property
    def log(self):
        path = self.home / "log"
        return path.read_text() if path.exists() else ""

    def run(self, *arguments, stdin="", **env):
        return subprocess.run(
            [COMMAND, *map(str, arguments)],
            env=self.env | env,
            cwd=self.home,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=60,
        )

    def status(self, name=None):
        return self.client_for(name).status()["accounts"][0]

    def position(self, name="home"):
        marker = self.client.get(name, cached=True)
        return marker and (marker["last_read_id"], marker["id"], marker["percentage"])

    def tcp(self, method, path, token="", body=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=20)
        try:
            connection.request(
                method, path, None if body is None else json.dumps(body), {"Authorization": f"Bearer {token}"}
            )
            response = connection.getresponse()
            return response.status, json.load(response)
        finally:
            connection.close()
