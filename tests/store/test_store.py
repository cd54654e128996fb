import asyncio
import contextlib
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest

from markerd.core.marker import Entry, Marker, Screen, Shown, Source, push
from markerd.errors import MarkerdError, StoreError
from markerd.store import schema
from markerd.store.database import Database, peek
from markerd.store.ledger import Store
from markerd.store.rows import Owner
from markerd.sync.saved_state import SavedState

OWNER = Owner("main", "https://server.example")
FULL = Marker(
    "it's;--",
    "0700",
    Screen("650", 40),
    9,
    2.5,
    1.5,
    False,
    Shown("600", Screen("590", 5), "12"),
    True,
    "900",
    Screen("700", 1),
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "markerd.db"


@contextlib.asynccontextmanager
async def opened(path):
    store = Store(Database(path))
    await store.database.open()
    try:
        yield store, await store.ledger(OWNER)
    finally:
        await store.close()


def marker(post, name="home"):
    return push(None, name, Screen(str(post)), 0)


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


async def test_every_field_comes_back_and_only_to_its_owner(path):
    async with opened(path) as (_, ledger):
        await ledger.commit([FULL], saved_state="{}")
    async with opened(path) as (store, ledger):
        assert (ledger.committed, ledger.saved_state) == ({FULL.name: FULL}, "{}")
        assert (await store.ledger(Owner("main", "https://other.example"))).committed == {}
    assert (sql(path, "PRAGMA journal_mode"), path.stat().st_mode & 0o777) == ([("wal",)], 0o600)


async def test_format_1_opens_whole(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(Path(__file__).with_name("format-1.sql").read_text())
    async with opened(path) as (_, ledger):
        assert ledger.committed == {FULL.name: FULL}
        assert await ledger.history(FULL.name) == [Entry(FULL.name, "0700", "650", Source.REWIND, 2.5)]


async def test_format_2_opens_whole(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        for number in (1, 2):
            connection.executescript(Path(__file__).with_name(f"format-{number}.sql").read_text())
    async with opened(path) as (_, ledger):
        assert ledger.committed == {FULL.name: replace(FULL, passed=("5", "60"))}
        (entry,), saved = await ledger.history(FULL.name), SavedState.parse(ledger.saved_state)
    assert (entry.source, entry.discarded, entry.detail) == (Source.CORRECTION, "7000", "too far")
    assert (saved.vouched["home"].by_feed, saved.corrected["home"].at, saved.roaming.limit) == (
        True,
        2.5,
        255,
    )


async def test_logging_in_can_read_a_database_that_no_daemon_has_migrated_yet(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(Path(__file__).with_name("format-1.sql").read_text())
    assert (await peek(path, OWNER), sql(path, "PRAGMA user_version")) == ([FULL], [(1,)])


async def test_concurrent_pushes_share_a_commit_and_show_only_after_it(path):
    async with opened(path) as (store, ledger):
        statements = []
        await store.database._connection.set_trace_callback(statements.append)
        commits = [ledger.commit([marker(1, f"list:{number}")]) for number in range(50)]
        assert ledger.committed == {}
        await asyncio.gather(*commits)
        assert (statements.count("COMMIT"), sql(path, "SELECT count(*) FROM markers")) == (1, [(50,)])


async def test_only_a_settled_position_is_fsynced(path):
    async with opened(path) as (store, ledger):
        await ledger.commit([marker(1)])
        statements = []
        await store.database._connection.set_trace_callback(statements.append)
        await ledger.commit([marker(2)])
        assert ("FULL" in str(statements), sql(path, "SELECT id FROM markers")) == (False, [("2",)])
        statements.clear()
        await ledger.commit([marker(3)], [Entry("home", "3", "3", Source.READER, 0)])
        assert ("FULL" in statements[0], "NORMAL" in statements[-1]) == (True, True)


async def test_endless_scrolling_does_not_grow_the_wal(path):
    async with opened(path) as (_, ledger):
        for post in range(5000):
            await ledger.commit([marker(post)])
        assert Path(f"{path}-wal").stat().st_size < 4 * 2**20


async def test_a_failed_commit_takes_what_was_built_on_it_along(path):
    async with opened(path) as (store, ledger):
        await ledger.commit([marker(1)])
        with contextlib.closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN EXCLUSIVE")
            first = ledger.commit([marker(2)])
            await asyncio.sleep(0.05)
            outcomes = await asyncio.gather(
                first, ledger.commit([marker(3)]), ledger.commit(), return_exceptions=True
            )
        assert [type(outcome) for outcome in outcomes] == [StoreError] * 3
        assert ledger.staged == ledger.committed == {"home": marker(1)}
        await ledger.commit([marker(4)])
        assert (store.fault, sql(path, "SELECT id FROM markers")) == (None, [("4",)])


async def test_a_read_only_database_fails_and_then_recovers(path):
    async with opened(path) as (store, ledger):
        await store.database._connection.execute("PRAGMA query_only = ON")  # file modes do not bind root
        with pytest.raises(StoreError, match="readonly"):
            await ledger.commit([marker(1)])
        await ledger.commit([marker(2)])
        assert sql(path, "SELECT id FROM markers") == [("2",)]


async def test_history_keeps_the_last_200_without_repeats(path):
    async with opened(path) as (_, ledger):
        entries = [
            Entry("home", str(post), str(post), Source.READER, 0) for post in range(250) for _ in range(2)
        ]
        await ledger.commit([marker(1)], entries)
        assert [entry.id for entry in await ledger.history("home")] == [
            str(post) for post in range(249, 49, -1)
        ]


async def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(path, monkeypatch):
    async with opened(path) as (_, ledger):
        await ledger.commit([FULL])
    released, step = schema.MIGRATIONS, "ALTER TABLE markers ADD COLUMN extra"
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, f"{step}; SELECT broken"])
    with pytest.raises(StoreError):
        await Database(path).open()
    assert sql(path, "PRAGMA user_version") == [(len(released),)]
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, step])
    async with opened(path) as (_, ledger):
        assert ledger.committed == {FULL.name: FULL}
    assert sql(path, "PRAGMA user_version") == [(len(released) + 1,)]


async def test_a_newer_format_is_refused_untouched(path):
    sql(path, "PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(MarkerdError, match="newer markerd"):
        await Database(path).open()
    assert (path.read_bytes(), list(path.parent.glob("markerd.db*"))) == (before, [path])


@pytest.mark.parametrize("offset", [0, 4096])
async def test_a_corrupt_database_is_set_aside(path, offset):
    async with opened(path) as (_, ledger):
        await ledger.commit([FULL])
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"rubbish " * 100)
    damaged = path.read_bytes()
    async with opened(path) as (store, ledger):
        await ledger.commit([marker(1)])
        (aside,) = path.parent.glob("*.corrupt-*[0-9]")
        assert (aside.read_bytes(), str(aside) in store.database.notice) == (damaged, True)


async def test_a_database_deleted_in_use_is_written_anew(path):
    async with opened(path) as (_, ledger):
        await ledger.commit([FULL])
        for file in path.parent.glob("markerd.db*"):
            file.unlink()
        await ledger.commit([marker(2)], [Entry("home", "2", "2", Source.READER, 0)])
        assert sql(path, "SELECT id FROM markers ORDER BY id") == [("2",), ("650",)]
