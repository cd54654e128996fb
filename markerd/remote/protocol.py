"""What the sync worker needs from a server API. A new API is one module that provides this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from markerd.core.marker import Shown
from markerd.core.writes import Traits, Write
from markerd.remote.errors import RemoteError
from markerd.remote.link import Link

# None for an unset marker, and an error for one that could not be read although others can.
Readings = dict[str, Shown | RemoteError | None]


@dataclass(frozen=True, slots=True)
class User:
    id: str
    name: str


class Remote(Protocol):
    link: Link
    host: str
    traits: Traits
    standing: tuple[str, ...]  # markers that every account has, the main one first
    software: str | None  # which program the server runs; None until `shares_markers` has heard it

    def holds(self, name: str) -> bool:
        """Whether the API has a place for this marker."""

    def feed_key(self, name: str) -> str:
        """Equal for markers' names that are one feed on this server, as far as `software` is known."""

    def pulls_from(self) -> float:
        """When the rate limit has room for reads that no write depends on."""

    async def read(self, names: Sequence[str]) -> Readings:
        """These markers, and any others that cost nothing more."""

    async def write(self, writes: Sequence[Write]) -> dict[str, Shown]:
        """Make one request, and return the markers that its answer shows."""

    def resume_url(self, name: str, after: str | None) -> str | None:
        """The page of posts that directly follow `after`. The name may be as the user typed it."""

    async def user(self) -> User:
        """Whose token this is."""

    async def newest(self, name: str) -> list[str]:
        """The IDs of the timeline's newest items. The name may be as the user typed it."""

    async def shares_markers(self) -> bool | None:
        """Whether other devices see what is written here; None if that cannot be told just now."""

    def server_time(self) -> float:
        """By the Date of its last answer, since our clock may be wrong."""
