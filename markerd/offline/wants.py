"""Which posts of a feed are wanted, given where the user is in it. No I/O."""

from dataclasses import dataclass, replace

from markerd.core.values import above
from markerd.offline import paging
from markerd.offline.feed import BEGINNING, Feed, Run
from markerd.offline.paging import Step
from markerd.remote.timelines import PAGE_SIZE

BEHIND = 10  # posts kept at and before the marker


@dataclass(frozen=True, slots=True)
class Wants:
    marker: str | None
    size: int

    def for_a_top_up(self) -> "Wants":
        """While reading, nothing is missing until a page has gone, less the post that joins it on."""
        return replace(self, size=self.size - min(PAGE_SIZE - 2, self.size // 2))

    def near(self, feed: Feed, count: int) -> list[str]:
        """The posts around the marker, and the newest, whose page shows what has arrived late."""
        at = feed.upto(self.marker)
        return [*feed.ids[max(at - BEHIND, 0) : at + count], *(feed.ids[-1:] if feed.top else ())]

    def in_reading_order(self, feed: Feed) -> list[str]:
        """From the post at the marker onwards, and last those behind it."""
        at = max(feed.upto(self.marker) - 1, 0)
        return [*feed.ids[at:], *feed.ids[:at][::-1]]

    def in_reach(self, feed: Feed) -> tuple[str, ...]:
        """The posts that can be read on from the marker. With no marker they are the newest."""
        return feed.following(self._start(feed))

    def is_full(self, feed: Feed) -> bool:
        return len(self.in_reach(feed)) >= self.size

    def needs_the_top(self, feed: Feed) -> bool:
        """Whether a new post would be wanted at once."""
        return self.marker is None or (feed.reaches_top(self.marker) and not self.is_full(feed))

    def is_astray(self, feed: Feed) -> bool:
        """Whether the marker has left the copy."""
        return self.marker is not None and feed.run_from(self.marker) is None

    def next_step(self, feed: Feed) -> Step | None:
        """Towards the first post that is missing."""
        if self.marker is None:
            return self._next_without_a_marker(feed)
        if self.is_full(feed) or feed.reaches_top(self.marker):
            return None
        return paging.onward_from(feed, self.marker)

    def _next_without_a_marker(self, feed: Feed) -> Step | None:
        if feed.top is None:
            return paging.Newest()
        start = self._start(feed)
        if self.is_full(feed) or not above(start, BEGINNING):
            return None
        return paging.back_from(start if start in feed.ids else (*feed.following(start), start)[0])

    def _start(self, feed: Feed) -> str:
        if self.marker is not None:
            return self.marker
        run = feed.run_from(feed.top or feed.end)
        return run.after if run else feed.top or BEGINNING

    def kept(self, feed: Feed) -> Feed:
        """Without the posts that are not wanted."""
        if self.marker is None:
            return feed.trimmed([Run((BEGINNING, *feed.ids[: -self.size])[-1], feed.end)])
        # A marker outside the copy may be a mistake, to be undone before the server is back.
        if self.is_astray(feed):
            return feed
        return feed.trimmed([_around(feed, self.marker, self.size)])


def _around(feed: Feed, post_id: str, size: int) -> Run:
    """A few posts up to this one, and `size` after it."""
    at = feed.upto(post_id)
    after = feed.ids[at - BEHIND - 1] if at > BEHIND else BEGINNING
    return Run(after, feed.ids[at + size - 1] if at + size < len(feed.ids) else feed.end)
