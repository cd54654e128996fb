"""Hearing from the system bus that the machine is about to sleep, has woken, or is on another network."""

import asyncio
import contextlib
import logging
import os
from collections.abc import Awaitable, Callable

from dbus_fast import BusType, Message, MessageFlag, MessageType, Variant
from dbus_fast.aio import MessageBus

log = logging.getLogger(__name__)

LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")
NETWORK = (
    "org.freedesktop.NetworkManager",
    "/org/freedesktop/NetworkManager",
    "org.freedesktop.NetworkManager",
)
BUS = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
PROPERTIES = (*NETWORK[:2], "org.freedesktop.DBus.Properties")
METERED = (1, 3)  # NetworkManager's YES and GUESS_YES
CONNECTED = 60  # NetworkManager's CONNECTED_SITE; CONNECTED_GLOBAL is 70
ABSENT = ("org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.DBus.Error.NameHasNoOwner")
SIGNALS = ((LOGIND, "PrepareForSleep"), (NETWORK, "StateChanged"), (PROPERTIES, "PropertiesChanged"))
CALL_SECONDS = 5
RECONNECT_SECONDS = 60


class Desktop:
    def __init__(
        self,
        before_sleep: Callable[[], Awaitable[None]],
        on_wake: Callable[[bool], None],
        on_metered: Callable[[bool], None],
    ) -> None:
        """`on_wake` is told whether the machine slept, or only found a network."""
        self.problem: str | None = None
        self._before_sleep = before_sleep
        self._on_wake = on_wake
        self._on_metered = on_metered
        self._inhibitor: int | None = None
        self._flushing: asyncio.Task[None] | None = None

    async def run(self) -> None:
        """Ends at once on a machine with no bus. A bus that goes away is waited for."""
        connected = False
        while True:
            try:
                bus = MessageBus(bus_type=BusType.SYSTEM, negotiate_unix_fd=True)
                await asyncio.wait_for(bus.connect(), CALL_SECONDS)
                connected = True
                await self._listen(bus)
            except Exception as error:  # dbus-fast raises many kinds, and none may stop the daemon
                self._on_metered(False)
                if not connected:
                    log.info(
                        "no system bus (%s), so suspend and reconnects go unnoticed", type(error).__name__
                    )
                    return
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _listen(self, bus: MessageBus) -> None:
        signals: asyncio.Queue[Message | None] = asyncio.Queue()

        def on_message(message: Message) -> None:
            # The bus checks the sender of a broadcast against our match rules, but not of a direct signal.
            if message.message_type is MessageType.SIGNAL and not message.destination:
                signals.put_nowait(message)

        def on_disconnect(done: asyncio.Future[None]) -> None:
            if not done.cancelled():
                done.exception()
            signals.put_nowait(None)

        bus.add_message_handler(on_message)
        gone = asyncio.ensure_future(bus.wait_for_disconnect())  # type: ignore[no-untyped-call]
        gone.add_done_callback(on_disconnect)
        try:
            for (sender, path, interface), member in SIGNALS:
                rule = (
                    f"type='signal',sender='{sender}',path='{path}',interface='{interface}',member='{member}'"
                )
                await _call(bus, BUS, "AddMatch", rule)
            await self._ask_if_metered(bus)
            await self._inhibit(bus)
            while message := await signals.get():
                await self._hear(bus, message)
        finally:
            await self._stop_flushing()
            self._release()
            bus.disconnect()

    async def _hear(self, bus: MessageBus, message: Message) -> None:
        match message.member, message.body:
            case "PrepareForSleep", [True]:
                self._flushing = asyncio.create_task(self._flush_and_release())
            case "PrepareForSleep", [False]:
                await self._stop_flushing()  # without an inhibitor, the machine slept in the middle of it
                self._on_wake(True)
                await self._inhibit(bus)
            case "StateChanged", [int(state)] if state >= CONNECTED:
                await self._ask_if_metered(bus)  # before anything is fetched over the new connection
                self._on_wake(False)
            case "PropertiesChanged", [_, {"Metered": Variant() as metered}, _]:
                self._on_metered(metered.value in METERED)

    async def _ask_if_metered(self, bus: MessageBus) -> None:
        reply = None
        with contextlib.suppress(TimeoutError):
            reply = await _call(bus, PROPERTIES, "Get", NETWORK[2], "Metered", flags=MessageFlag.NO_AUTOSTART)
        self._on_metered(any(getattr(one, "value", None) in METERED for one in (reply.body if reply else ())))

    async def _flush_and_release(self) -> None:
        try:
            await self._before_sleep()
        finally:
            self._release()

    async def _stop_flushing(self) -> None:
        if self._flushing:
            self._flushing.cancel()
            await asyncio.gather(self._flushing, return_exceptions=True)

    async def _inhibit(self, bus: MessageBus) -> None:
        """While the descriptor is open, logind delays a suspend by a few seconds."""
        reply = None
        with contextlib.suppress(TimeoutError):
            reply = await _call(bus, LOGIND, "Inhibit", "sleep", "markerd", "Saving your place", "delay")
        if reply and reply.message_type is MessageType.METHOD_RETURN and reply.unix_fds:
            self._release()
            self._inhibitor, self.problem = reply.unix_fds[0], None
            os.set_inheritable(self._inhibitor, False)  # or token_command would hold up the suspend
        elif reply and reply.error_name in ABSENT:
            log.info("there is no logind, so a suspend goes unnoticed")
        elif not self.problem:
            self.problem = (
                "logind does not let markerd delay a suspend, so your last position may be sent only after "
                "waking; install polkit (polkitd) and log in again"
            )
            log.warning("%s", self.problem)

    def _release(self) -> None:
        if self._inhibitor is not None:
            os.close(self._inhibitor)
            self._inhibitor = None


async def _call(
    bus: MessageBus,
    target: tuple[str, str, str],
    member: str,
    *texts: str,
    flags: MessageFlag = MessageFlag.NONE,
) -> Message | None:
    message = Message(*target, member=member, signature="s" * len(texts), body=list(texts), flags=flags)
    return await asyncio.wait_for(bus.call(message), CALL_SECONDS)
