"""Errors that a person will read. Each message is one line: the cause, then the remedy."""


class MarkerdError(Exception):
    exit_code = 1


class Invalid(MarkerdError):
    """A name, ID, percentage or address that cannot be accepted."""

    exit_code = 2


class SettingsError(MarkerdError):
    exit_code = 2


class StoreError(MarkerdError):
    """The database cannot be used just now. Nothing was changed."""


class TokenError(MarkerdError):
    """A token cannot be had, or saved, just now."""


def describe(error: Exception) -> str:
    """For the status. Only markerd's own messages are known to hold no secret."""
    if isinstance(error, MarkerdError):
        return str(error)
    return f"internal error ({type(error).__name__}); see the log"
