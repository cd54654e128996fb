"""All outgoing HTTP: one small protocol, and one module for each server API."""

from markerd.clock import Clock
from markerd.remote.credentials import Credentials, TokenSource
from markerd.remote.http import Http
from markerd.remote.link import Link
from markerd.remote.mastodon import Mastodon
from markerd.remote.pnut import Pnut
from markerd.remote.protocol import Remote


def connect(api: str, http: Http, source: TokenSource, clock: Clock | None = None) -> Remote:
    link = Link(http, Credentials(source), clock or Clock())
    return Pnut(link) if api == "pnut" else Mastodon(link)
