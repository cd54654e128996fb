import random
from functools import partial

import pytest

from markerd.api import server
from markerd.api.site import Site
from markerd.clock import Clock
from markerd.config import SyncSettings
from markerd.store.database import Database
from markerd.store.ledger import Store
from markerd.store.rows import Owner
from markerd.sync.account import Account


@pytest.fixture
async def site(tmp_path):
    """Two accounts with no server, on real SQLite."""
    store = Store(Database(tmp_path / "markerd.db"))
    await store.database.open()
    site = Site(
        listed=["main", "other"], default="main", allowed_origins=frozenset({"https://reader.example"})
    )
    for name in site.listed:
        ledger = await store.ledger(Owner(name, ""))
        site.accounts[name] = Account(
            ledger, None, SyncSettings().timing(), site.events, Clock(), random.Random()
        )
        site.accounts[name].start()
        site.set_token(name, f"token-of-{name}")
    yield site
    for account in site.accounts.values():
        await account.stop()
    await store.close()


@pytest.fixture
async def api(site, aiohttp_raw_server, aiohttp_client):
    """As on the TCP port, with main's token."""
    listening = await aiohttp_raw_server(partial(server.handle, site, True))
    return await aiohttp_client(listening, headers={"Authorization": "Bearer token-of-main"})


@pytest.fixture
async def trusted(site, aiohttp_raw_server, aiohttp_client):
    """As on the Unix socket."""
    return await aiohttp_client(await aiohttp_raw_server(partial(server.handle, site, False)))
