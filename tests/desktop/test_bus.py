"""A private dbus-daemon, on which the test plays logind and NetworkManager."""

import asyncio
import os
import subprocess

import pytest
from dbus_fast import Message, Variant
from dbus_fast.aio import MessageBus

from markerd.desktop.bus import LOGIND, NETWORK, PROPERTIES
from tests.support.machine import account, eventually, needs
from tests.support.sample import publish_samples

BUS_CONFIG = """<busconfig><listen>unix:path={path}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>
</busconfig>"""


class System:
    def __init__(self, bus):
        self.bus, self.inhibitors = bus, asyncio.Queue()
        self.denies, self.metered = False, 4  # guessed not to be
        bus.add_message_handler(self._on_call)

    def _on_call(self, message):
        if message.member == "Get" and message.body == [NETWORK[2], "Metered"]:
            return Message.new_method_return(message, "v", [Variant("u", self.metered)])
        if message.member != "Inhibit":
            return False
        if self.denies:
            return Message.new_error(message, "org.freedesktop.DBus.Error.AccessDenied", "Permission denied")
        assert (message.body[0], message.body[3]) == ("sleep", "delay")
        ours, theirs = os.pipe()
        sent = self.bus.send(Message.new_method_return(message, "h", [0], [theirs]))
        sent.add_done_callback(lambda _: (os.close(theirs), self.inhibitors.put_nowait(ours)))
        return True

    async def inhibitor(self):
        return await asyncio.wait_for(self.inhibitors.get(), 20)

    async def signal(self, source, member, signature, value):
        await self.bus.send(Message.new_signal(*source[1:], member, signature, [value]))

    async def suspend(self, inhibitor):
        """Returns when logind would go ahead: when the last copy of the descriptor is closed."""
        await self.signal(LOGIND, "PrepareForSleep", "b", True)
        await asyncio.wait_for(asyncio.to_thread(os.read, inhibitor, 1), 20)
        os.close(inhibitor)


@pytest.fixture
async def system(machine):
    config = machine.write(machine.home / "bus.conf", BUS_CONFIG.format(path=machine.home / "bus"))
    command = [needs("dbus-daemon"), f"--config-file={config}", "--nofork", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            address = machine.env["DBUS_SYSTEM_BUS_ADDRESS"] = daemon.stdout.readline().strip()
            system = System(await MessageBus(address, negotiate_unix_fd=True).connect())
            for name, _, _ in (LOGIND, NETWORK):
                await system.bus.request_name(name)
            system.daemon = daemon
            yield system
            system.bus.disconnect()
        finally:
            daemon.terminate()


async def start(machine, server):
    machine.configure(account(server), quiet_seconds=600, min_interval_seconds=600)
    await asyncio.to_thread(machine.start)


async def test_a_position_reaches_the_server_before_the_inhibitor_is_released(machine, server, system):
    await start(machine, server)
    server.write_seconds = 0.5
    for post in (5, 7):  # twice, since waking must take a new inhibitor
        inhibitor = await system.inhibitor()
        machine.client.set("home", post)
        assert server.marker() != str(post)
        await system.suspend(inhibitor)
        assert server.marker() == str(post)
        server.put("home", str(post + 1))
        await system.signal(LOGIND, "PrepareForSleep", "b", False)
        await asyncio.to_thread(eventually, lambda post=post: machine.position()[0] == str(post + 1))


async def test_a_hung_server_does_not_keep_the_machine_awake(machine, server, system):
    await start(machine, server)
    server.hung = True
    machine.client.set("home", 5)
    await system.suspend(await system.inhibitor())
    assert (machine.status()["state"], machine.status()["pending"]) == ("ok", ["home"])


async def test_a_new_connection_pulls_and_a_lost_bus_stops_nothing(machine, server, system):
    await start(machine, server)
    await system.inhibitor()
    server.put("home", "9")
    await system.signal(NETWORK, "StateChanged", "u", 70)
    await asyncio.to_thread(eventually, machine.position)
    system.daemon.terminate()
    system.daemon.wait()
    machine.client.set("home", 10, flush=True)
    await asyncio.to_thread(eventually, lambda: server.marker() == "10")
    assert machine.stop() == 0


async def test_the_status_says_when_logind_gives_no_inhibitor(machine, server, system):
    system.denies = True
    await start(machine, server)
    assert "polkit" in (await asyncio.to_thread(eventually, lambda: machine.client.status()["warnings"]))[0]


async def test_a_request_from_before_the_sleep_is_cut_off_on_waking(machine, server, system):
    await start(machine, server)
    await system.inhibitor()
    server.hung, asked = True, len(server.log)
    machine.client.set("home", 5, flush=True)
    await asyncio.to_thread(eventually, lambda: len(server.log) > asked)
    for asleep in (True, False):
        await system.signal(LOGIND, "PrepareForSleep", "b", asleep)
    await asyncio.to_thread(eventually, lambda: len(server.log) > asked + 1)
    assert "timed out" not in machine.log and "not sent yet" not in machine.log


async def test_on_a_metered_connection_pictures_wait_for_a_fetch_or_another_network(machine, server, system):
    system.metered = 3
    publish_samples(server, range(1, 10))
    await asyncio.to_thread(machine.configure(account(server, read_ahead=50, pictures_mb=5)).start)

    async def pictures_are(kept):
        def are():
            status = machine.status()
            told = status["pictures"]
            at_rest = not status["read_ahead"]["home"]["fetching"]
            return at_rest and (told["kept"] or told["missing"]) and kept == (not told["missing"])

        await asyncio.to_thread(eventually, are)

    await pictures_are(kept=False)
    assert (server.methods("/media/"), "metered" in machine.run("status").stdout) == ([], True)
    assert (await asyncio.to_thread(machine.run, "fetch")).returncode == 0
    await pictures_are(kept=True)
    publish_samples(server, range(10, 19))
    await asyncio.to_thread(machine.client.sync)
    await pictures_are(kept=False)
    changed = [NETWORK[2], {"Metered": Variant("u", 2)}, []]
    await system.bus.send(Message.new_signal(*PROPERTIES[1:], "PropertiesChanged", "sa{sv}as", changed))
    await pictures_are(kept=True)
    assert "metered" not in machine.run("status").stdout
