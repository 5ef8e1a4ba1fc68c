"""Compile the controller now, so that the first start of a node or a script does not have to.

Run it once after an install or an upgrade, as the user who will run the node. `make` does so by itself.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, wait
from multiprocessing import get_context

import numpy as np

from diffik_ros import Chain, Controller, Floor, Settings, jit, solve
from diffik_ros.resources import share_path

_SILENCE = 5.0  # s between two lines of progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(args: argparse.Namespace) -> int:
    if not jit.COMPILED:
        print("nothing was compiled: numba is not in use", file=sys.stderr)
        return 1
    began = time.monotonic()
    # numba compiles one function at a time, so the controller's two variants get a process each.
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 2), get_context("spawn")) as pool:
        jobs = [pool.submit(_compile, avoiding) for avoiding in (True, False)]
        while wait(jobs, _SILENCE).not_done:
            print(f"compiling: {jit.cached_kernels()} kernels after {time.monotonic() - began:.0f} s", flush=True)
        for job in jobs:
            job.result()
    print(f"{jit.cached_kernels()} kernels are compiled, in {jit.CACHE}")
    return 0


def _compile(avoiding: bool) -> None:
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    controller = Controller(chain, Settings(avoid_collisions=avoiding))
    if avoiding:
        controller.set_obstacles([Floor()])
    else:
        solve(chain, chain.pose(np.zeros(len(chain.joint_names))))
