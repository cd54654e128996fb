"""The copy against every way of paging: each post after the marker is shown, or the reader is told."""

import os
from asyncio import sleep

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.offline.test_copy import held, reading
from tests.support import virtual
from tests.support.mastodon import PAGINGS, Mastodon

FIRST = 1_000_000

step = st.tuples(
    st.sampled_from(["arrive", "arrive", "read", "read", "late", "delete", "rewind", "refresh"]),
    st.integers(1, 130),
)
runs = st.lists(st.tuples(st.integers(0, 400), st.integers(1, 100)), max_size=3)


class Story:
    def __init__(self, paging, spacing, count, muted, feed_length):
        self.server = server = Mastodon(clock=virtual.wall)
        server.paging, server.feed_length, server.limit = paging, feed_length, 10**6
        self.spacing, self.count = (
            spacing * (100 if paging == "existing-bounds" else 1),
            0,
        )  # snac has no counter
        server.muted = {str(self.id(at)) for start, length in muted for at in range(start, start + length)}
        self.publish(count)

    def id(self, at):
        return FIRST + at * self.spacing

    def publish(self, count):
        self.server.publish(map(self.id, range(self.count, self.count + count)))
        self.count += count

    def owed(self):
        marker = int(self.device.position()[0])
        return [
            one
            for one in sorted(self.server.feeds["home"])
            if one > marker and str(one) not in self.server.muted
        ]

    async def play(self, marker, size, steps):
        self.device, self.ahead = await reading(self.server, str(self.id(min(marker, self.count - 1))), size)
        self.check(size)
        for action, amount in steps:
            await self.act(action, amount)
            await sleep(1000)  # a poll, and the paging budget's window
            self.check(size)

    async def act(self, action, amount):
        owed, feed = self.owed(), self.server.feeds["home"]
        chosen = owed[min(amount, len(owed)) - 1] if owed else None
        if action == "arrive":
            self.publish(amount)
        elif action == "read" and chosen:
            await self.device.push("home", chosen)
        elif action == "delete" and chosen:
            del feed[chosen]
        elif action == "rewind":
            await self.device.push("home", max(FIRST, int(self.device.position()[0]) - amount), rewind=True)
        elif action in ("late", "refresh"):
            if (
                action == "late"
                and chosen in sorted(feed)[1 - self.server.feed_length :]
                and self.spacing > 1
            ):
                self.server.publish([chosen + 1])
            self.ahead.fetch()

    def check(self, size):
        told, owed, marker = self.ahead.unread("home"), self.owed(), int(self.device.position()[0])
        shown = [one for one in held(self.ahead) if one > marker]
        assert told.count == len(shown)
        skipped = [one for one in owed if one not in shown and (not told.more or (shown and one < shown[-1]))]
        warned = told.gap or told.missing
        hidden = bool(self.server.muted) or self.server.feed_length < len(self.server.feeds["home"])
        assert not skipped or warned or self.looks_empty(marker), (skipped, told)
        assert not warned or told.detail
        if not hidden:
            assert not warned and (len(shown) >= size or set(owed) <= set(shown)), told

    def looks_empty(self, marker):
        """With the newest page and both beside the marker muted, it answers as an empty feed does."""
        return not any(
            self.server._page("home", query).data
            for query in ({"limit": 40}, {"limit": 40, "max_id": str(marker)})
        )


@pytest.mark.parametrize("paging", PAGINGS)
@settings(max_examples=int(os.environ.get("MARKERD_TEST_STORIES", 60)))
@given(
    st.sampled_from([1, 7]),
    st.integers(1, 400),
    runs,
    st.sampled_from([800, 800, 150]),
    st.integers(0, 400),
    st.sampled_from([5, 60, 200]),
    st.lists(step, max_size=6),
)
@example(1, 111, [], 800, 10, 200, [])  # 100 unread
@example(7, 71, [(11, 45)], 800, 10, 200, [("arrive", 3)])  # an empty page, with 15 behind it
@example(1, 43, [(3, 40)], 800, 0, 5, [("read", 1)])
@example(1, 1, [], 150, 0, 5, [("arrive", 27), ("arrive", 130), ("read", 1), ("delete", 7)])
@example(1, 1, [(3, 40)], 800, 0, 5, [*[("arrive", 1)] * 3, ("arrive", 39), ("read", 1)])
@example(1, 249, [], 150, 46, 5, [("arrive", 1), ("arrive", 1), ("read", 27), ("read", 27), ("rewind", 1)])
def test_every_post_after_the_marker_is_shown_or_the_reader_is_told(
    shelf, paging, spacing, count, muted, feed_length, marker, size, steps
):
    async def play():
        await Story(paging, spacing, count, muted, feed_length).play(marker, size, steps)

    shelf.clear()
    virtual.run(play())


@pytest.mark.parametrize(
    ("paging", "spacing", "sure"), [("exact", 1, True), ("exact", 7, False), ("linked", 7, True)]
)
@virtual.virtual
async def test_the_posts_behind_a_muted_run_are_fetched(shelf, paging, spacing, sure):
    story = Story(paging, spacing, 71, [(11, 45)], 800)
    await story.play(10, 200, [])
    told = story.ahead.unread("home")
    assert (told.count, told.missing, told.complete) == (15, not sure, sure)


@virtual.virtual
async def test_a_marker_of_zero_is_never_sent_as_min_id(shelf):
    server = Story("exact", 1, 90, [], 800).server
    _, ahead = await reading(server, "0")
    assert (ahead.unread("home").count, ahead.unread("home").complete) == (90, True)


@pytest.mark.parametrize("position", [12, 49, 50, 51, 90, 129])
@pytest.mark.parametrize("stray", [500, -500])
@pytest.mark.parametrize("paging", ["exact", "newest"])
@virtual.virtual
async def test_a_post_out_of_order_as_on_snac_makes_the_copy_skip_nothing(shelf, paging, stray, position):
    def snac(at):
        return f"{virtual.EPOCH - 9000 + at}{'a' * 32}"

    server = Mastodon(clock=virtual.wall)
    server.paging, ask = paging, server._page
    server.publish(map(snac, range(170)))
    server.feeds["home"][snac(position)]["id"] = snac(stray)
    server._page = lambda feed, query: ask(
        feed, {key: snac(position) if value == snac(stray) else value for key, value in query.items()}
    )
    _, ahead = await reading(server, snac(10), 200)
    owed = {post["id"] for post in server.feeds["home"].values() if post["id"] > snac(10)}
    assert (owed - set(ahead.copy.feeds["home"].ids), ahead.unread("home").complete) == (set(), True)
