"""Several daemons and a naive client on one server, with the promises checked as things happen."""

import asyncio
import contextlib
import math
import random
from datetime import datetime

from markerd.core.marker import Source
from markerd.core.schedule import State
from markerd.errors import StoreError
from tests.simulation.faults import Faults
from tests.support.mastodon import Mastodon
from tests.support.oauth import ALL_SCOPES
from tests.support.pnut import Pnut
from tests.support.virtual import EPOCH, Device, now, wall
from tests.support.web import Response, page

POLL = 120
SNOWFLAKE, COUNTER = EPOCH * 1000 << 16, 500_000
MAX_LAG = 8
# A write follows its read within this many seconds, however slow the wire.
READ_TO_WRITE = 20


class Watched(Device):
    """A daemon, and what an observer of its disk and its wire knows of it."""

    def __init__(self, world, number, **sync):
        super().__init__(world.server, f"token-{number}", world.seed + number, poll_seconds=POLL, **sync)
        self.world = world
        self.stored = {}  # name -> last_read_id on its disk
        self.acknowledged = {}  # name -> the least that readers must be shown
        self.pushed_at = {}  # name -> its last push, unless a flush has said that scrolling is over
        self.flushed = set()  # may be sent while it is moving
        self.rewound = set()  # a rewind that no answer has confirmed
        self.lowered = set()
        self.pushed_wrong = False
        self.latest_read = {}  # name -> ID, and whether it came from a lagging replica
        self.silence = (-math.inf, -math.inf)  # told at, and until
        self.disk.on_write = self._on_disk
        self.wire.on_send, self.wire.on_answer = self._on_send, self._on_answer

    async def move(self, name, post_id, percentage=0, rewind=False, flush=False):
        if flush:
            self.flushed.add(name)
        before = self.position(name)
        wrong = post_id in self.world.wrong
        if not wrong:
            self.world.publish(name, post_id)
        with contextlib.suppress(StoreError):
            if rewind:
                self.rewound.add(name)
                self.lowered.add(name)
                self.acknowledged.pop(name, None)
            began = now()
            await self.push(name, post_id, percentage, rewind=rewind, flush=flush)
            if flush:
                self.pushed_at.pop(name, None)
            elif before != self.position(name) and (before or (0,))[1:] != (str(post_id), percentage):
                self.pushed_at[name] = began
            if not wrong:
                self.acknowledged[name] = max(post_id, self.acknowledged.get(name, 0))

    async def crash(self):
        await self.restart()
        # What it was told in its last instant may not have reached the disk.
        if self.silence[0] > now() - 0.1 or self.world.disk_was_full:
            self.silence = (-math.inf, -math.inf)
        self.pushed_at.clear()
        self.check_nothing_lost()

    def check_nothing_lost(self):
        for name, least in self.acknowledged.items():
            kept = self.timing.follow or int(self.position(name)[0]) >= self.world.still_there(name, least)
            assert kept, "an answered push was lost"

    def _on_disk(self, changes):
        rewinds = {entry.name for _, entry in changes.entries if entry.source is Source.REWIND}
        for (_, name), marker in changes.markers.items():
            if marker is None:
                assert name not in self.stored, "a sound position was unset"
                continue
            if int(marker.last_read_id) in self.world.wrong:
                assert name in rewinds or self.pushed_wrong or not self.world.primed, (
                    "adopted an impossible ID"
                )
                if name in rewinds:
                    self.stored.pop(name, None)
                continue
            if int(marker.last_read_id) < self.stored.get(name, 0):
                by_rewind = name in rewinds and name in self.rewound
                deleted = int(marker.last_read_id) >= self.world.still_there(name, self.stored[name])
                assert by_rewind or deleted or self.timing.follow, "last_read_id fell with no rewind"
                self.lowered.add(name)
            self.stored[name] = int(marker.last_read_id)

    def _on_send(self, request):
        if request.method == "POST" or not self.world.screens:  # pnut counts reads apart
            assert now() >= self.silence[1], "a request went out against the rate limit"
        if request.method != "POST":
            return
        data = request.data
        written = (
            {m["name"]: m["id"] for m in data}
            if self.world.screens
            else {n: data[n]["last_read_id"] for n in data}
        )
        request.rewinds = self.rewound.intersection(written)
        request.lowered = set(self.lowered)
        for name, post_id in written.items():
            quiet = now() - self.pushed_at.get(name, -math.inf)
            assert quiet >= self.timing.quiet_seconds - 1e-6 or name in self.flushed, "sent while scrolling"
            assert int(post_id) not in self.world.wrong or not self.world.primed, "sent an impossible ID"
            if self.world.screens:
                excused = name in self.rewound or self.world.wrong
                assert "reset_read_id" not in request.query or excused, "a reset with no rewind"
                continue
            read, lagging = self.latest_read.get(name, (0, False))
            excused = name in self.rewound or read in self.world.wrong or (lagging and name in self.lowered)
            assert int(post_id) >= read or excused, "wrote lower than the latest read"

    def _on_answer(self, request, answer):
        headers = answer.headers
        if not self.world.screens and request.path != "/api/v1/markers":
            return  # a feed has a limit of its own
        if answer.status == 429 and "retry-after" in headers:
            self.silence = now(), now() + float(headers["retry-after"])
        elif headers.get("x-ratelimit-remaining") == "0":
            reset = headers["x-ratelimit-reset"]
            wait = float(reset) - 1 if reset.isdigit() else datetime.fromisoformat(reset).timestamp() - wall()
            self.silence = now(), now() + wait
        if answer.status == 200 and not self.world.screens:
            for name, marker in (answer.json() or {}).items():
                self.latest_read[name] = int(marker["last_read_id"]), self.server.lag > 0 or self.world.lagged

    def forget_what_is_over(self):
        """A flush or rewind excuses nothing once all of it has been delivered."""
        for name in self.world.names:
            if name not in self.account.pending() and name not in self.account._debounce.moving:
                self.rewound.discard(name)
                if self.account._carriers[0]._schedule.state(name) is not State.CHECKING:  # a sync held up
                    self.flushed.discard(name)


class World(Faults):
    errors = (Response(500, {}), page(502), page(200), Response(429, {}), Faults.errors[-1])

    def __init__(self, api, seed, devices):
        self.seed, self.chance, self.screens = seed, random.Random(seed), api == "pnut"
        tokens = [f"token-{number}" for number in range(len(devices))]
        if self.screens:
            self.server, self.names = Pnut(wall), ("global", "channel:5")
            self.server.tokens = set(tokens)
        else:
            self.server, self.names = Mastodon(clock=wall), ("home", "notifications")
            self.server.oauth.tokens = dict.fromkeys(tokens, ("first", ALL_SCOPES))
            self.server.write_seconds = 0.02
            self.server.limit, self.server.window = self.chance.choice([(300, 300), (8, 60)])
        self.server.on_store = self._on_store
        self.ids = {name: {SNOWFLAKE if name == "home" else COUNTER} for name in self.names}
        self.wrong = set()
        for name, (first,) in self.ids.items():
            self.server.feeds[name] = {number: {"id": str(number)} for number in range(first - 99, first + 1)}
        # A daemon that has never seen the feed may let an impossible ID through while the feed fails.
        self.primed = self.chance.random() < 0.5
        self.changed_at = {}
        self.lagged = self.disk_was_full = False
        self.devices = [Watched(self, number, **sync) for number, sync in enumerate(devices)]

    def _on_store(self, request, name, before, after):
        if (
            before
            and int(after) < int(before)
            and name not in request.rewinds
            and int(before) not in self.wrong
        ):
            # With no compare-and-set, only a write too recent for our read to have shown may be lost.
            age = now() - self.changed_at[name]
            assert age <= READ_TO_WRITE + MAX_LAG, "overwrote a higher ID that a read would have shown"
        self.changed_at[name] = now()

    def _near(self, name, step):
        return max(1, max(self.ids[name]) + step)

    def publish(self, name, post_id):
        arrived = range(max(self.ids[name]) + 1, post_id + 1)
        self.server.feeds[name] |= {number: {"id": str(number)} for number in arrived}
        self.ids[name].add(post_id)

    def still_there(self, name, post_id):
        """The post, or if it was deleted the one before it."""
        return max((number for number in self.server.feeds[name] if number <= post_id), default=0)

    def _impossible(self, name, amount):
        near = self._near(name, amount)
        other = near + (30 * 86_400_000 << 16) if name == "home" else SNOWFLAKE - 10**9 + amount
        self.wrong.add(post_id := self.chance.choice([near * 10, other]))
        return post_id

    def naive_write(self, name, post_id):
        if post_id not in self.wrong:
            self.publish(name, post_id)
        self.changed_at[name] = now()
        self.server.put(name, str(post_id))

    # What can happen. Each takes a device, a name and a number from -30 to 30.

    async def scroll(self, device, name, amount):
        at = int((device.position(name) or (0, self._near(name, 0)))[1])
        at = self._near(name, 0) if at in self.wrong else at
        for step in range(1, abs(amount) % 12 + 2):
            await device.move(
                name, max(1, at + step * (1 if amount > -10 else -1)), self.chance.choice([0, 40])
            )
            await asyncio.sleep(self.chance.choice([0.05, 0.5, 2.9]))

    async def jump(self, device, name, amount):
        await device.move(name, self._near(name, amount))

    async def close_reader(self, device, name, amount):
        await device.move(name, self._near(name, amount), flush=True)

    async def flush_storm(self, device, name, amount):
        for _ in range(abs(amount)):
            await device.move(name, self._near(name, 1), flush=True)
            await asyncio.sleep(0.3)

    async def rewind(self, device, name, amount):
        await device.move(name, self._near(name, -abs(amount)), rewind=True)

    async def phone(self, device, name, amount):
        self.naive_write(name, self._near(name, amount))

    async def wrong_push(self, device, name, amount):
        device.pushed_wrong = True
        await device.move(name, self._impossible(name, amount), flush=amount > 0)

    async def wrong_phone(self, device, name, amount):
        self.naive_write(name, self._impossible(name, amount))

    async def delete_posts(self, device, name, amount):
        for number in sorted(self.server.feeds[name])[20:][-1 - abs(amount) % 4 :]:
            del self.server.feeds[name][number]

    async def conflict(self, device, name, amount):
        def rival(written):
            self.server.during_write = lambda name: None
            self.naive_write(written, self._near(written, amount))

        self.server.during_write = rival

    async def ask(self, device, name, amount):
        await device.account.freshen([name])

    async def sync(self, device, name, amount):
        device.flushed.update(self.names)
        with contextlib.suppress(StoreError):
            await device.account.sync()
            device.pushed_at.clear()

    async def wake(self, device, name, amount):
        device.account.wake()

    async def crash(self, device, name, amount):
        await device.crash()

    async def replica_lag(self, device, name, amount):
        self.server.lag, self.lagged = abs(amount) * MAX_LAG / 30, True

    async def full_disk(self, device, name, amount):
        self.disk_was_full = True
        await super().full_disk(device, name, amount)

    # The scenario

    async def play(self, events):
        for name in self.names if self.primed else ():
            self.naive_write(name, self._near(name, 0))
        for device in self.devices:
            await device.start()
            if self.primed:
                await device.account.freshen(self.names)
                await asyncio.sleep(2)
        for action, number, which, amount, pause in events:
            await getattr(self, action)(self.devices[number % len(self.devices)], self.names[which], amount)
            await asyncio.sleep(pause)
            for device in self.devices:
                device.check_nothing_lost()
                device.forget_what_is_over()
        await self._heal()
        await self._check_quiet_convergence()
        for device in self.devices:
            await device.kill()

    async def _heal(self):
        self.server.during_write, self.server.lag = lambda name: None, 0
        for device in self.devices:
            self.end_faults(device)
            await device.account.freshen(self.names)  # a channel is pulled only once it is known
        # A follower gives way to a lower ID, and a rewind lowers it on purpose.
        self._least = {
            name: max([d.stored.get(name, 0) for d in self.devices if not d.timing.follow], default=0)
            for name in self.names
        }
        await asyncio.sleep(300 + 6 * POLL)

    async def _check_quiet_convergence(self):
        for name in self.names:
            final = self._agreed(name)
            assert final in {0, *range(min(self.ids[name]) - 99, max(self.ids[name]) + 1)}, (
                "an ID came from nowhere"
            )
            assert final >= self.still_there(name, self._least[name]), "did not converge on the highest ID"
        self.server.log.clear()
        await asyncio.sleep(3 * POLL)
        assert not self.server.writes, "still writing after converging"
        requests_a_poll = 4 if self.screens else 1
        assert len(self.server.log) <= 4 * requests_a_poll * len(self.devices), "more than polls"
        assert not getattr(self.server, "overruns", 0), "went over the write limit"
        for name in self.names:
            self.naive_write(name, self._near(name, 1))
        await asyncio.sleep(POLL + 70)
        assert [self._agreed(name) for name in self.names] == [max(self.ids[name]) for name in self.names]

    def _agreed(self, name):
        if int(self.server.marker(name) or 0) in self.wrong:
            # A server's marker cannot be unset, so it stays until somebody has a sound one to write.
            assert not any(device.position(name) for device in self.devices), (
                "an impossible ID outlived the faults"
            )
            return 0
        for device in self.devices:
            assert (device.state, device.account.pending()) == ("ok", [])
            if self.screens:
                assert device.position(name) == self.server.position(name), "the sides differ"
            else:
                assert (device.position(name) or [None])[0] == self.server.marker(name), "the sides differ"
        return int(self.server.marker(name) or 0)
