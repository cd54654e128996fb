"""Telling listeners what changed. Listeners must not block: they run inside a commit."""

import contextlib
from collections.abc import Callable, Iterator
from enum import Enum, auto


class Topic(Enum):
    MARKER = auto()  # a marker, or whether it is synced
    SEEN = auto()  # a marker's stretches
    SETTLED = auto()  # a marker or its stretches came to rest, or jumped
    PULLED = auto()
    EXCHANGED = auto()  # an exchange with the markers API worked
    RECOVERED = auto()  # the same, after a failure
    STATUS = auto()  # for all accounts at once


class Events:
    def __init__(self) -> None:
        self._listeners: dict[tuple[Topic, str], list[Callable[[str], None]]] = {}

    @contextlib.contextmanager
    def listen(self, topic: Topic, account: str, listener: Callable[[str], None]) -> Iterator[None]:
        listeners = self._listeners.setdefault((topic, account), [])
        listeners.append(listener)
        try:
            yield
        finally:
            listeners.remove(listener)

    def publish(self, topic: Topic, account: str = "", name: str = "") -> None:
        if self._listeners:
            for listener in self._listeners.get((topic, account), ()):
                listener(name)
