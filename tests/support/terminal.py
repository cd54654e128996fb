"""A markerd command on a pseudo-terminal."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import termios

from tests.support.machine import COMMAND, eventually


class Terminal:
    def __init__(self, machine, *arguments, size=(24, 80), program=COMMAND, **env):
        self.controller, self.device = pty.openpty()
        os.set_blocking(self.controller, False)
        termios.tcsetwinsize(self.device, size)
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), self.device)
        self.process = subprocess.Popen(
            [program, *arguments], env=machine.env | env, start_new_session=True, **ends
        )
        self._received = b""

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        os.close(self.controller)
        os.close(self.device)

    @property
    def output(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._received += os.read(self.controller, 65536)
        return self._received.decode(errors="replace")

    @property
    def screen(self):
        """The last whole frame, as text."""
        frames = re.findall(r"\x1b\[H(.*?)\x1b\[J", self.output, re.DOTALL)
        return re.sub(r"\x1b\[[0-9;]*[mK]|\r", "", frames[-1]) if frames else ""

    def press(self, keys, until=None):
        os.write(self.controller, keys.encode())
        if until:
            eventually(lambda: until in self.screen)

    def resize(self, height, width):
        termios.tcsetwinsize(self.device, (height, width))
        self.process.send_signal(signal.SIGWINCH)
        eventually(lambda: len(self.screen.splitlines()) == height)

    def finish(self):
        eventually(lambda: (self.output, self.process.poll())[1] is not None)
        return self.process.returncode
