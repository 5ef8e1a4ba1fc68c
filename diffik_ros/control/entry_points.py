"""The kernels that the controller calls between ticks: to hand over a command, or to ask about the motion."""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.limits import stopping_time
from diffik_ros.control.monitor import measured_off_goal
from diffik_ros.control.motions import JOG
from diffik_ros.control.motions.path import lay_path, look_ahead, skip_trail
from diffik_ros.control.motions.segments import Segment
from diffik_ros.control.motions.target import add_sample, repeat_sample
from diffik_ros.control.smoothing import list_departures, smooth
from diffik_ros.control.solver import brake
from diffik_ros.control.tick import Core
from diffik_ros.ik.error import task_error
from diffik_ros.jit import inner, kernel
from diffik_ros.kinematics.rotations import displaced
from diffik_ros.kinematics.vectors import angular, cross, dot, linear, load_pose, load_twist, norm, store_pose, sub

FARTHEST = 1e6  # m, or m/s
TARGET_TIMEOUT = 0.5  # s
_SLOWEST_STREAM = 0.3  # s between goals
_SAME = 1e-9
TAIL_KNOTS = 7
_SHORTEST_KNOT = 0.001  # s

# What a pose is taken as, and what it turns out to be.
FIRST_GOAL, NEXT_GOAL, STREAMED_GOAL, FIRST_TARGET, NEXT_TARGET = range(5)
UNCHECKED, SINGLE, SAME, STREAM = range(4)


@inner
def _is_rigid(m: Array) -> bool:
    (x, y, z), position = load_pose(m)
    skew = abs(dot(x, x) - 1.0) + abs(dot(y, y) - 1.0) + abs(dot(x, y)) + norm(sub(cross(x, y), z))
    last_row = abs(m[3, 0]) + abs(m[3, 1]) + abs(m[3, 2]) + abs(m[3, 3] - 1.0)
    return skew + last_row < 1e-10 and norm(position) <= FARTHEST


@kernel
def take_pose(memory: Sequence[Core], matrix: Array, role: int, stamp: float) -> int:
    """Take a goal or a target. Nothing is changed if it gives UNCHECKED, for a matrix that is not plainly a pose."""
    motions, pose = memory[0].motions, load_pose(matrix)
    target = motions.target
    if not _is_rigid(matrix):
        return UNCHECKED
    if role >= FIRST_TARGET:
        add_sample(
            target, memory[0].limits, pose, stamp, motions.clock, TARGET_TIMEOUT if role == NEXT_TARGET else -1.0
        )
        motions.expiry = motions.clock + TARGET_TIMEOUT
        return STREAM
    change = 0.0
    for row in range(3):
        for column in range(4):
            change = max(change, abs(matrix[row, column] - target.sample[row, column]))
    if role != FIRST_GOAL and change < _SAME:
        repeat_sample(target, motions.clock)
        return SAME
    patience = -1.0 if role == FIRST_GOAL else _SLOWEST_STREAM
    continues = add_sample(target, memory[0].limits, pose, stamp, motions.clock, patience)
    motions.expiry = math.inf
    return STREAM if target.interval > 0.0 and (continues or role == STREAMED_GOAL) else SINGLE


@kernel
def take_path(memory: Sequence[Core], segments: Sequence[Segment], poses: Array, tolerance: float, joins: bool) -> None:
    motions, solver = memory[0].motions, memory[0].solver
    lay_path(motions.path, segments, poses, solver.ik.path_task, tolerance)
    if joins:
        skip_trail(motions.path, segments, solver.ik.path_task, load_pose(solver.tool), motions.clock)


@kernel
def pose_ahead(memory: Sequence[Core], segments: Sequence[Segment], motion: int, distance: float, pose: Array) -> int:
    """Fill in the pose this much farther along a path or a jog, and give the leg that it is on."""
    motions = memory[0].motions
    if motion != JOG:
        return look_ahead(motions.path, segments, distance, pose)
    store_pose(pose, displaced(load_pose(motions.reference.pose), load_twist(motions.reference.twist), distance))
    return 0


@kernel
def errors_between(memory: Sequence[Core], pose: Array, goal: Array) -> tuple[float, float]:
    """Metres and radians from one pose to another, on the task's axes."""
    error = task_error(memory[0].monitor.task, load_pose(pose), load_pose(goal))
    return norm(linear(error)), norm(angular(error))


@kernel
def is_at_goal(memory: Sequence[Core]) -> bool:
    core = memory[0]
    return measured_off_goal(core.monitor, core.feedback, core.motions.reference) <= 1.0


@kernel
def brake_for(memory: Sequence[Core], seconds: float) -> None:
    """Move the command this far along its way to rest."""
    solver = memory[0].solver
    brake(solver, memory[0].limits, seconds)
    smooth(memory[0].smoothing, solver.position, solver.velocity, solver.ramp, seconds)


@kernel
def trace_braking(memory: Sequence[Core], times: Array, knots: Array) -> int:
    """Fill in positions and velocities on the way to rest, at the times when its jerk changes. Gives their number.

    It brakes for real, and puts everything back from the last two rows of `knots`. Half of `times` is scratch.
    """
    solver, smoothing, n = memory[0].solver, memory[0].smoothing, memory[0].limits.dof
    saved, newest, path_velocity = knots[:, TAIL_KNOTS:], smoothing.newest, solver.result.path_velocity
    for j in range(n):
        saved[0, 0, j], saved[1, 0, j] = solver.position[j], solver.velocity[j]
        saved[0, 1, j], saved[1, 1, j] = smoothing.position[j], smoothing.velocity[j]
    stop = stopping_time(memory[0].limits, solver.velocity)
    changes = times[TAIL_KNOTS:]
    left = list_departures(smoothing, changes, TAIL_KNOTS - 2)
    end, now, count = max(stop + smoothing.window + _SAME, _SHORTEST_KNOT), 0.0, 0
    while now < end:
        time = min(changes[left - 1] if left else end, stop)
        left, stop = (left, math.inf) if time == stop else (max(left - 1, 0), stop)
        if time == end or min(time - now, end - time) >= _SHORTEST_KNOT:
            brake_for(memory, time - now)
            for j in range(n):
                knots[0, count, j], knots[1, count, j] = smoothing.position[j], smoothing.velocity[j]
            times[count], now, count = time, time, count + 1
    smoothing.newest, solver.result.path_velocity = newest, path_velocity
    for j in range(n):
        solver.position[j], solver.velocity[j] = saved[0, 0, j], saved[1, 0, j]
        smoothing.position[j], smoothing.velocity[j] = saved[0, 1, j], saved[1, 1, j]
    return count
