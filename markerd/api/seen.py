"""What readers had on screen, and the place that they open at."""

from aiohttp import web

from markerd.api import render
from markerd.api.call import Call, enveloped
from markerd.core.marker import Screen
from markerd.core.reading import Sighting
from markerd.core.stretches import Stretch, minus
from markerd.core.values import above, parse_id, parse_name, parse_percentage
from markerd.errors import Invalid
from markerd.offline.backlog import State


def place(call: Call, name: str) -> render.Json:
    """All that a reader needs to open a timeline."""
    account = call.account
    held = account.stretches(name)
    count, more, to_read = None, False, held.skipped
    ahead, kept = call.copy_of(name)
    if ahead:
        backlog = ahead.entries.backlog(kept)
        count, more = backlog.counts[State.SKIPPED], backlog.lacks_skipped()
        to_read = tuple(filter(backlog.may_show_any, held.skipped))
    return {
        "account": account.name,
        "name": name,
        "marker": render.marker(account, name),
        "ahead": render.stretches(held.ahead),
        "skipped": render.stretches(held.skipped),
        "late": render.stretches(held.late),
        "skipped_count": count,
        "skipped_more": more,
        "open_after": to_read[0].after if to_read and account.timing.keep_skipped else None,
        "unchecked": account.is_unchecked(name),
    }


async def get_place(call: Call) -> web.Response:
    name = parse_name(call.option("name"))
    if not call.flag("cached"):
        await call.account.freshen([name])
    return enveloped(place(call, name))


async def get_seen(call: Call) -> web.Response:
    held = call.account.stretches(parse_name(call.option("name")))
    return enveloped({"ahead": render.stretches(held.ahead), "skipped": render.stretches(held.skipped)})


async def delete_skipped(call: Call) -> web.Response:
    name = parse_name(call.option("name"))
    await call.account.dismiss(name)
    return enveloped(place(call, name))


async def post_seen(call: Call) -> web.Response:
    items, single = await call.one_or_list('{"name": ..., "after": ..., "through": ...}')
    sightings = [_sighting(call, item, where) for where, item in items.items()]
    await call.account.saw(sightings, call.flag("flush"))
    for one in sightings:
        ahead, kept = call.copy_of(one.name)
        if ahead:
            ahead.entries.saw(kept, one.stretches)
    places = {name: place(call, name) for name in {one.name for one in sightings}}
    return enveloped(places[sightings[0].name] if single else [places[one.name] for one in sightings])


def _sighting(call: Call, item: dict[str, object], where: str) -> Sighting:
    name = parse_name(item.get("name"), where + "name")
    stretch = Stretch(*(parse_id(item.get(end), where + end) for end in Stretch._fields))
    if above(stretch.after, stretch.through):
        raise Invalid(f"{where}after is a later post than through; send the older ID as after")
    percentage = parse_percentage(item.get("percentage"), where + "percentage")
    screen = None if item.get("id") is None else Screen(parse_id(item["id"], where + "id"), percentage)
    ids = _ids(item.get("ids"), where + "ids")
    ahead, kept = call.copy_of(name)
    if not ahead:
        return Sighting(name, minus([stretch], ()), screen)
    backlog = ahead.entries.backlog(kept)
    unseen = () if ids is None else backlog.left_out(stretch, ids)
    return Sighting(name, minus([stretch], unseen), screen, *backlog.ids[:1], *backlog.ids[-1:])


def _ids(given: object, field: str) -> list[str] | None:
    if given is not None and not isinstance(given, list):
        raise Invalid(f"{field} must be a list of the posts' IDs")
    return given and [parse_id(one, f"{field}[{index}]") for index, one in enumerate(given)]
