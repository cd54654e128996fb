"""Three roaming machines and another app on one note, with the promises checked as things happen."""

import asyncio
import contextlib
import random
import re

from markerd.core.marker import Source
from markerd.errors import StoreError
from tests.simulation.faults import Faults
from tests.support.mastodon import Mastodon
from tests.support.oauth import ALL_SCOPES, ROAM_SCOPES
from tests.support.virtual import Device, now, wall

POLL = 120
NAMES = ("home", "list:1", "list:2", "tag:a", "tag:bb", "public:local")
ACTIONS = [
    "scroll",
    "scroll",
    "close_reader",
    "all_at_once",
    "rewind",
    "forget",
    "other_app",
    "damage",
    "sync",
]
ACTIONS += ["crash", "outage", "slow_wire", "lose_answers", "server_errors", "clock_jump", "full_disk"]


def foreign(note):
    return re.sub(r"\n?\[markerd(?: 1|-seen)\].*?\[/markerd(?:-seen)?\]", "", note)


class RoamingWorld(Faults):
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.server = server = Mastodon(self.chance.choice(["mastodon", "mastodon", "pleroma"]), wall)
        server.limit = 10**6
        for name in NAMES:
            server.feeds[name] = {999_999: {"id": "999999"}}
        self.roomy = server.flavour == "mastodon" and self.chance.random() < 0.6
        server.note = "x" * (0 if self.roomy else server.note_limit - 180) + "<app>00</app>"
        server.oauth.tokens = {f"token-{n}": ("first", ALL_SCOPES | ROAM_SCOPES) for n in range(3)}
        server.on_note = self._on_note
        self.devices = [
            Device(server, f"token-{n}", seed + n, roam=True, poll_seconds=POLL) for n in range(3)
        ]
        self.read = {}  # token -> the note as that machine last read it
        self.wrote_at, self.hurried, self.forgotten = {}, set(), set()
        self.furthest = dict.fromkeys(NAMES, 0)
        self.taken_back = dict.fromkeys(NAMES, 0)  # the highest ID that any rewind or forget came from
        for device in self.devices:
            device.wire.on_answer = self._on_answer
            device.disk.on_write = lambda changes, device=device: self._on_disk(device, changes)

    def _on_answer(self, request, answer):
        if "relationships" in request.path and isinstance(found := answer.json(), list):
            self.read[request.token] = found[0]["note"]

    def _on_note(self, request, before):
        # With no compare-and-set, only an edit made since our read may be lost.
        assert foreign(self.server.note) == foreign(self.read[request.token]), "changed another app's text"
        since = now() - self.wrote_at.get(request.token, -100)
        assert since >= 60 or request.token in self.hurried, "wrote twice in a minute"
        self.wrote_at[request.token] = now()

    def _on_disk(self, device, changes):
        for (_, name), marker in changes.markers.items():
            held = int((device.position(name) or [0])[0])
            if held > (int(marker.last_read_id) if marker else 0):
                own = any(entry.source is Source.REWIND for _, entry in changes.entries)
                assert own or held <= self.taken_back[name], "fell from beyond any rewind"

    async def push(self, device, name, post_id, **options):
        if options:
            self.hurried.add(device.source.token)
        with contextlib.suppress(StoreError):
            await device.push(name, post_id, self.chance.choice([0, 40]), **options)
            self.furthest[name] = max(self.furthest[name], post_id)

    def _near(self, name, step):
        return max(self.furthest[name], 500_000) + step

    def _take_back(self, device, name):
        self.taken_back[name] = max(self.taken_back[name], int((device.position(name) or [0])[0]))

    # What can happen

    async def scroll(self, device, name, amount):
        for step in range(abs(amount) % 5 + 1):
            await self.push(device, name, self._near(name, amount - step))
            await asyncio.sleep(self.chance.choice([0.05, 2.9]))

    async def close_reader(self, device, name, amount):
        await self.push(device, name, self._near(name, amount), flush=True)

    async def all_at_once(self, device, name, amount):
        for one in self.devices:
            await self.close_reader(one, self.chance.choice(NAMES), amount)

    async def rewind(self, device, name, amount):
        self._take_back(device, name)
        await self.push(device, name, self._near(name, -abs(amount)), rewind=True, flush=True)

    async def forget(self, device, name, amount):
        if name != "home":
            self.forgotten.add(name)
            self._take_back(device, name)
            self.hurried.add(device.source.token)
            with contextlib.suppress(StoreError):
                await device.account.forget(name)

    async def other_app(self, device, name, amount):
        self.server.note = re.sub(r"<app>..", f"<app>{abs(amount):02}", self.server.note)

    async def damage(self, device, name, amount):
        self.server.note = re.sub(r",[0-9]{13}", ",?", self.server.note, count=abs(amount) % 3)

    async def sync(self, device, name, amount):
        self.hurried.add(device.source.token)
        with contextlib.suppress(StoreError):
            await device.account.sync()

    async def crash(self, device, name, amount):
        self.hurried.add(device.source.token)
        await device.restart()

    async def server_errors(self, device, name, amount):
        self.hurried.update(one.source.token for one in self.devices)
        await super().server_errors(device, name, amount)

    # The scenario

    async def play(self, events):
        for device in self.devices:
            await device.start()
        for action, number, which, amount, pause in events:
            await getattr(self, action)(self.devices[number], NAMES[which], amount)
            await asyncio.sleep(pause)
        for device in self.devices:
            self.end_faults(device)
        await asyncio.sleep(400 + 10 * POLL)
        for name in NAMES:
            self._check_agreed(name)
        self.server.log.clear()
        await asyncio.sleep(5 * POLL)
        assert "POST" not in self.server.methods("accounts"), "still rewriting the note"
        await self._check_a_rewind_holds()
        for device in self.devices:
            await device.kill()

    def _check_agreed(self, name):
        assert [device.account.pending() for device in self.devices] == [[]] * 3
        syncs = {device.account.sync_of(name) for device in self.devices if device.position(name)}
        positions = {device.position(name) for device in self.devices}
        if name in self.forgotten and not self.roomy and len(positions) > 1:
            positions.discard(None)  # forgetting can take more room than the position that it replaces
        if "local" in syncs:
            assert not self.roomy, "left out of a note with room"
        elif name == "home" and self.server.flavour == "mastodon":
            assert {(one or [None])[0] for one in positions} == {self.server.marker()}, "the machines differ"
        else:
            assert len(positions) == 1, "the machines differ"
        if self.furthest[name] > self.taken_back[name]:
            assert max(int(one[0]) for one in positions if one) == self.furthest[name], "a position was lost"

    async def _check_a_rewind_holds(self):
        first, *_ = self.devices
        for name in NAMES[:2]:
            await self.push(first, name, ahead := self._near(name, 5), flush=True)
            await asyncio.sleep(2 * POLL)
            await self.rewind(self.devices[1], name, 3)
            await asyncio.sleep(3 * POLL)
            assert {int(device.position(name)[0]) for device in self.devices} == {ahead - 3}, (
                "a rewind was undone"
            )
