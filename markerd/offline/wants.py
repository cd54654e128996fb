"""Which posts of a feed are wanted, given where the user is in it. No I/O."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from markerd.core.stretches import NONE, Stretch, Stretches, common, minus
from markerd.core.values import above
from markerd.offline import paging
from markerd.offline.feed import BEGINNING, Feed
from markerd.offline.paging import Step
from markerd.remote.timelines import PAGE_SIZE

BEHIND = 10  # items kept at and before the marker
MOST_BESIDES = 2000  # posts kept that were skipped; and as many that were seen ahead, or are in a group


@dataclass(frozen=True, slots=True)
class Wants:
    marker: str | None
    size: int
    stretches: Stretches = NONE
    keep_skipped: bool = False  # they count as unread
    visit: Stretch | None = None  # a reader has gone to the skipped posts in this range
    group_of: Callable[[str], str | None] = field(default=lambda post_id: None, compare=False)

    def for_a_top_up(self) -> "Wants":
        """While reading, nothing is missing until a page has gone, less the post that joins it on."""
        return replace(self, size=self.size - min(PAGE_SIZE - 2, self.size // 2))

    def near(self, feed: Feed, count: int) -> list[str]:
        """The posts that are read first, and the newest, whose page shows what has arrived late."""
        at = feed.upto(self.marker)
        skipped = feed.within(self._skipped_to_read())[:count]
        return [*skipped, *feed.ids[max(at - BEHIND, 0) : at + count], *(feed.ids[-1:] if feed.top else ())]

    def in_reading_order(self, feed: Feed) -> list[str]:
        """From the post at the marker onwards, then the skipped ones, and last those that were read."""
        at = max(feed.upto(self.marker) - 1, 0)
        first = feed.within([*self.stretches.late, *self._skipped_to_read()])
        last = [*feed.within(self.stretches.skipped), *feed.ids[:at][::-1]]
        return list(dict.fromkeys([*first, *feed.ids[at:], *last]))

    def is_full(self, feed: Feed) -> bool:
        posts = feed.following(self._start(feed))
        return self._filled_by(feed, posts if self.marker else posts[::-1], self.size) is not None

    def needs_the_top(self, feed: Feed) -> bool:
        """Whether a new post would be wanted at once."""
        return self.marker is None or (feed.reaches_top(self.marker) and not self.is_full(feed))

    def is_near_the_top(self, feed: Feed) -> bool:
        """Whether a small copy is full, though the newest page may show late posts behind the marker."""
        later = sum(above(one, self.marker) for one in feed.newest_page)
        return bool(self.marker) and self.size <= later < PAGE_SIZE and self.is_full(feed)

    def is_astray(self, feed: Feed) -> bool:
        """Whether the marker has left the copy."""
        return self.marker is not None and feed.run_from(self.marker) is None

    def next_step(self, feed: Feed) -> Step | None:
        """Towards the first post that is missing."""
        if self.marker is None:
            return self._next_without_a_marker(feed)
        if not (self.is_full(feed) or feed.reaches_top(self.marker)):
            return paging.onward_from(feed, self.marker)
        if feed.top is None and self.is_near_the_top(feed):
            return paging.Newest()
        held = 0
        for stretch in (*self.stretches.late, *self._skipped_to_read()):
            if (held := held + feed.count_following(*stretch)) >= self.size:
                break
            if feed.has_a_hole(*stretch):
                return paging.onward_from(feed, stretch.after)
        return None

    def kept(self, feed: Feed) -> Feed:
        """Without the posts that are not wanted."""
        if self.marker is None:
            return feed.trimmed([Stretch(self._back_from(feed, feed.end, self.size), feed.end)])
        # A marker outside the copy may be a mistake, to be undone before the server is back.
        if self.is_astray(feed):
            return feed
        ahead = feed.between(self.marker, None)
        count = self._filled_by(feed, ahead, self.size) or len(ahead)
        through = ahead[count - 1] if count < len(ahead) else feed.end
        unread = [*self._skipped_to_keep(feed), *self.stretches.late, Stretch(self.marker, through)]
        return feed.trimmed(Stretch(self._back_from(feed, one.after, BEHIND), one.through) for one in unread)

    def _next_without_a_marker(self, feed: Feed) -> Step | None:
        if feed.top is None:
            return paging.Newest()
        start = self._start(feed)
        if self.is_full(feed) or not above(start, BEGINNING):
            return None
        return paging.back_from(start if start in feed.ids else (*feed.following(start), start)[0])

    def _start(self, feed: Feed) -> str:
        """With no marker, the newest posts are wanted."""
        if self.marker is not None:
            return self.marker
        run = feed.run_from(feed.top or feed.end)
        return run.after if run else feed.top or BEGINNING

    def _skipped_to_read(self) -> Sequence[Stretch]:
        """Those that a reader has gone to come first."""
        skipped = self.stretches.skipped
        visited = common(skipped, [self.visit]) if self.visit else ()
        return (*visited, *(minus(skipped, visited) if self.keep_skipped else ()))

    def _skipped_to_keep(self, feed: Feed) -> Sequence[Stretch]:
        """With too many, those that are furthest from being read go. They can be fetched again."""
        skipped = self.stretches.skipped
        held = list(dict.fromkeys([*feed.within(self._skipped_to_read()), *feed.within(skipped)]))
        if len(held) <= MOST_BESIDES:
            return skipped
        return minus(
            skipped, (Stretch((BEGINNING, *feed.before(one))[-1], one) for one in held[MOST_BESIDES:])
        )

    def _back_from(self, feed: Feed, post_id: str, items: int) -> str:
        """The ID before so many items that end with this post."""
        earlier = feed.between(None, post_id)[::-1]
        count = self._filled_by(feed, earlier, items) or len(earlier)
        return earlier[count] if count < len(earlier) else BEGINNING

    def _filled_by(self, feed: Feed, ids: Iterable[str], items: int) -> int | None:
        """How many of these posts make so many items, if they do. A group is one, and a seen post none."""
        seen, groups, found = set(feed.within(self.stretches.ahead if self.marker else ())), set(), 0
        for count, post_id in enumerate(ids, 1):
            group = self.group_of(post_id)
            found += post_id not in seen and (group is None or group not in groups)
            groups.add(group)
            if found >= items or count >= items + MOST_BESIDES:
                return count
        return None
