"""The kernels that Python calls between ticks: to hand a command to a stage, or to ask about the motion."""

from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.monitor import measured_off_goal
from diffik_ros.control.motions import accept_goal, accept_sample
from diffik_ros.control.planning.route import MOST_POSES_PER_TICK
from diffik_ros.control.smoothing import smooth
from diffik_ros.control.solver import slow_down
from diffik_ros.control.tick import Core
from diffik_ros.control.touch.sensor import take_reading, tare
from diffik_ros.ik.error import task_error, weighted_size
from diffik_ros.jit import kernel
from diffik_ros.kinematics.rotations import displaced
from diffik_ros.kinematics.vectors import angular, is_plainly_pose, linear, load_pose, load_twist, norm, store_pose

UNCHECKED = 0  # The matrix is not plainly a pose, and nothing has been changed.


@kernel
def take_goal(memory: Sequence[Core], matrix: Array, stamp: float, before: int) -> int:
    """Hand over a goal. Returns UNCHECKED, or what the goal turns out to be; see `motions/goal.py`."""
    if not is_plainly_pose(matrix):
        return UNCHECKED
    return accept_goal(memory[0].motions, memory[0].limits, load_pose(matrix), stamp, before)


@kernel
def take_sample(memory: Sequence[Core], matrix: Array, stamp: float, continues: int) -> int:
    """Hand over a target's sample, which `continues` a stream or begins one. Returns UNCHECKED, or else 1."""
    if not is_plainly_pose(matrix):
        return UNCHECKED
    accept_sample(memory[0].motions, memory[0].limits, load_pose(matrix), stamp, continues != 0)
    return 1


@kernel
def pose_ahead(memory: Sequence[Core], poses: Array, first: int, distance: float, pose: Array) -> int:
    """Fill in the pose that lies this far from the reference, by way of `poses` from `first` on, or else the last.

    Returns the index of the pose that comes next there.
    """
    task = memory[0].solver.ik.path_task
    start = load_pose(memory[0].motions.reference.pose)
    stride = len(poses) // MOST_POSES_PER_TICK + 1
    for index in range(first, len(poses), stride):
        end = load_pose(poses[index])
        leg = task_error(task, start, end)
        length = weighted_size(task, start[0], leg)
        if length > distance:
            store_pose(pose, displaced(start, leg, distance / length))
            return index
        start = end
        distance -= length
    store_pose(pose, load_pose(poses[len(poses) - 1]))
    return len(poses) - 1


@kernel
def errors_between(memory: Sequence[Core], pose: Array, goal: Array) -> tuple[float, float]:
    """The metres and radians from one pose to another, on the task's axes."""
    error = task_error(memory[0].monitor.task, load_pose(pose), load_pose(goal))
    return norm(linear(error)), norm(angular(error))


@kernel
def is_at_goal(memory: Sequence[Core]) -> bool:
    """Whether the measured arm is within tolerance of the last goal."""
    core = memory[0]
    return measured_off_goal(core.monitor, core.feedback, core.compliance, core.motions.reference) <= 1.0


@kernel
def take_wrench(memory: Sequence[Core], wrench: Array) -> None:
    """Hand over a reading of the force sensor."""
    take_reading(memory[0].sensor, load_twist(wrench))


@kernel
def tare_sensor(memory: Sequence[Core]) -> None:
    tare(memory[0].sensor, memory[0].feedback.measured)


@kernel
def brake_for(memory: Sequence[Core], seconds: float) -> None:
    """Move the command this far along its braking tail."""
    core = memory[0]
    slow_down(core.solver, core.limits, seconds)
    smooth(core.smoothing, core.solver.setpoint, seconds)
