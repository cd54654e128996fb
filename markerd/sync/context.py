"""What the carriers of one account have in common, so that none has to ask another."""

import random
from collections.abc import Collection
from dataclasses import dataclass

from markerd.clock import Clock
from markerd.core.schedule import Schedule
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.book import Book
from markerd.sync.checking import IdChecker
from markerd.sync.events import Events
from markerd.sync.saved_state import SavedState
from markerd.sync.server_clock import ServerClock


@dataclass(frozen=True, slots=True)
class Context:
    remote: Remote
    ledger: Ledger
    book: Book  # for whatever moves a marker
    saved: SavedState
    checker: IdChecker
    api_schedule: Schedule  # of the markers API; only the worker changes it
    moving: Collection[str]  # the markers that are still being scrolled
    events: Events
    clock: Clock
    server_clock: ServerClock
    chance: random.Random

    def api_takes(self, name: str) -> bool:
        """Whether the markers API has a place for this marker, and has not refused it."""
        return self.api_schedule.state(name) is not None

    def api_keeps(self, name: str) -> bool | None:
        """Whether the markers API takes this to other devices; None until it has shown or refused it."""
        if not self.api_takes(name) or self.saved.shared is False:
            return False
        return True if (marker := self.ledger.staged.get(name)) and marker.seen else None

    def state_to_save(self, writing: bool = False) -> str:
        self.saved.now, self.saved.writing = self.clock.now(), writing
        self.saved.budgets = self.remote.link.save_budgets()
        return self.saved.dump()
