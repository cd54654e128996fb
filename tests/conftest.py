import contextlib
import os
import ssl

import pytest
import trustme
from hypothesis import HealthCheck, settings

from tests.support.machine import Machine
from tests.support.mastodon import Mastodon
from tests.support.shelf import shelf  # noqa: F401 (a fixture)
from tests.support.web import TOKEN, Running

settings.register_profile(
    "markerd", deadline=None, database=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("markerd")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """No test sees the user's files, settings or proxy."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or (name.startswith("MARKERD_") and "_TEST_" not in name):
            monkeypatch.delenv(name)
    for name in ("HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name.lower()))


@pytest.fixture
def serve():
    with contextlib.ExitStack() as stack:
        yield lambda standin, ssl=None: stack.enter_context(Running(standin, ssl))


@pytest.fixture
def server(serve):
    return serve(Mastodon())


@pytest.fixture
def machine():
    with Machine() as machine:
        yield machine
        assert "Traceback" not in machine.log, machine.log
        assert TOKEN not in machine.log


@pytest.fixture
def tls(machine):
    """A server's context, signed by the authority in the machine's authority.pem."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(machine.home / "authority.pem")
    return context
