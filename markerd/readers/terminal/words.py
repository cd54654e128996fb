"""What the terminal says about a timeline."""

from markerd.client import Resume

HELP = "space on  j/k next/back  c unfold  m bookmark  A all read  q quit"


def ending(title: str, resume: Resume) -> str:
    """What to say when no post follows."""
    if resume["missing"]:
        return f"No more of {title} is here, but some posts may be missing."
    if resume["more"]:
        return "The copy ends here. More is fetched when the server can be reached."
    return f"Nothing unread in {title}."


def skipped(resume: Resume) -> str | None:
    count, more = resume["skipped"], resume["skipped_more"]
    if not count:
        return "Some posts were skipped" if more else None
    return "1 post was skipped" if count == 1 and not more else f"{count}{'+' * more} posts were skipped"
