"""Daemons that are told what was on screen, beside a phone that only glances. No post may get lost."""

import asyncio
import contextlib
import random

from markerd.core.reading import Sighting
from markerd.core.stretches import WEEK, Stretch, minus
from markerd.errors import StoreError
from markerd.offline.ahead import ReadAhead
from markerd.remote.errors import RemoteError
from tests.simulation.faults import Faults
from tests.support.mastodon import Mastodon
from tests.support.oauth import ALL_SCOPES
from tests.support.virtual import Device, leap, wall

FIRST, POLL, NAME = 500_000, 120, "home"
ACTIONS = ["read_up", "read_up", "read_down", "read_down", "read_skipped", "glance", "glance", "arrive"]
ACTIONS += ["arrive_late", "arrive_late", "push", "rewind", "dismiss", "catch_up", "week", "sync", "crash"]
ACTIONS += ["outage", "slow_wire", "lose_answers", "server_errors", "clock_jump", "full_disk"]


def holding(stretches, posts):
    return {post for post in posts if any(one.holds(str(post)) for one in stretches)}


class Reader(Device):
    """Only the first has a read-ahead copy, and so only it can tell that a post came late."""

    def __init__(self, world, number):
        super().__init__(world.server, f"token-{number}", world.seed + number, world.roam, poll_seconds=POLL)
        self.has_copy, self.ahead = number == 0, None
        # Seen, dismissed, pushed past or a week old. With roaming, that on one machine counts on all.
        self.done = world.done if world.roam else set()

    async def start(self):
        await super().start()
        if self.has_copy:
            self.ahead = ReadAhead(self.account, self.account.remote, self.events, self.clock)
            self.ahead.configure(200)
            self.ahead.start()

    async def kill(self):
        if self.ahead:
            await self.ahead.stop()
        await super().kill()

    @property
    def marker(self):
        return int(self.position()[0])

    def behind(self, posts):
        """The skipped and late ones, with any that are about to be committed as such."""
        lists = self.account.stretches(NAME), self.account._book._progress(NAME).stretches
        return holding([one for held in lists for one in (*held.skipped, *held.late)], posts)

    def accounted_for(self, posts):
        held = self.account.stretches(NAME)
        unread = {post for post in posts if post > self.marker} - holding(held.ahead, posts)
        return unread | holding((*held.skipped, *held.late), posts) | self.done


class SeeingWorld(Faults):
    def __init__(self, seed):
        self.seed, self.chance = seed, random.Random(seed)
        self.roam, self.done = self.chance.random() < 0.5, set()
        self.server = Mastodon(clock=wall)
        self.server.limit = 10**6
        self.server.oauth.tokens = {f"token-{number}": ("first", ALL_SCOPES) for number in range(2)}
        self.server.publish(range(FIRST - 40, FIRST + 120, 2))  # a late post takes an odd number
        self.server.put(NAME, str(FIRST))
        self.devices = [Reader(self, number) for number in range(2)]
        self.noticed = set()  # late posts that the copy has had its chance to find

    @property
    def posts(self):
        return sorted(post for post in self.server.feeds[NAME] if post > FIRST)

    async def _show(self, device, listed, post):
        """A reader has these posts, and tells of one of them with its neighbour."""
        stretch = Stretch(str(max((FIRST, *(one for one in listed if one < post)))), str(post))
        unseen = device.ahead.entries.backlog(NAME).left_out(stretch, [str(post)]) if device.ahead else ()
        device.done.add(post)
        with contextlib.suppress(StoreError):
            await device.account.saw([Sighting(NAME, minus([stretch], unseen))])

    async def _scroll(self, device, posts, amount):
        listed = self.posts
        for post in posts[: abs(amount) % 15 + 1]:
            await self._show(device, listed, post)
            await asyncio.sleep(self.chance.choice([0.1, 0.5, 4]))
            if self.chance.random() < 0.05:  # which the open reader does not have
                await self.arrive_late(device, NAME, self.chance.randrange(30))

    # What can happen. Each takes a device, a name and a number from -30 to 30.

    async def read_up(self, device, name, amount):
        await self._scroll(device, [post for post in self.posts if post > device.marker], amount)

    async def read_down(self, device, name, amount):
        await self._scroll(device, self.posts[::-1][max(amount, 0) :], amount)

    async def read_skipped(self, device, name, amount):
        await self._scroll(device, sorted(device.behind(self.posts), reverse=amount < 0), amount)

    async def glance(self, device, name, amount):
        self.server.put(NAME, str(self.posts[-1 - max(amount, 0)]))

    async def arrive(self, device, name, amount):
        self.server.publish(range(self.posts[-1] + 2, self.posts[-1] + 4 + 2 * abs(amount), 2))

    async def arrive_late(self, device, name, amount):
        post, copy = self.posts[-1] - 1 - 2 * (abs(amount) % 15), self.devices[0]
        if post in self.server.feeds[NAME]:
            return
        was_current = await self._fetch(copy)
        self.server.publish([post])
        if await self._fetch(copy) and was_current:
            self.noticed.add(post)

    async def _fetch(self, device):
        """Whether the copy now reaches the server's newest post."""
        with contextlib.suppress(StoreError):
            await device.account.sync()
        await device.ahead.sync(60)
        unread = device.ahead.unread(NAME)
        return unread.complete and not unread.fetching and device.ahead.newest(NAME) == str(self.posts[-1])

    async def push(self, device, name, amount):
        after = int(device.account._ledger.staged[NAME].last_read_id)
        post = min(after + 2 * abs(amount), self.posts[-1])
        device.done.update(one for one in self.posts if after < one <= post)
        with contextlib.suppress(StoreError):
            await device.push(NAME, post)

    async def rewind(self, device, name, amount):
        with contextlib.suppress(StoreError):
            await device.push(NAME, max(device.marker - 2 * abs(amount), FIRST), rewind=True, flush=True)

    async def dismiss(self, device, name, amount):
        device.done.update(holding(device.account._book._progress(NAME).stretches.skipped, self.posts))
        with contextlib.suppress(StoreError):
            await device.account.dismiss(NAME)

    async def catch_up(self, device, name, amount):
        if amount > 10:
            device.done.update(self.posts)
            with contextlib.suppress(StoreError, RemoteError):
                await device.account.catch_up(NAME, str(self.posts[-1]))

    async def week(self, device, name, amount):
        if amount > 10:
            for one in self.devices:
                one.done.update(one.behind(self.posts))
            leap(WEEK)

    async def sync(self, device, name, amount):
        with contextlib.suppress(StoreError):
            await device.account.sync()

    async def crash(self, device, name, amount):
        await device.restart()

    # The scenario

    def _check(self):
        for device in self.devices:
            owed = [post for post in self.posts if post % 2 == 0 or (device.ahead and post in self.noticed)]
            lost = set(owed) - device.accounted_for(owed)
            assert not lost, f"neither seen, unread nor skipped: {sorted(lost)}"

    async def play(self, events):
        for device in self.devices:
            await device.start()
        await asyncio.sleep(10)
        for action, number, _, amount, pause in events:
            await getattr(self, action)(self.devices[number % 2], NAME, amount)
            self._check()
            await asyncio.sleep(pause)
            self._check()
        for device in self.devices:
            self.end_faults(device)
        await asyncio.sleep(300 + 6 * POLL)
        self._check()
        await self._check_that_reading_all_ends_it()
        for device in self.devices:
            await device.kill()

    async def _check_that_reading_all_ends_it(self):
        device, listed = self.devices[0], self.posts
        await self._fetch(device)  # a late post that is shown before the copy has it comes once more
        for post in self.chance.sample(listed, len(listed)):
            await self._show(device, listed, post)
        await asyncio.sleep(3 * POLL)
        assert (device.marker, device.lists()) == (listed[-1], {}), "something is left after reading all"
        self.server.log.clear()
        await asyncio.sleep(3 * POLL)
        assert not [one for one in self.server.log if one.method == "POST"], "still writing after converging"
        self._check()
