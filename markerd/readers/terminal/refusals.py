"""Bookmarks that the server refused, which happens some time after the key was pressed."""

import time

from markerd.client import Client

ASK_EVERY_SECONDS = 3


class Refusals:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._told: set[str] = set()
        self._ask_at: float | None = 0  # None while no bookmark waits

    def expect(self) -> None:
        self._ask_at = 0

    def news(self) -> str | None:
        """Each is told once, one at a time."""
        if self._ask_at is None or time.monotonic() < self._ask_at:
            return None
        bookmarks = self._client.status()["accounts"][0]["bookmarks"]
        untold = (
            [one["url"] for one in bookmarks["refused"] if one["url"] not in self._told] if bookmarks else []
        )
        more_may_come = untold or (bookmarks and bookmarks["waiting"])
        self._ask_at = time.monotonic() + ASK_EVERY_SECONDS if more_may_come else None
        self._told.update(untold[:1])
        return f"Bookmark refused: {untold[0]} (see markerd status)" if untold else None
