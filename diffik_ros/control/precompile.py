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

import numpy as np

from diffik_ros import Chain, Controller, Floor, Settings, jit, progress, solve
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
    # The first job is as long as the others together, so the last process takes all that are left.
    names = list(_JOBS)
    last = min(usable_cores(), len(names)) - 1
    shares = [*([name] for name in names[:last]), names[last:]]
    with contextlib.ExitStack() as running:
        workers = []
        for share in shares:
            command = python_command(f"from {__name__} import _work; _work()", *share)
            # In a session of its own, Ctrl-C does not reach it. It ends when its standard input is closed.
            worker = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
            workers.append(running.enter_context(worker))
        for worker in workers:
            while not _has_ended(worker):
                done = f"{sum(map(jit.is_cached, jit.KERNELS))} of {len(jit.KERNELS)} kernels"
                progress.report(f"Compiling, once only: {done} after {time.monotonic() - began:.0f} s")
    return all(worker.returncode == 0 for worker in workers)


def _has_ended(worker: "subprocess.Popen[bytes]") -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        worker.wait(_PROGRESS_INTERVAL)
    return worker.returncode is not None


def _use_small_kernels() -> None:
    """Call all that the library offers. A controller comes last, because it waits for the large kernels."""
    chain = Chain.from_dh([0.3], [0.3], [0.0])
    postures = np.zeros((2, 1))
    solve(chain, chain.pose(postures[0]))
    solve(chain, chain.pose(postures))
    ik_step(np.eye(6), np.zeros(6))
    Controller(chain, Settings(avoid_collisions=True)).set_obstacles([Floor()])


_JOBS = {"tick": specialized_tick, "small": _use_small_kernels, "plan": specialized_plan}


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent closes the pipe, or dies
    os._exit(1)


def _work() -> None:
    """Do the jobs that the command line names. The process is too short-lived to need garbage collection."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    for job in sys.argv[1:]:
        _JOBS[job]()
    os._exit(0)  # Freeing the compiler's objects one by one would take seconds.
