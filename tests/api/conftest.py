import random

import pytest

from markerd.api import app
from markerd.api.served import Served
from markerd.clock import Clock
from markerd.settings.schema import SyncSettings
from markerd.store.database import Database
from markerd.store.ledger import Store
from markerd.store.rows import Owner
from markerd.sync.account import Account


@pytest.fixture
async def store(tmp_path):
    store = Store(Database(tmp_path / "markerd.db"))
    await store.database.open()
    yield store
    await store.close()


@pytest.fixture
async def served(store):
    """Two accounts with no server, on real SQLite."""
    served = Served(
        listed=["main", "other"], default="main", allowed_origins=frozenset({"https://reader.example"})
    )
    for name in served.listed:
        ledger = await store.ledger(Owner(name, ""))
        served.accounts[name] = Account(
            ledger, None, SyncSettings().timing(), served.events, Clock(), random.Random()
        )
        served.accounts[name].start()
        served.set_token(name, f"token-of-{name}")
    yield served
    for account in served.accounts.values():
        await account.stop()


@pytest.fixture
async def api(served, aiohttp_client):
    """As on the TCP port, with main's token."""
    return await aiohttp_client(
        app.create(served, tcp=True), headers={"Authorization": "Bearer token-of-main"}
    )


@pytest.fixture
async def trusted(served, aiohttp_client):
    """As on the Unix socket."""
    return await aiohttp_client(app.create(served, tcp=False))
