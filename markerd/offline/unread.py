"""What a reader is told of a feed: how much is unread, and what may be lacking. No I/O."""

from dataclasses import dataclass

from markerd.core.soundness import Correction
from markerd.core.stretches import Stretch
from markerd.core.values import above, same
from markerd.offline.backlog import Backlog, State
from markerd.offline.feed import BEGINNING, Feed
from markerd.text import advice


@dataclass(frozen=True, slots=True)
class Unread:
    count: int | None = None  # None until the feed has been fetched
    more: bool = False  # the server may have further posts
    detail: str | None = None
    gap: bool = False  # the posts right after the marker are yet to be fetched
    missing: bool = False  # some posts after the marker cannot be had
    complete: bool = False  # all that there is room for is here
    fetching: bool = False
    checked_at: float | None = None
    title: str | None = None
    skipped: int | None = None
    skipped_more: bool = False  # not all of those are here
    skipped_unread: bool = False  # they are part of `count`
    revision: int = 0  # changes whenever the posts do
    held: tuple[Stretch, ...] = ()  # where a post that is not here is none


@dataclass(frozen=True, slots=True)
class Progress:
    """How fetching a feed goes."""

    fetching: bool
    is_current: bool  # the server has been asked lately, with the marker where it is now
    problem: str | None
    impossible: Correction | None
    lacks_pictures: bool
    remark: str | None  # what the server lacks, which is no failure
    parents_problem: str | None
    revision: int


def of(account: str, name: str, backlog: Backlog, progress: Progress) -> Unread:
    feed, wants = backlog.feed, backlog.wants
    if not feed.is_fetched:
        return Unread(
            detail=progress.problem or "not fetched yet",
            fetching=progress.fetching,
            title=feed.title,
            skipped_more=bool(wants.stretches.skipped),
            revision=progress.revision,
        )
    gap = wants.marker is not None and feed.starts_after(wants.marker)
    missing = _missing(feed, wants.marker)
    if (impossible := progress.impossible) and impossible.discarded == wants.marker:
        remedy = advice(account, "rewind", name)
        missing.append(f"the marker cannot be a post, as {impossible.reason}; run {remedy}")
    notes = ["the copy starts after the marker; the posts between are not here yet"] if gap else [*missing]
    if feed.future:
        notes.append("a post dated in the future is left out until its day comes")
    if progress.parents_problem and not progress.problem and backlog.has_replies():
        notes.append(f"some posts that replies answer are not here: {progress.parents_problem}")
    has_all = feed.reaches_top(wants.marker or feed.end) and progress.is_current and not progress.problem
    in_doubt = feed.top_is_hidden or bool(feed.unordered or progress.impossible)
    return Unread(
        backlog.unread(),
        more=not has_all
        or in_doubt
        or wants.is_full(feed)
        or (wants.keep_skipped and backlog.lacks_skipped()),
        detail="; ".join(filter(None, (*notes, progress.problem or progress.remark))) or None,
        gap=gap,
        missing=bool(missing),
        complete=(has_all if wants.needs_the_top(feed) else wants.is_full(feed))
        and not (missing or progress.problem or progress.lacks_pictures or wants.next_step(feed)),
        fetching=progress.fetching,
        checked_at=feed.checked_at,
        title=feed.title,
        skipped=backlog.counts[State.SKIPPED],
        skipped_more=backlog.lacks_skipped(),
        skipped_unread=wants.keep_skipped,
        revision=progress.revision,
        held=feed.runs,
    )


def _missing(feed: Feed, marker: str | None) -> list[str]:
    """In words, what a reader who goes on from the marker may not be shown."""
    notes = []
    if marker and not same(marker, BEGINNING) and (gaps := [one for one in feed.gaps if above(one, marker)]):
        notes.append(
            f"posts before {gaps[0]} may be missing: the marker is older than the server's feed, "
            "or a long run of them is muted"
        )
    if feed.top_is_hidden:
        notes.append("posts may be missing: the server's newest page is all muted, and hides what is behind")
    if feed.unordered:
        notes.append("items are missing, as markerd cannot order their IDs; read them on the server")
    return notes
