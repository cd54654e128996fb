"""The server's clock, by which moves on different devices are compared."""

from dataclasses import replace

from markerd.clock import Clock
from markerd.core.marker import Marker


class ServerClock:
    """It runs on the time since boot, so setting this machine's clock does not move it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._at_boot: float | None = None

    def heard(self, server_time: float) -> None:
        self._at_boot = server_time - self._clock.now()

    def known(self) -> float | None:
        """None until the server has answered."""
        return None if self._at_boot is None else self._at_boot + self._clock.now()

    def now(self) -> float:
        """Until the server has answered, this machine's time is the best guess."""
        return self.known() or self._clock.wall()

    def timed(self, marker: Marker) -> Marker:
        """The marker with its move by this clock. One that was made before it was known is converted."""
        now = self.known()
        if now is None or (marker.timed and marker.moved_at <= now):
            return marker
        error = 0 if marker.timed else self._clock.wall() - now
        return replace(marker, moved_at=min(marker.moved_at - error, now), timed=True)
