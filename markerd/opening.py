"""Opening a link in the user's browser."""

import os
import subprocess
import sys

# In a process of its own: some browsers return only when their window closes, and some print to the terminal.
_OPEN = "import sys, webbrowser; sys.exit(not webbrowser.open(sys.stdin.read()))"
FAILS_WITHIN_SECONDS = 2


def has_browser() -> bool:
    """Without a display, xdg-open and its like would start a text browser, or nothing."""
    return any(os.environ.get(name) for name in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))


def open_in_browser(url: str) -> bool:
    """False if that is known to have failed."""
    if not has_browser():
        return False
    quiet = subprocess.DEVNULL
    opener = subprocess.Popen(
        [sys.executable, "-I", "-c", _OPEN],
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        start_new_session=True,
    )
    try:
        opener.communicate(url.encode(), FAILS_WITHIN_SECONDS)
    except subprocess.TimeoutExpired:
        return True
    return opener.returncode == 0
