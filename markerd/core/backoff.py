"""How long to leave a server alone. `chance` is a random number from 0 to 1."""

CONFLICT_TRIES = 4


def after_failure(failures: int, chance: float) -> float:
    """From about a second to five minutes."""
    return min(1.25 * 2.0 ** min(failures - 1, 10), 300) * (0.6 + 0.4 * chance)


def after_conflict(tries: int, chance: float) -> float:
    return tries * (0.05 + 0.2 * chance)


def after_refusal(refusals: int) -> float:
    """For a marker that the server does not keep: from five minutes to six hours."""
    return min(300 * 2.0 ** min(refusals - 1, 10), 6 * 3600)
