"""The words for each kind of notification."""

from collections.abc import Iterator

from markerd.readers.fields import Json, count_at, counted, part_at, person_of, text_at

_ACTIONS = {
    "mention": "{who} mentioned you",
    "status": "{who} posted",
    "reblog": "{who} boosted your post",
    "favourite": "{who} favourited your post",
    "quote": "{who} quoted your post",
    "follow": "{who} followed you",
    "follow_request": "{who} asked to follow you",
    "poll": "A poll by {who} has ended",
    "update": "{who} edited a post",
    "quoted_update": "{who} edited a post that you quoted",
    "added_to_collection": "{who} added you to a collection",
    "collection_update": "{who} changed a collection that you are in",
    "admin.sign_up": "{who} signed up",
    "admin.report": "{who} reported {target}",
    "severed_relationships": "You lost connections with {target}",
    "moderation_warning": "Your server's moderators sent you a warning",
    "annual_report": "Your year in review is ready",
    "move": "{who} moved to {target}",
    "pleroma:chat_mention": "{who} sent you a chat message",
    "pleroma:report": "{who} reported {target}",
    "pending.favourite": "{who} asks to favourite your post",
    "pending.reblog": "{who} asks to boost your post",
    "pending.reply": "{who} asks to reply to your post",
} | dict.fromkeys(("pleroma:emoji_reaction", "emoji_reaction", "reaction"), "{who} reacted with {emoji}")
_SANCTIONS = {
    "disable": "Your account is frozen.",
    "mark_statuses_as_sensitive": "Some of your posts are marked as sensitive.",
    "delete_statuses": "Some of your posts were removed.",
    "sensitive": "Your posts are marked as sensitive from now on.",
    "silence": "Your account is limited.",
    "suspend": "Your account is suspended.",
}


def heading(entry: Json, kind: str, others: int) -> str:
    """With {who} for the actor. `others` is how many more people did the same."""
    reported = part_at(part_at(entry, "report"), "target_account") or part_at(entry, "target")
    target = str(person_of(reported)) if reported else text_at(_severance(entry), "target_name") or "someone"
    emoji = text_at(entry, "emoji") or text_at(part_at(entry, "emoji_reaction"), "name") or "an emoji"
    words = _ACTIONS.get(kind, "{who} ({kind})")
    # A server's text must not bring a {who} of its own.
    given = {"kind": kind, "target": target, "emoji": emoji}
    who = f"{{who}} and {counted(others, 'other')}" if others else "{who}"
    return words.format(who=who, **{key: value.replace("{", "(") for key, value in given.items()})


def _severance(entry: Json) -> Json:
    return part_at(entry, "event") or part_at(entry, "relationship_severance_event")


def particulars(entry: Json) -> Iterator[str]:
    if event := _severance(entry):
        causes = {"user_domain_block": "You blocked it.", "account_suspension": "The account was suspended."}
        yield causes.get(text_at(event, "type"), "Your server blocked it.")
        followers, following = count_at(event, "followers_count"), count_at(event, "following_count")
        lost = f"{counted(followers, 'follower')} and {counted(following, 'account')} that you followed"
        yield f"You lost {lost}."
    warning = part_at(entry, "moderation_warning")
    yield _SANCTIONS.get(text_at(warning, "action"), "")
    yield text_at(warning, "text")
    yield text_at(part_at(entry, "report"), "comment")
    yield text_at(part_at(entry, "collection"), "name")
