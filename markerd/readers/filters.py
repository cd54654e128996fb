"""Which of the user's filters apply to a post, and what they do to it."""

from markerd.readers.fields import Json, has_passed, part_at, parts_at, text_at


def status_of(entry: Json) -> Json:
    status = part_at(entry, "status") if text_at(entry, "type") else entry
    return part_at(status, "reblog") or status


def filters_on(entry: Json, timeline: str, me: str | None = None) -> dict[str, list[str]]:
    """The titles of the filters that apply here, by action. Servers send those of every context."""
    if me and part_at(status_of(entry), "account").get("id") == me:
        return {}  # as in Mastodon's web app, no filter applies to the user's own posts
    kind = timeline.partition(":")[0]
    context = {"list": "home", "tag": "public"}.get(kind, kind)
    found: dict[str, list[str]] = {}
    for holder in (entry, status_of(entry)):
        for rule in (part_at(result, "filter") for result in parts_at(holder, "filtered")):
            contexts = rule.get("context")
            if (not isinstance(contexts, list) or context in contexts) and not has_passed(rule, "expires_at"):
                action = text_at(rule, "filter_action")
                titles = found.setdefault(action if action in ("hide", "blur") else "warn", [])
                if (title := text_at(rule, "title") or "a filter") not in titles:
                    titles.append(title)
    return found
