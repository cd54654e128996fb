"""The real account, worker, API modules and group commit in virtual time. Only disk and wire are faked."""

import asyncio
import functools
import json
import random
import selectors
from urllib.parse import urlsplit

from markerd import remote
from markerd.clock import Clock
from markerd.core.marker import Screen
from markerd.core.reading import Sighting
from markerd.core.stretches import Stretch
from markerd.errors import StoreError
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Offline
from markerd.remote.http import Answer
from markerd.settings.schema import SyncSettings
from markerd.store import rows
from markerd.store.changes import Stored
from markerd.store.ledger import Store
from markerd.sync.account import Account
from markerd.sync.events import Events
from tests.support.web import TOKEN, Request

EPOCH = 1_800_000_000


class _Selector(selectors.SelectSelector):
    now = 1000.0
    idle_turns = 0

    def select(self, timeout=None):
        assert timeout is not None, "every task is waiting, and no timer will wake one"
        self.idle_turns = 0 if timeout else self.idle_turns + 1
        assert self.idle_turns < 50_000, "something spins without letting time pass"
        self.now += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__(_Selector())

    def time(self):
        return self._selector.now


def run(coroutine):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(coroutine)


def virtual(test):
    @functools.wraps(test)
    def in_virtual_time(*arguments, **named):
        run(test(*arguments, **named))

    return in_virtual_time


def now():
    return asyncio.get_running_loop().time()


def leap(seconds):
    """Time passes with nothing running, as in a suspend."""
    asyncio.get_running_loop()._selector.now += seconds


def wall():
    return EPOCH + now()


class Disk:
    """Keeps rows, so that a restart knows only what the real schema would."""

    def __init__(self):
        self.rows, self.saved_states, self.entries, self.full = {}, {}, [], False
        self.stretches, self.bookmarks = {}, {}
        self.on_write = lambda changes: None

    async def load(self, owner):
        return Stored(
            [rows.to_marker(row[2:]) for row in self.rows.values()],
            {name: held for (_, name), row in self.stretches.items() if (held := rows.to_stretches(row[3]))},
            list(filter(None, self.bookmarks.values())),
            self.saved_states.get(owner),
        )

    async def make_room(self):
        return False

    async def history(self, owner, name):
        return [entry for _, entry in reversed(self.entries) if entry.name == name]

    async def write(self, changes):
        await asyncio.sleep(0.002)
        if self.full:
            raise StoreError("the disk is full")
        self.on_write(changes)
        self.rows |= {
            key: rows.from_marker(key[0], marker) for key, marker in changes.markers.items() if marker
        }
        self.rows = {key: row for key, row in self.rows.items() if changes.markers.get(key, row)}
        self.stretches |= {key: rows.from_stretches(*key, held) for key, held in changes.stretches.items()}
        self.bookmarks |= changes.bookmarks
        self.saved_states |= changes.saved_states
        self.entries = [(owner, e) for owner, e in self.entries if (owner, e.name) not in changes.forgotten]
        self.entries += changes.entries


class Wire:
    def __init__(self, server):
        self.server, self.latency, self.down = server, 0.03, False
        self.lose = lambda request: False  # whether the answer goes missing
        self.on_send = lambda request: None
        self.on_answer = lambda request, answer: None

    async def send(self, method, url, token=None, body=None):
        parts = urlsplit(url)
        headers = {"authorization": f"Bearer {token}", "user-agent": "x", "content-type": "application/json"}
        request = Request(method, f"{parts.path}?{parts.query}", headers, json.dumps(body).encode())
        self.on_send(request)
        if self.down:
            await asyncio.sleep(self.latency)
            raise Offline("cannot connect")
        try:
            async with asyncio.timeout(15):
                # A request that has left arrives even if its sender dies.
                response = await asyncio.shield(self._carry(request))
                await asyncio.sleep(99 if self.lose(request) else self.latency)
        except TimeoutError:
            raise Offline("timed out") from None
        answer = Answer(response.status, response.headers, response.body)
        self.on_answer(request, answer)
        return answer

    async def _carry(self, request):
        await asyncio.sleep(self.latency)
        return await self.server.handle(request)


class Device:
    def __init__(self, server, token=TOKEN, seed=0, roam=False, **sync):
        self.roam = roam
        self.server, self.disk, self.wire = server, Disk(), Wire(server)
        self.source = TokenSource("main", server.url, token)
        self.timing = SyncSettings(**sync).timing()
        self.events = Events()
        self.skew = 0  # how wrong its wall clock is
        self.asleep = 0  # time that asyncio's clock has not counted
        self.clock = Clock(lambda: now() + self.asleep, lambda: wall() + self.skew)
        self._chance = random.Random(seed)

    async def start(self):
        self.store = Store(self.disk)
        ledger = await self.store.ledger(rows.Owner("main", self.server.url))
        api = remote.connect("pnut" if self.server.root else "mastodon", self.wire, self.source, self.clock)
        self.account = Account(ledger, api, self.timing, self.events, self.clock, self._chance, self.roam)
        self.account.start()
        return self

    async def kill(self):
        if self.store._writer:
            self.store._writer.cancel()
        await self.account.stop()
        if self.store._writer:
            self.store._writer.cancel()

    async def restart(self):
        await self.kill()
        await self.start()

    async def push(self, name, post_id, percentage=0, **options):
        await self.account.push([(name, Screen(str(post_id), percentage))], **options)

    async def see(self, after, through, name="home", screen=None, **options):
        stretch = Stretch(str(after), str(through))
        await self.account.saw([Sighting(name, [stretch], screen and Screen(str(screen)))], **options)

    def lists(self, name="home"):
        """Those of ahead, skipped and late that hold anything."""
        held = self.account.stretches(name)
        lists = {"ahead": held.ahead, "skipped": held.skipped, "late": held.late}
        return {key: [tuple(map(int, one)) for one in these] for key, these in lists.items() if these}

    def position(self, name="home"):
        marker = self.account.markers.get(name)
        return marker and (marker.last_read_id, *marker.screen)

    @property
    def state(self):
        return self.account.health()[0]

    @property
    def detail(self):
        return self.account.health()[1]


async def started(server, **options):
    """A device that has made its first pull, with the server's log cleared."""
    device = await Device(server, **options).start()
    await asyncio.sleep(1)
    server.log.clear()
    return device
