"""What a worker carries over a restart, stored as JSON."""

import json
from dataclasses import asdict, dataclass, field

from markerd.core.budget import Saved


@dataclass(frozen=True, slots=True)
class SavedState:
    now: float = 0  # since boot, as the times in the budgets are
    writing: bool = False  # a request was about to leave, and is not counted in them
    last_sync: float | None = None
    budgets: dict[str, Saved] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str | None) -> "SavedState":
        return cls(**json.loads(text or "{}"))

    def dump(self) -> str:
        return json.dumps(asdict(self))
