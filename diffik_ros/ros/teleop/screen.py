"""Where `diffik teleop` shows its state: a terminal, which also gives the keys, or else a log."""

import contextlib
import curses
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from diffik_ros.errors import InputError

QUIT = "q"
STOP = " "

_CTRL_C = 3
_CTRL_D = 4
_ESCAPE = 27
_FIRST_NON_ASCII = 128
_ALIASES = {
    curses.KEY_UP: "w",
    curses.KEY_DOWN: "s",
    curses.KEY_LEFT: "a",
    curses.KEY_RIGHT: "d",
    curses.KEY_PPAGE: "r",
    curses.KEY_NPAGE: "f",
}
# An arrow is Esc, then [ or O, then one of these letters. curses knows only the form that TERM names, and a terminal
# may send the other.
_ARROWS = {"A": curses.KEY_UP, "B": curses.KEY_DOWN, "C": curses.KEY_RIGHT, "D": curses.KEY_LEFT}
_ARROW = re.compile(r"\x1b[\[O]([ABCD])")


class LogScreen:
    """For a launch file or a pipe: prints each line of the state when it appears."""

    def __init__(self) -> None:
        self._shown: Sequence[str] = ()

    def keys(self) -> list[str]:
        return []

    def show(self, state: Sequence[str], details: Sequence[str]) -> None:
        for line in state:
            if line and line not in self._shown:
                print(line, flush=True)
        self._shown = state


class TerminalScreen:
    """A full-screen display, in raw mode so that neither Ctrl-S nor Ctrl-Z can freeze the program in mid-move."""

    def __init__(self, window: "curses.window") -> None:
        self._window = window
        curses.noecho()
        curses.raw()
        window.keypad(True)
        window.nodelay(True)
        with contextlib.suppress(curses.error):  # not every terminal can hide it
            curses.curs_set(0)

    def keys(self) -> list[str]:
        """Return what has been typed, in lower case, with the arrow keys as the letters that do the same.

        Ctrl-C, Ctrl-D and a closed terminal count as `QUIT`.
        """
        codes = _with_arrows(iter(self._window.getch, -1))
        if _CTRL_C in codes or _CTRL_D in codes or not is_terminal():
            return [STOP, QUIT] if ord(STOP) in codes else [QUIT]
        if _ESCAPE in codes:
            # This begins a special key that curses does not know. Its letters must not move the arm, but a stop counts.
            end = codes.index(_ESCAPE) + 1
            codes[end:] = [code for code in codes[end:] if code == ord(STOP)]
        known = [code for code in codes if code < _FIRST_NON_ASCII or code in _ALIASES]
        return [_ALIASES.get(code, chr(code).lower()) for code in known]

    def show(self, state: Sequence[str], details: Sequence[str]) -> None:
        height, width = self._window.getmaxyx()
        rows = [row for line in (*details, "", *state) for row in textwrap.wrap(line, max(width - 1, 1)) or [""]]
        with contextlib.suppress(curses.error):  # it has shrunk or closed meanwhile
            self._window.erase()
            for number, row in enumerate(rows[-height:]):  # in a small window, the state matters most
                self._window.addstr(number, 0, row)
            self._window.refresh()


def _with_arrows(codes: Iterable[int]) -> list[int]:
    """Replace each arrow's escape sequence by curses' code for that key."""
    text = _ARROW.sub(lambda found: chr(_ARROWS[found[1]]), "".join(map(chr, codes)))
    return list(map(ord, text))


def is_terminal() -> bool:
    return os.isatty(0) and os.isatty(1)


@contextlib.contextmanager
def open_screen() -> Iterator[TerminalScreen | LogScreen]:
    """Use the terminal if there is one, and restore it afterwards. Without one, print lines."""
    if not is_terminal():
        yield LogScreen()
        return
    os.environ.setdefault("ESCDELAY", "25")  # ms; by default a lone Esc holds up the keys for a second
    try:
        curses.setupterm(fd=sys.stdout.fileno())
    except curses.error as error:
        raise InputError(f"cannot draw in this terminal ({error}): set TERM, to xterm for example") from None
    window = curses.initscr()
    try:
        yield TerminalScreen(window)
    finally:
        with contextlib.suppress(curses.error):  # a closed terminal has nothing to restore
            curses.flushinp()  # or a key that is still held would be typed into the shell
            curses.endwin()
