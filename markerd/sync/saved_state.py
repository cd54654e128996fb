"""What an account's carriers remember over a restart. They change it in place, and it is stored as JSON."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from markerd.core import note
from markerd.core.budget import Saved
from markerd.core.roaming import Place
from markerd.core.soundness import Vouched


class Corrected(NamedTuple):
    """A marker's latest correction."""

    discarded: str
    told: str
    at: float


@dataclass(slots=True)
class Roaming:
    user_id: str | None = None
    limit: int = note.USUAL_LIMIT  # of the note's length
    entries: dict[str, Place] = field(default_factory=dict)  # this machine's
    heeded: dict[str, int] = field(default_factory=dict)  # the time of the latest rewind made or followed
    floors: dict[str, str] = field(default_factory=dict)  # of reading before these IDs nothing is known here
    taken_back: set[str] = field(default_factory=set)  # rewound since the note said what was seen of them

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Roaming":
        entries = dict(filter(None, map(note.parse_entry, saved["entries"])))
        return cls(
            saved["user_id"],
            saved["limit"],
            entries,
            saved["heeded"],
            saved.get("floors", {}),
            set(saved.get("taken_back", ())),
        )

    def to_json(self) -> dict[str, Any]:
        entries = [note.entry(name, place) for name, place in self.entries.items()]
        return {
            "user_id": self.user_id,
            "limit": self.limit,
            "entries": entries,
            "heeded": self.heeded,
            "floors": self.floors,
            "taken_back": sorted(self.taken_back),
        }


@dataclass
class SavedState:
    now: float = 0  # since boot, as the times in the budgets are
    writing: bool = False  # a request was about to leave, and is not counted in them
    last_sync: float | None = None
    budgets: dict[str, Saved] = field(default_factory=dict)
    vouched: dict[str, Vouched] = field(default_factory=dict)
    corrected: dict[str, Corrected] = field(default_factory=dict)
    shared: bool | None = None  # whether other devices see the server's markers; None until it is known
    software: str | None = None  # which program the server runs
    heard_at: int = 0  # when the markers were last read, in milliseconds by the server's clock
    roaming: Roaming | None = None
    unread_after: dict[str, str] = field(default_factory=dict)  # for each kept timeline that has no marker

    @classmethod
    def parse(cls, text: str | None) -> "SavedState":
        saved = json.loads(text or "{}")
        for key, shape in (("vouched", Vouched), ("corrected", Corrected)):
            saved[key] = {name: shape(*values) for name, values in saved.get(key, {}).items()}
        saved["roaming"] = Roaming.from_json(saved["roaming"]) if saved.get("roaming") else None
        return cls(**saved)

    def dump(self) -> str:
        return json.dumps(vars(self) | {"roaming": self.roaming and self.roaming.to_json()})
