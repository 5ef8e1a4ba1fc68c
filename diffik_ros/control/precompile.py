"""Shortening a program's first start, by compiling on two cores.

numba compiles one function at a time. So this process takes the largest kernel, while a second one puts the others
in the cache. Nothing depends on the second: what it has not finished, `Controller` compiles as usual.
"""

import os
import subprocess
import sys
import threading
from pathlib import Path

from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.controller import Controller
from diffik_ros.control.settings import Settings
from diffik_ros.control.tick import specialized_tick, tick
from diffik_ros.jit import awaits_caching
from diffik_ros.kinematics import Chain


def precompile(settings: Settings) -> None:
    """Call this before making a `Controller`. It does nothing if the cache is already filled."""
    if not awaits_caching(tick) or (os.cpu_count() or 1) < 2:
        return
    command = [sys.executable, "-m", __name__, *(["avoid"] if settings.avoid_collisions else [])]
    beside_package = Path(__file__).parents[2]  # so that it imports this very copy
    with subprocess.Popen(command, cwd=beside_package, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL):
        specialized_tick(Scene().memory if settings.avoid_collisions else None)


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent closes the pipe, or dies
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    Controller(Chain.from_dh([0.3], [0.3], [0.0]), Settings(avoid_collisions="avoid" in sys.argv))
