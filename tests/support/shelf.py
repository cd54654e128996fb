"""The read-ahead copy in virtual time."""

import asyncio

import pytest

from markerd.offline.pictures import Pictures
from markerd.store.posts import PostFile


class Shelf:
    """The copy's file, without the thread that virtual time would not wait for."""

    def __init__(self):
        self.rows, self.saved = {}, {}

    async def was_touched(self):
        return False

    async def close(self):
        pass

    async def drop_all_but(self, feeds):
        self.rows = {key: body for key, body in self.rows.items() if key[0] in feeds}

    async def records(self):
        return self.saved

    async def posts(self, feed):
        for (name, post_id), body in self.rows.items():
            if name == feed:
                yield post_id, body

    async def bodies(self, feed, ids):
        return {post_id: self.rows[feed, post_id] for post_id in ids}

    async def change(self, feed, drop, put, record):
        for post_id in drop:
            del self.rows[feed, post_id]
        self.rows |= {(feed, post_id): body for post_id, body in put.items()}
        self.saved[feed] = record


@pytest.fixture
def shelf(monkeypatch):
    """For virtual time. `shelf.clear()` begins another story."""

    async def open_shelf(path):
        return shelf

    async def keep_none(self):
        try:
            await asyncio.Event().wait()
        finally:
            await self._source.close()

    shelf = Shelf()
    shelf.clear = shelf.__init__
    monkeypatch.setattr(PostFile, "open", open_shelf)
    monkeypatch.setattr(Pictures, "run", keep_none)
    return shelf
