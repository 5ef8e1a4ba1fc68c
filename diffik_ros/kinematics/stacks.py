"""Kernels over a stack of postures or poses, shared among the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diffik_ros.checks import Array
from diffik_ros.jit import COMPILED, F, Struct, kernel
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import store_pose


def stack_kernel(function: F) -> F:
    """A kernel that lets other threads run meanwhile. Taking the interpreter back can be slow, so a tick's do not."""
    compiled: Any = kernel(function)
    if COMPILED:
        compiled.targetoptions["nogil"] = True
    return compiled


def on_all_cores(work: Callable[[Any, slice], None], struct: Struct, count: int, share: int) -> None:
    """Call `work(memory, rows)` for each `share` of `count` rows. Each call has the struct's memory to itself.

    A share should take some milliseconds: long against starting a thread, and short against waiting after Ctrl-C.
    """
    shares = [slice(first, first + share) for first in range(0, count, share)]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not COMPILED or min(cores, len(shares)) < 2:
        for rows in shares:
            work(struct.memory, rows)
        return
    with ThreadPoolExecutor(min(cores, len(shares))) as pool:
        list(pool.map(lambda rows: work(struct.memory.copy(), rows), shares))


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
