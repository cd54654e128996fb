"""What a worker carries over a restart, stored as JSON."""

import json
from dataclasses import asdict, dataclass, field
from typing import NamedTuple, TypedDict

from markerd.core.budget import Saved
from markerd.core.soundness import Vouched


class Corrected(NamedTuple):
    """A marker's latest correction."""

    discarded: str
    told: str
    at: float


class Roaming(TypedDict):
    user_id: str | None
    limit: int  # of the note's length
    entries: list[str]  # this machine's, as in the note
    heeded: dict[str, int]  # the time of the latest rewind that was made or followed here


@dataclass(frozen=True, slots=True)
class SavedState:
    now: float = 0  # since boot, as the times in the budgets are
    writing: bool = False  # a request was about to leave, and is not counted in them
    last_sync: float | None = None
    budgets: dict[str, Saved] = field(default_factory=dict)
    vouched: dict[str, Vouched] = field(default_factory=dict)
    corrected: dict[str, Corrected] = field(default_factory=dict)
    shared: bool | None = None  # whether other devices see the server's markers; None until it is known
    heard_at: int = 0  # when the markers were last read, in milliseconds by the server's clock
    roaming: Roaming | None = None

    @classmethod
    def parse(cls, text: str | None) -> "SavedState":
        saved = json.loads(text or "{}")
        for key, shape in (("vouched", Vouched), ("corrected", Corrected)):
            saved[key] = {name: shape(*values) for name, values in saved.get(key, {}).items()}
        return cls(**saved)

    def dump(self) -> str:
        return json.dumps(asdict(self))
