"""Putting together the carriers that an account has."""

from markerd.remote.mastodon import Mastodon
from markerd.sync.carrier import Carrier
from markerd.sync.context import Context
from markerd.sync.roamer import Roamer
from markerd.sync.worker import Unannounced, Worker


def carriers_for(context: Context, roam: bool) -> list[Carrier]:
    """A later one takes over the markers that an earlier one cannot carry."""
    if roam and isinstance(context.remote, Mastodon):
        roamer = Roamer(context, context.remote)
        return [Worker(context, roamer), roamer]
    context.saved.roaming = None  # its entries would be out of date by the time that roaming is back
    return [Worker(context, Unannounced())]
