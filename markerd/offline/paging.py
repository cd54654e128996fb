"""Which page to ask for next, and what each page proves. No I/O.

No server is taken at its word. `min_id` may give the newest page, so a page follows on only if it overlaps
what is held. Mutes may empty any page, so only the newest page shows where the feed ends.

    Forward --it does not overlap--> Back --it reaches the cursor, or the server shows no more--> done
       `--it brings nothing--> Newest --it does not overlap--> Back
                                 `--it is empty--> BehindEmpty
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from markerd.core.stretches import Stretch, union
from markerd.core.values import above, highest, rank, same
from markerd.offline.feed import BEGINNING, Feed, in_order
from markerd.remote.timelines import PAGE_SIZE, Page

MAX_PAGES_BACK = 60


class Hole(NamedTuple):
    """Where the copy needs to go on. With no cursor, a marker is yet to be set, and any one page will do."""

    cursor: str | None
    muted_after: str | None = None  # the page after this ID came back empty


@dataclass(frozen=True, slots=True)
class Forward:
    cursor: str
    anchor: str  # one post earlier, if there is one, so that the page overlaps


@dataclass(frozen=True, slots=True)
class Newest:
    hole: Hole = Hole(None)  # noqa: RUF009


@dataclass(frozen=True, slots=True)
class Back:
    hole: Hole
    edge: str  # where the later page ended, in the server's order
    upto: str  # the lowest ID that it proved
    pages: int = 1


@dataclass(frozen=True, slots=True)
class BehindEmpty:
    """Whether an empty newest page means an empty feed, or a muted one."""

    edge: str


Step = Forward | Newest | Back | BehindEmpty


class Taken(NamedTuple):
    """The feed with a page in it, and the step that the page calls for."""

    feed: Feed
    then: Step | None = None


def bounds(step: Step) -> dict[str, str]:
    match step:
        case Forward():
            return {"min_id": step.anchor}
        case Newest():
            return {}
        case Back() | BehindEmpty():
            return {"max_id": step.edge}


def onward_from(feed: Feed, after: str) -> Step:
    cursor = feed.reach(after)
    if same(cursor, BEGINNING):  # Hollo refuses min_id=0, and snac reads past the end of it
        return Newest(Hole(cursor))
    run = feed.run_from(after)
    last_two = feed.between(*run)[-2:] if run else ()
    return Forward(cursor, last_two[0] if len(last_two) == 2 else cursor)


def back_from(post_id: str) -> Back:
    return Back(Hole(None), post_id, post_id)


def take(feed: Feed, step: Step, page: Page) -> Taken:
    match step:
        case Forward():
            return _noting_the_newest(*_take_forward(feed, step, page))
        case Newest():
            return _take_newest(feed, step, page)
        case Back():
            return _noting_the_newest(*_take_back(feed, step, page))
        case BehindEmpty():
            return Taken(replace(feed, top=step.edge, top_is_hidden=bool(page.posts)))


def _noting_the_newest(feed: Feed, then: Step | None) -> Taken:
    """The last posts fetched may be read and pruned offline, and then turn out to be on the newest page."""
    known = feed.newest_page
    if not feed.runs or (known and above(known[-1], feed.end)):
        return Taken(feed, then)
    joined = known if known and not above(feed.runs[-1].after, known[-1]) else ()
    newest = in_order([*joined, *feed.between(*feed.runs[-1])])[-PAGE_SIZE:]
    return Taken(replace(feed, newest_page=newest), then)


def _take_forward(feed: Feed, step: Forward, page: Page) -> Taken:
    top, bottom = page.ends()
    if not (top and bottom and page.older):
        return Taken(feed, then=Newest(Hole(step.cursor, muted_after=step.anchor)))
    feed = _holding(feed, page, Stretch(bottom, top))
    if not above(top, step.cursor):
        return Taken(feed, Newest(Hole(step.cursor)))
    if above(bottom, step.cursor):
        return Taken(feed, Back(Hole(step.cursor), page.older, top if above(bottom, top) else bottom))
    return Taken(feed)


def _take_newest(feed: Feed, step: Newest, page: Page) -> Taken:
    cursor, bottom = step.hole.cursor, page.ends()[1]
    if not (bottom and page.older):
        if same(edge := cursor or feed.end, BEGINNING):
            return Taken(replace(feed, top=cursor or feed.top or BEGINNING))
        return Taken(feed, then=BehindEmpty(edge))
    top = (in_order(page.posts) or [bottom])[-1]
    known = in_order(one for one in (*feed.newest_page, *page.posts) if not above(bottom, one))
    feed = replace(
        _holding(feed, page, Stretch(bottom, top), feed.between(top, None)),
        top=top,
        top_is_hidden=False,
        newest_page=known,
    )
    then = Back(step.hole, page.older, bottom) if cursor and above(bottom, cursor) else None
    return Taken(feed, then)


def _take_back(feed: Feed, step: Back, page: Page) -> Taken:
    cursor, bottom = step.hole.cursor, page.ends()[1]
    if not (bottom and page.older) or page.older == step.edge or step.pages > MAX_PAGES_BACK:
        return Taken(_bridged(feed, step))
    proved = Stretch(bottom if above(step.upto, bottom) else step.upto, step.upto)
    feed = _holding(feed, page, proved, [one for one in feed.between(bottom, step.edge) if one != step.edge])
    if cursor and above(proved.after, cursor):
        return Taken(feed, Back(step.hole, page.older, proved.after, step.pages + 1))
    return Taken(feed)


def take_again(feed: Feed, step: Step, page: Page) -> Taken:
    """For a page of posts that are held. Where it is empty it proves nothing, and they stay."""
    if not page.posts or page.older == bounds(step).get("max_id"):
        return Taken(feed)
    if isinstance(step, Back) and not page.is_ordered:  # then the bound itself may be out of place
        step = Forward(step.edge, step.edge)
    return take(feed, step, page)._replace(then=None)


def _holding(feed: Feed, page: Page, proved: Stretch, due: Sequence[str] = ()) -> Feed:
    """With the page's posts. Those that lie between its ends, or were `due` on it, and did not come, go."""
    top, bottom = page.ends()
    vanished = {*(feed.between(bottom, top) if top else ()), *(due if page.is_ordered else ())} - {
        *feed.strays
    }
    in_newest_page = (one for one in page.posts if _among(feed.newest_page).holds(one))
    return replace(
        feed,
        ids=in_order({*feed.ids} - vanished | page.posts.keys()),
        runs=union([*feed.runs, proved]),
        gaps=in_order(filter(None, (_narrowed(feed, gap, proved) for gap in feed.gaps))),
        top=feed.top if feed.top and not above(proved.through, feed.top) else None,
        newest_page=in_order([*feed.newest_page, *in_newest_page]),
        strays=in_order({*feed.strays} - page.posts.keys() | _strays(page)),
    )


def _narrowed(feed: Feed, gap: str, proved: Stretch) -> str | None:
    """A gap is closed by a page that reaches the post before it."""
    if not proved.holds(gap):
        return gap
    return proved.after if above(proved.after, next(reversed(feed.before(gap)), None)) else None


def _strays(page: Page) -> set[str]:
    """Those with a higher ID than a post that came after them. The page cannot vouch for its first."""
    if page.is_ordered:
        return set()
    ids = list(page.posts)
    return {one for at, one in enumerate(ids) if not at or any(above(one, later) for later in ids[:at])}


def _bridged(feed: Feed, step: Back) -> Feed:
    """The server shows nothing earlier. Each hole on the way to the cursor becomes a gap."""
    bridge = Stretch(step.hole.cursor or BEGINNING, step.upto)
    gaps = [run.after for run in feed.runs if bridge.holds(run.after)]
    if feed.run_from(step.upto) is None:
        gaps.append(step.upto)
    if _muted_pages_meet(step.hole.muted_after, step.upto):
        gaps = []
    return replace(feed, runs=union([*feed.runs, bridge]), gaps=in_order({*feed.gaps, *gaps}))


def _muted_pages_meet(after: str | None, before: str) -> bool:
    """Whether two empty pages, one after and one before these IDs, leave no number between them."""
    if not (after and after.isdigit() and before.isdigit()):
        return False
    return int(before) - int(after) <= 2 * PAGE_SIZE + 1


def _among(ids: tuple[str, ...]) -> Stretch:
    return Stretch(ids[0], ids[-1]) if ids else Stretch(BEGINNING, BEGINNING)


def arrived_late(before: Feed, after: Feed) -> list[Stretch]:
    """New posts in a range that had been fetched without them, each from the post before it."""
    fetched, known = [*before.runs, _among(before.newest_page)], {*before.ids, *before.newest_page}
    every = in_order([*known, *after.ids])
    return [
        Stretch(highest(earlier, min(starts, key=rank)), post_id)
        for earlier, post_id in zip((BEGINNING, *every), every, strict=False)
        if post_id not in known and (starts := [run.after for run in fetched if run.holds(post_id)])
    ]


def step_to_recheck(feed: Feed, post_id: str, misses: int) -> Step:
    """For the page that begins with this post. `misses` pages have been empty, as when a bound is deleted."""
    if feed.reaches_top(post_id) and len(feed.between(post_id, None)) < PAGE_SIZE - 1:
        return Newest()
    if later := feed.following(post_id)[: PAGE_SIZE - 1]:
        return back_from(later[max(len(later) - 1 - misses, 0)])
    anchor = (feed.before(post_id)[-2:] or [post_id])[0]
    return Forward(anchor, anchor)
