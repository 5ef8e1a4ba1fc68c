"""Ctrl-C at the worst moments of the demo's care for its processes."""

import contextlib
import signal
import threading

import pytest

from diffik_ros.cli.demo.programs import Programs
from diffik_ros.errors import DiffikError


class InterruptedLock:
    """A lock at which Ctrl-C comes just after it is first taken."""

    def __init__(self):
        self.lock = threading.Lock()
        self.release = self.lock.release
        self._is_first = True

    def acquire(self, *arguments):
        is_taken = self.lock.acquire(*arguments)
        if self._is_first:
            self._is_first = False
            signal.raise_signal(signal.SIGINT)
        return is_taken


def test_ctrl_c_during_a_check_does_not_leave_a_process_locked():
    with Programs() as programs:
        programs.start("diffik", "diffik_ros.cli.main", ["--version"])
        process = programs._running["diffik"]
        interrupted = InterruptedLock()
        usual, process._waitpid_lock = process._waitpid_lock, interrupted
        with pytest.raises(KeyboardInterrupt):
            programs.check()
        process._waitpid_lock = usual  # so that a failure here does not hang
    assert not interrupted.lock.locked()


def test_a_ctrl_c_that_was_swallowed_still_counts():
    with pytest.raises(KeyboardInterrupt), Programs() as programs:
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        programs.check()


def test_an_error_on_the_way_out_does_not_hide_ctrl_c():
    with pytest.raises(KeyboardInterrupt), Programs():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            raise DiffikError("the node does not answer")
