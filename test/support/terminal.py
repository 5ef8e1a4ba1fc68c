"""A program in a real pseudo-terminal, with an emulator's picture of its screen."""

import contextlib
import os
import subprocess
import termios

import pyte


class Terminal:
    """It is not the program's controlling terminal, so closing it sends no SIGHUP: the harder case."""

    def __init__(self, command):
        self._master, self._slave = os.openpty()
        os.set_blocking(self._master, False)
        self.first_settings = self.settings()
        self._screen = pyte.Screen(100, 24)
        self._stream = pyte.ByteStream(self._screen)
        environment = {**os.environ, "TERM": "linux", "COLUMNS": "100", "LINES": "24"}
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], self._slave)
        self.process = subprocess.Popen(command, env=environment, **streams)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        print(self.text)  # pytest shows it if the test failed
        self.hang_up()
        self.process.terminate()
        self.process.wait(30)
        os.close(self._slave)

    @property
    def text(self):
        with contextlib.suppress(BlockingIOError):
            while self._master is not None:
                self._stream.feed(os.read(self._master, 65536))
        return "\n".join(row.rstrip() for row in self._screen.display)

    def settings(self):
        return termios.tcgetattr(self._slave)

    def type(self, keys):
        if self._master is not None:
            os.write(self._master, keys.encode())

    def hang_up(self):
        if self._master is not None:
            os.close(self._master)
            self._master = None
