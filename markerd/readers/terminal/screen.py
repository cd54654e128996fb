"""The full-screen terminal: keys in, lines out, and everything put back afterwards."""

import contextlib
import os
import select
import signal
import sys
import termios
import tty
from collections.abc import Iterator, Sequence

from markerd.readers.terminal.keys import Keyboard
from markerd.readers.terminal.lines import Line

IDLE_SECONDS = 1

_ENTER = "\x1b[?1049h\x1b[?25l"  # the other screen, without a cursor
_LEAVE = "\x1b[2J\x1b[?25h\x1b[?1049l"  # wiped first, as not every terminal has another screen
_STYLES = {"plain": "", "bold": "\x1b[1m", "dim": "\x1b[2m", "warning": "\x1b[33m"}
_SIGNALS = {signal.SIGWINCH: "resize", signal.SIGINT: "q", signal.SIGTERM: "q", signal.SIGHUP: "q"}


def size() -> tuple[int, int]:
    width, height = os.get_terminal_size()
    return width or 80, height or 24


def draw(lines: Sequence[Line]) -> None:
    styles = {**_STYLES, "warning": ""} if os.environ.get("NO_COLOR") else _STYLES
    rows = (f"\x1b[2K{styles[style]}{text}\x1b[0m" for style, text in lines)
    _write("\x1b[H" + "\n".join(rows) + "\x1b[J")


def _write(text: str) -> None:
    with contextlib.suppress(OSError):  # the window was closed; the position still has to be flushed
        sys.stdout.write(text)
        sys.stdout.flush()


@contextlib.contextmanager
def keys() -> Iterator[Iterator[str]]:
    """Key names, with "resize" for a new window size, "idle" for a pause, and "q" for a signal to end."""
    keyboard = sys.stdin.fileno()
    signals, wakeup = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    handlers = {number: signal.signal(number, lambda *_: None) for number in _SIGNALS}
    # Suspending would leave the shell on our screen, in our mode.
    handlers[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    signal.set_wakeup_fd(wakeup)
    mode = termios.tcgetattr(keyboard)
    tty.setcbreak(keyboard, termios.TCSANOW)
    _write(_ENTER)
    try:
        yield _read(keyboard, signals)
    finally:
        _write(_LEAVE)
        with contextlib.suppress(termios.error):
            termios.tcsetattr(keyboard, termios.TCSADRAIN, mode)
        signal.set_wakeup_fd(-1)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        os.close(signals)
        os.close(wakeup)


def _read(keyboard: int, signals: int) -> Iterator[str]:
    typing = Keyboard()
    while True:
        ready = select.select([keyboard, signals], [], [], IDLE_SECONDS)[0]
        if not ready:
            yield "idle"
        elif signals in ready:
            yield from (_SIGNALS[signal.Signals(number)] for number in os.read(signals, 64))
        elif typed := _typed(keyboard):
            yield from typing.names(typed)
        else:
            return


def _typed(keyboard: int) -> bytes:
    try:
        return os.read(keyboard, 4096)
    except OSError:  # the window was closed
        return b""
