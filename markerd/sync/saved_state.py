"""What a worker carries over a restart: its rate limits, and when it last synced."""

import json

from markerd.remote.link import Link
from markerd.store.ledger import Ledger


def save(link: Link, ledger: Ledger, *, writing: bool = False, synced_at: float | None = None) -> str:
    return json.dumps(
        {
            "now": link.clock.now(),
            "writing": writing,
            "last_sync": synced_at or last_sync(ledger),
            "budgets": {name: budget.save() for name, budget in link.budgets.items()},
        }
    )


def last_sync(ledger: Ledger) -> float | None:
    at: float | None = json.loads(ledger.saved_state or "{}").get("last_sync")
    return at


def restore(link: Link, ledger: Ledger) -> None:
    if ledger.saved_state is None:
        return
    saved, now = json.loads(ledger.saved_state), link.clock.now()
    # These times count from boot. After a reboot at least `now` seconds have passed, so taking a later
    # time for this moment, and an earlier one as it stands, can only make a wait longer than it had to be.
    shift = min(0.0, now - saved["now"])
    for name, budget in link.budgets.items():
        if name in saved["budgets"]:
            budget.restore(saved["budgets"][name], shift)
            if saved["writing"]:
                budget.spend(now)
