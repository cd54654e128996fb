import pytest

from markerd.store.posts import PostFile


class Shelf:
    """The copy's file, without the thread that virtual time would not wait for."""

    damaged = False

    def __init__(self):
        self.posts = {}

    async def load(self, feeds):
        return [], {}

    async def bodies(self, feed, ids):
        return {post_id: self.posts[feed, post_id] for post_id in ids}

    async def change(self, feed, drop, put, span):
        self.posts = {key: body for key, body in self.posts.items() if key[0] != feed or key[1] not in drop}
        self.posts |= {(feed, post_id): body for post_id, body in put.items()}


@pytest.fixture
def shelf(monkeypatch):
    async def open_shelf(path):
        return shelf

    shelf = Shelf()
    monkeypatch.setattr(PostFile, "open", open_shelf)
    return shelf
