"""Fills the cache of compiled kernels from several processes, because numba compiles one function at a time.

Nothing depends on it: what is not in the cache, `Controller` compiles as it is made.
"""

import contextlib
import gc
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from diffik_ros import Chain, Controller, Floor, Settings, jit, progress, solve
from diffik_ros.collision import Body
from diffik_ros.control.tick import plan, specialized_plan, specialized_tick, tick
from diffik_ros.ik import ik_step
from diffik_ros.installing import python_command
from diffik_ros.kinematics.stacks import usable_cores

_PROGRESS_INTERVAL = 5.0  # s
NO_CACHE = "there is no writable cache, so the controller is compiled at every start; set NUMBA_CACHE_DIR to keep one"


def precompile() -> None:
    """Call this before making a `Controller`. It does nothing if the large kernels are in the cache."""
    if not jit.COMPILED:
        return
    if jit.CACHE is None:
        progress.report(f"Compiling: {NO_CACHE}")
    elif not (jit.is_cached(tick) and jit.is_cached(plan)):
        compile_kernels()


def compile_kernels() -> bool:
    """Compile every kernel that is not in the cache, and report the progress.

    Returns:
        False if a process failed. It has then written its reason to standard error.
    """
    began = time.monotonic()
    missing = [kernel for kernel in jit.KERNELS if not jit.is_cached(kernel)]
    if not missing:
        return True
    command = python_command(f"from {__name__} import _work; _work()")
    # In a session of its own, Ctrl-C does not reach it. It ends when its standard input is closed.
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as worker:
        while not _has_ended(worker):
            missing = [kernel for kernel in missing if not jit.is_cached(kernel)]
            done = f"{len(jit.KERNELS) - len(missing)} of {len(jit.KERNELS)} kernels"
            progress.report(f"Compiling, once only: {done} after {time.monotonic() - began:.0f} s")
    return worker.returncode == 0


def _has_ended(worker: "subprocess.Popen[bytes]") -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        worker.wait(_PROGRESS_INTERVAL)
    return worker.returncode is not None


def _work() -> NoReturn:
    """The worker process. It forks once it has translated the functions that all jobs need, so that they share them."""
    gc.disable()  # The process is too short-lived to need it.
    _end_with_parent()
    chain = Chain.from_dh([0.3], [0.3], [0.0])
    chain.pose(np.zeros(1))
    ik_step(np.eye(6), np.zeros(6))
    Body(chain)

    # The first job is as long as the others together.
    jobs: list[Callable[[], object]] = [specialized_tick, lambda: _use_small_kernels(chain), specialized_plan]
    processes = min(usable_cores(), len(jobs)) if sys.platform == "linux" else 1
    children = [_fork(job) for job in jobs[: processes - 1]]
    for job in jobs[processes - 1 :]:
        job()
    statuses = [os.waitpid(child, 0)[1] for child in children]
    os._exit(any(statuses))  # Freeing the compiler's objects one by one would take seconds.


def _fork(job: Callable[[], object]) -> int:
    child = os.fork()
    if child == 0:
        _end_with_parent()
        job()
        os._exit(0)
    return child


def _use_small_kernels(chain: Chain) -> None:
    """Call all that the library offers. A controller comes last, because it waits for the large kernels."""
    postures = np.zeros((2, 1))
    solve(chain, chain.pose(postures[0]))
    solve(chain, chain.pose(postures))
    Controller(chain, Settings(avoid_collisions=True)).set_obstacles([Floor()])


def _end_with_parent() -> None:
    def watch() -> None:
        os.read(0, 1)  # returns when the process that started the worker closes the pipe, or dies
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
