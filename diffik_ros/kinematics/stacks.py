"""Runs kernels over many postures or poses at once, on all cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diffik_ros.checks import Array
from diffik_ros.jit import COMPILED, F, Struct, kernel
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import store_pose


def stack_kernel(function: F) -> F:
    """A kernel that releases the GIL. A tick's kernels do not, because getting it back can take long."""
    compiled: Any = kernel(function)
    if COMPILED:
        compiled.targetoptions["nogil"] = True
    return compiled


def usable_cores() -> int:
    """The number of cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[Any, slice], None], struct: Struct, count: int, batch_size: int) -> None:
    """Call `work(memory, rows)` on `count` rows, in batches. No two calls use the same copy of the struct at once.

    A batch should take a few milliseconds: longer than starting a thread, and too short to delay Ctrl-C.
    """
    batches = [slice(first, first + batch_size) for first in range(0, count, batch_size)]
    cores = usable_cores()
    if not COMPILED or min(cores, len(batches)) < 2:
        for rows in batches:
            work(struct.memory, rows)
        return
    with ThreadPoolExecutor(min(cores, len(batches))) as pool:
        list(pool.map(lambda rows: work(struct.memory.copy(), rows), batches))


@stack_kernel
def evaluate_stack(memory: Sequence[Kinematics], postures: Array, poses: Array, jacobians: Array) -> None:
    """Fill in a 4x4 pose or a 6 x n Jacobian for each posture. The array that is not wanted is empty."""
    arm = memory[0]
    for k in range(len(postures)):
        pose = forward_kinematics(arm, postures[k])
        if len(poses):
            store_pose(poses[k], pose)
            poses[k, 3, 3] = 1.0
        if len(jacobians):
            for j in range(arm.dof):
                for row in range(6):
                    jacobians[k, row, j] = arm.jacobian[j, row]
