import pytest

from tests.support.browser import chromium
from tests.support.machine import account
from tests.support.sample import publish_samples
from tests.support.web_app import visit  # noqa: F401 (a fixture)


@pytest.fixture
def browser(machine):
    with chromium(machine) as browser:
        yield browser


@pytest.fixture
def stocked(machine, server):
    server.limit, server.lists["42"] = 10**6, "Outdoors"
    publish_samples(server, range(990, 1200))
    publish_samples(server, range(2001, 2100), "list:42")
    server.put("home", "1000")

    def start(settings=None, **sync):
        usual = {"read_ahead": 200, "pictures_mb": 20, "timelines": ["list:42"]}
        machine.configure(account(server, **usual | (settings or {})), **sync).start()
        assert machine.run("fetch").returncode == 0
        return machine

    return start
