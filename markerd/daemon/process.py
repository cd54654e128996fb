"""The process: it puts the parts together, follows the settings and the desktop, and shuts down."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import uvloop

from markerd import __version__
from markerd.api.served import Served
from markerd.api.sockets import Listeners, unix_socket
from markerd.daemon.accounts import RunningAccounts
from markerd.desktop import instance, systemd
from markerd.desktop.bus import Desktop
from markerd.errors import MarkerdError, SettingsError, StoreError
from markerd.remote.http import Http
from markerd.settings import loading, watching
from markerd.settings.schema import Settings
from markerd.store import database
from markerd.store.ledger import Store
from markerd.sync.events import Topic

log = logging.getLogger(__name__)

EXIT_FLUSH_SECONDS = 3
SLEEP_FLUSH_SECONDS = 4  # logind waits 5 by default
OPEN_RETRY_SECONDS = 2
PORT_RETRY_SECONDS = 30


def run(config_path: Path) -> None:
    systemd.set_up_logging()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    passed, port = systemd.passed_sockets()
    # Readers are waiting on systemd's sockets, and staying up is the only way to tell them what is wrong.
    if not (patient := bool(passed or port)):
        loading.load(config_path)
    with instance.only_daemon(), unix_socket(passed) as listener:
        uvloop.run(_serve(config_path, patient, listener, port))


async def _serve(
    config_path: Path, patient: bool, listener: socket.socket, port: socket.socket | None
) -> None:
    async with Http() as http:
        await Daemon(config_path, patient, http).serve(listener, port)


class Daemon:
    def __init__(self, config_path: Path, patient: bool, http: Http) -> None:
        self._config_path = config_path
        self._patient = patient
        self._http = http
        self._settings: Settings  # from the first time that they load
        self._stamp: watching.Stamp = None
        self._store = Store(database.Database(database.default_path()))
        self._served = Served(warnings=self._warnings, check_files=self._check_files, reload=self._reload)
        self._accounts = RunningAccounts(self._served, self._store, http, config_path)
        self._desktop = Desktop(
            lambda: self._flush(SLEEP_FLUSH_SECONDS), self._wake, self._accounts.set_metered
        )
        self._notifier = systemd.Notifier()
        self._settings_warnings: list[str] = []
        self._summary = ""
        self._hangup = asyncio.Event()
        self._reloading = asyncio.Lock()

    async def serve(self, listener: socket.socket, held_port: socket.socket | None) -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        loop.add_signal_handler(signal.SIGINT, stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._hangup.set)
        address = listener.getsockname()
        loop.set_default_executor(ThreadPoolExecutor(2))  # each thread keeps a heap of its own
        self._listeners = await Listeners.create(self._served)
        try:
            self._listeners.hold(held_port)
            self._served.starting = starting = asyncio.Event()
            await self._open()
            self._served.starting = None
            starting.set()
            await self._listeners.serve_held_port()
            await self._listeners.serve_unix(listener)
            port = self._served.port
            log.info(
                "markerd %s is listening on %s%s", __version__, address, f" and 127.0.0.1:{port}" * bool(port)
            )
            self._notifier.send("READY=1")
            gc.freeze()  # what exists now stays, so collections need not walk it
            with self._served.events.listen(Topic.STATUS, "", self._report):
                self._report("")
                await _first_of(
                    stop.wait(), self._follow_settings(), self._follow_desktop(), self._feed_watchdog()
                )
            self._notifier.send("STOPPING=1")
            await self._listeners.close()
            await self._flush(EXIT_FLUSH_SECONDS)
        finally:
            await self._accounts.close()
            await self._store.close()

    async def _open(self) -> None:
        """With bad settings, or a full or read-only disk, readers get 503 until this succeeds."""
        try:
            self._stamp = watching.stamp(self._config_path)
            self._settings = loading.load(self._config_path)
            await self._listeners.serve_port(self._settings.port)
            await self._store.database.open()
            await self._apply()
        except MarkerdError as error:
            if not (self._patient or isinstance(error, StoreError | SettingsError)):
                raise
            if self._served.unavailable != str(error):
                log.error("%s", error)
            self._served.unavailable = str(error)
        else:
            self._served.unavailable = None
            if not self._settings.accounts:
                log.info(
                    "no account in %s, so positions stay here; add one with markerd login", self._config_path
                )

    async def _flush(self, seconds: float) -> None:
        accounts = list(self._served.accounts.values())
        await asyncio.gather(*(account.flush(seconds) for account in accounts))
        for account in accounts:
            if pending := account.pending():
                log.info("%s: not sent yet, and kept for later: %s", account.name, ", ".join(pending[:10]))

    # Following the settings

    async def _follow_settings(self) -> None:
        while self._served.unavailable:
            await asyncio.sleep(OPEN_RETRY_SECONDS)
            await self._open()
            self._served.events.publish(Topic.STATUS)
        while True:
            stamps = {self._config_path: self._stamp, **self._accounts.stamps}
            await _first_of(watching.until_changed(stamps), self._hangup.wait(), self._await_port())
            hangup = self._hangup.is_set()
            self._hangup.clear()
            await self._reload(new_tokens=hangup)

    async def _await_port(self) -> None:
        while self._served.port_problem:
            await asyncio.sleep(PORT_RETRY_SECONDS)
            await self._listeners.serve_port(self._settings.port)
        await asyncio.Event().wait()

    async def _reload(self, new_tokens: bool = False) -> None:
        async with self._reloading:
            await self._take_up_changes(new_tokens)

    async def _take_up_changes(self, new_tokens: bool) -> None:
        self._stamp, problem = watching.stamp(self._config_path), None
        try:
            self._load()
        except SettingsError as error:
            problem = str(error)
        try:
            await self._apply(new_tokens)
        except StoreError as error:
            problem = f"the settings are only partly applied: {error}; then send SIGHUP"
        await self._listeners.serve_port(self._settings.port)
        if problem and problem != self._served.config_error:
            log.error("%s (running on with the last good settings)", problem)
        self._served.config_error = problem
        self._served.events.publish(Topic.STATUS)

    def _load(self) -> None:
        settings = loading.load(self._config_path)
        # Dotfile managers take the file away for a while, and pushes would go to `local` meanwhile.
        if self._stamp is None and self._settings.accounts.keys() - settings.accounts.keys():
            raise SettingsError(f"{self._config_path} is gone; put it back, or save an empty one")
        if settings != self._settings:
            log.info("settings reloaded")
        self._settings = settings

    async def _apply(self, new_tokens: bool = False) -> None:
        await self._accounts.apply(self._settings, new_tokens)
        await self._check_files()

    async def _check_files(self) -> None:
        warnings = await asyncio.to_thread(loading.warnings, self._settings, self._config_path)
        for warning in warnings:
            if warning not in self._settings_warnings:
                log.warning("%s", warning)
        self._settings_warnings = warnings

    # The desktop

    def _wake(self, slept: bool) -> None:
        if slept:
            self._http.drop_connections()
        for account in self._served.accounts.values():
            account.wake()

    async def _follow_desktop(self) -> None:
        await self._desktop.run()
        await asyncio.Event().wait()

    async def _feed_watchdog(self) -> None:
        while self._notifier.watchdog_seconds:
            self._notifier.send("WATCHDOG=1")
            await asyncio.sleep(self._notifier.watchdog_seconds / 3)
        await asyncio.Event().wait()

    def _warnings(self) -> list[str]:
        others = (
            self._store.fault,
            self._store.database.notice,
            *self._listeners.warnings(),
            self._desktop.problem,
        )
        return [*filter(None, others), *self._settings_warnings, *self._accounts.expiring()]

    def _report(self, _: str) -> None:
        served = self._served
        states = (f"{name}: {served.accounts[name].health().state}" for name in served.listed)
        summary = served.unavailable or served.config_error or ", ".join(states)
        if summary != self._summary:
            self._summary = summary
            self._notifier.send(f"STATUS={summary}")


async def _first_of(*jobs: Coroutine[object, object, object]) -> None:
    """Run these until one ends, and pass its exception on."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
