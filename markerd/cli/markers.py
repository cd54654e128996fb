"""Commands about one account's markers."""

import click

from markerd.cli.names import Labels, Names
from markerd.cli.options import account_option, json_option, name_argument
from markerd.client import Client, Entry, Place
from markerd.console import relative, say, say_json, say_table, unread_text
from markerd.errors import MarkerdError


@click.command("set")
@name_argument()
@click.argument("post_id", metavar="ID")
@click.option(
    "--percentage", type=click.FloatRange(0, 100), default=0, metavar="N", help="How far into the post."
)
@click.option("--flush", is_flag=True, help="Send at once, as when a reader closes.")
@account_option
@json_option
def set_command(
    name: str, post_id: str, percentage: float, flush: bool, account: str | None, as_json: bool
) -> None:
    """Push the post on screen."""
    marker = Client(account).set(Names(account).resolve(name), post_id, percentage, flush=flush)
    if as_json:
        say_json(marker)


@click.command("get")
@name_argument(required=False)
@click.option("--cached", is_flag=True, help="Never wait for the server.")
@account_option
@json_option
def get_command(name: str | None, cached: bool, account: str | None, as_json: bool) -> int:
    """Print a marker's last read ID, or list all markers."""
    client, names = Client(account), Names(account)
    if name is not None:
        marker = client.get(name := names.resolve(name), cached=cached)
        if as_json:
            say_json([marker or {"name": name}])
        elif marker:
            say(marker["last_read_id"])
        return 0 if marker else 1
    markers = client.markers(cached=cached)
    if as_json:
        say_json(markers)
    elif markers:
        labels = Labels(names.feeds, (m["name"] for m in markers))
        rows = [
            (
                labels[m["name"]],
                m["last_read_id"],
                f"{m['id']} {m['percentage']}%",
                m["sync"],
                relative(m["updated_at"]),
            )
            for m in markers
        ]
        say_table([("NAME", "LAST READ", "ON SCREEN", "SYNC", "CHANGED"), *rows])
    else:
        say("No markers yet. A reader pushes them, or markerd set NAME ID does.", err=True)
    return 0


@click.command("rewind")
@name_argument()
@click.argument("post_id", metavar="[ID]", required=False)
@account_option
@json_option
def rewind_command(name: str, post_id: str | None, account: str | None, as_json: bool) -> None:
    """Set a marker to exactly ID, or undo its last jump."""
    client, names = Client(account), Names(account)
    # Not cached: a rewind overrides only what this machine has seen of the server.
    before = client.get(name := names.resolve(name))
    if post_id is None:
        history = client.history(name)
        useless = {before and before["last_read_id"], *(entry.get("discarded") for entry in history)}
        post_id = next(
            (e["last_read_id"] for e in history if before and e["last_read_id"] not in useless), None
        )
    if post_id is None:
        remedy = f"{names.advice('rewind', name)} ID"
        raise MarkerdError(f"the history of {names.label(name)} has no earlier position; give one: {remedy}")
    marker = client.rewind(name, post_id)
    if as_json:
        say_json(marker)
    else:
        was = before["last_read_id"] if before else "unset"
        say(f"{names.label(marker['name'])}: {was} -> {marker['last_read_id']}")
    if not before and names.feeds and not names.is_timeline(name):
        made = f"no kept list is called {name!r}, so this is a new marker"
        say(f"warning: {made}; to drop it, run {names.advice('forget', name)}", "yellow", err=True)


@click.command("catch-up")
@name_argument(required=False)
@account_option
@json_option
def catch_up_command(name: str | None, account: str | None, as_json: bool) -> None:
    """Mark everything in a timeline as read: home, unless you name another."""
    client, names = Client(account), Names(account)
    name = name and names.resolve(name, timeline=True)
    resume = client.resume(name, cached=True)
    before = resume["marker"].get("last_read_id")
    place = client.place(resume["marker"]["name"], cached=True) if "skipped" in resume else None
    caught_up = client.catch_up(name)
    name, after = caught_up["marker"]["name"], caught_up["marker"].get("last_read_id")
    if as_json:
        say_json(caught_up)
        return
    if before and place and (behind := _unseen_behind(place)):
        undo = names.advice("rewind", name, post_id=before)
        say(f"{names.label(name)}: all read, the {behind} posts too; to get them back, run {undo}")
    elif after == before:
        say(f"{names.label(name)}: nothing to mark as read")
    else:
        undo = f"; to undo, run {names.advice('rewind', name)}" if before else ""
        say(f"{names.label(name)}: {before or 'unset'} -> {after}{undo}")
    if caught_up["detail"]:
        say(f"note: {caught_up['detail']}", "yellow", err=True)


def _unseen_behind(place: Place) -> str:
    has_skipped = place["skipped"] and (place["skipped_count"] != 0 or place["skipped_more"])
    return " and ".join(["skipped"] * bool(has_skipped) + ["late"] * bool(place["late"]))


@click.command("forget")
@name_argument()
@account_option
@json_option
def forget_command(name: str, account: str | None, as_json: bool) -> None:
    """Drop a marker, such as a hashtag's, and its history."""
    client, names = Client(account), Names(account)
    if (marker := client.get(names.resolve(name))) is None:
        raise MarkerdError(f"there is no marker {name}; markerd get lists them")
    client.forget(marker["name"])
    if as_json:
        say_json({"name": marker["name"]})
    else:
        say(f"Forgot {names.label(marker['name'])}, which was at {marker['last_read_id']}.")


def _note(entry: Entry) -> str:
    return f"{entry['discarded']} discarded: {entry['detail']}" if "discarded" in entry else ""


@click.command("history")
@name_argument()
@account_option
@json_option
def history_command(name: str, account: str | None, as_json: bool) -> None:
    """List a marker's settled changes, newest first."""
    entries = Client(account).history(Names(account).resolve(name))
    if as_json:
        say_json(entries)
    elif entries:
        rows = [(e["last_read_id"], e["id"], e["source"], relative(e["at"]), _note(e)) for e in entries]
        say_table([("LAST READ", "ON SCREEN", "SOURCE", "WHEN", ""), *rows])
    else:
        say(f"{name} has no settled changes yet.", err=True)


@click.command("resume")
@name_argument(required=False)
@account_option
@json_option
def resume_command(name: str | None, account: str | None, as_json: bool) -> None:
    """Show a marker and where the posts after it are."""
    names = Names(account)
    resume = Client(account).resume(name and names.resolve(name))
    if as_json:
        say_json(resume)
        return
    marker = resume["marker"]
    say(
        f"{names.label(marker['name'])}: "
        + (f"read up to {marker['last_read_id']}" if "id" in marker else "no marker yet")
    )
    for line in filter(None, (unread_text(resume), resume["url"])):
        say(line)
