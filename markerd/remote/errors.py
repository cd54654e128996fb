"""The ways in which talking to a server fails."""

from markerd.errors import MarkerdError


class RemoteError(MarkerdError):
    def __init__(self, message: str, *, status: int = 0, until: float | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.until = until  # when the server asked to be left alone until


class Offline(RemoteError):
    """No answer, or a proxy's word that the server is down."""


class Unreached(Offline):
    """No connection was made, so the server knows nothing of the request."""


class TooLarge(RemoteError):
    """An answer past the size limit, of which only the headers and the beginning are kept."""

    def __init__(self, message: str, link_header: str, beginning: bytes) -> None:
        super().__init__(message)
        self.link_header = link_header
        self.beginning = beginning


class RateLimited(RemoteError):
    pass


class Unauthorized(RemoteError):
    pass


class Conflict(RemoteError):
    """Another client wrote at the same moment."""


class WebPage(RemoteError):
    """HTML in place of the API: a proxy's page, or a server's own for a route that it lacks."""


class Rejected(RemoteError):
    """The server works, but will not do this, and asking again soon will not help."""


class Lacking(Rejected):
    """The server has no such thing. Nothing is broken, so this is said once and is no failure."""


class Gone(Rejected):
    """What the settings name was deleted on the server. The message has the remedy."""


class MaybeRejected(Rejected):
    """A refusal in plain text: some servers answer so, but so do proxies whose server is restarting."""


class ScopesRefused(MarkerdError):
    """A login's scopes do not exist on this server, or do not suffice."""
