"""What can go wrong on one machine or its wire, in either world. Each is an action: see `World`."""

from tests.support.web import Response, page


class Faults:
    """For a world with a `server` and a `chance`."""

    errors = (Response(500, {}), page(502), Response(429, {}, {"retry-after": "40"}))

    async def outage(self, device, name, amount):
        device.wire.down = amount > -10

    async def slow_wire(self, device, name, amount):
        device.wire.latency = 0.01 + abs(amount) / 20

    async def lose_answers(self, device, name, amount):
        device.wire.lose = lambda request: request.method == "POST" and self.chance.random() < amount / 30

    async def server_errors(self, device, name, amount):
        self.server.intercept = lambda _: (
            self.chance.choice(self.errors) if self.chance.random() < amount / 30 else None
        )

    async def clock_jump(self, device, name, amount):
        device.skew = amount * 7200

    async def full_disk(self, device, name, amount):
        device.disk.full = amount > 0

    def end_faults(self, device):
        self.server.intercept = lambda request: None
        device.wire.down, device.wire.lose, device.disk.full = False, lambda request: False, False
