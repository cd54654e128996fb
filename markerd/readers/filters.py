"""Which of the user's filters apply to a post, and what they do to it."""

from markerd.readers.fields import Json, has_passed, part_at, parts_at, text_at

Filters = dict[str, list[str]]  # their titles, under "hide", "warn" or "blur"


def status_of(entry: Json) -> Json:
    """The post that a notification is about, or that was boosted."""
    status = part_at(entry, "status") if text_at(entry, "type") else entry
    return part_at(status, "reblog") or status


def context_of(timeline: str) -> str:
    kind = timeline.partition(":")[0]
    return {"list": "home", "tag": "public"}.get(kind, kind)


def filters_on(entry: Json, me: str | None, *contexts: str) -> Filters:
    """Those that apply in any of these contexts. Servers send the matches of every context."""
    status = status_of(entry)
    if me and part_at(status, "account").get("id") == me:
        return {}  # as in Mastodon's web app, no filter applies to the user's own posts
    found: Filters = {}
    for result in (*parts_at(entry, "filtered"), *parts_at(status, "filtered")):
        if _applies(rule := part_at(result, "filter"), contexts):
            action = text_at(rule, "filter_action")
            titles = found.setdefault(action if action in ("hide", "blur") else "warn", [])
            if (title := text_at(rule, "title") or "a filter") not in titles:
                titles.append(title)
    return found


def _applies(rule: Json, contexts: tuple[str, ...]) -> bool:
    named = rule.get("context")
    is_for_here = not isinstance(named, list) or any(context in named for context in contexts)
    return is_for_here and not has_passed(rule, "expires_at")
