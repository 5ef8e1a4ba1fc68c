"""Ending a child process. This module imports no ROS."""

import subprocess
from typing import Any

_GRACE = 10.0  # s between asking a program to end and killing it


def end_process(process: "subprocess.Popen[Any]") -> None:
    """Ask a process to end, kill it if it does not, and wait until it has gone.

    It is asked first because a node must brake, and Fast DDS leaves shared memory behind when it is killed.
    """
    process.terminate()
    try:
        process.wait(_GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
