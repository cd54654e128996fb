"""All outgoing HTTP: one small protocol, and one module for each server API."""

from markerd.remote.link import Link
from markerd.remote.mastodon import Mastodon
from markerd.remote.pnut import Pnut
from markerd.remote.protocol import Remote


def connect(api: str, link: Link) -> Remote:
    return Pnut(link) if api == "pnut" else Mastodon(link)
