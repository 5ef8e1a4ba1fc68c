"""The textbook loop of differential IK, run offline: compute the error and the Jacobian, take a step, and repeat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_choice, as_count, as_number, as_pose, as_positive
from diffik_ros.ik import error as errors
from diffik_ros.ik.scaling import cap_error, cap_step
from diffik_ros.ik.steps import METHODS, ik_step
from diffik_ros.kinematics import Chain


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Joint waypoints, the start included, and why they end."""

    q: Array  # k x n
    outcome: str  # reached; stalled (the pose stopped changing); exhausted (it was still changing after max_steps)
    position_error: float  # m, at the last waypoint
    orientation_error: float  # rad

    @property
    def steps(self) -> int:
        """The number of steps that were taken."""
        return len(self.q) - 1

    def duration(self, joint_speed: float) -> float:
        """The time that it takes to go through the waypoints.

        Args:
            joint_speed: the speed of whichever joint goes farthest in each step, in rad/s or m/s.

        Returns:
            The time in seconds.

        Raises:
            InputError: if the speed is not above 0.
        """
        return float(np.abs(np.diff(self.q, axis=0)).max(axis=1).sum()) / as_positive(joint_speed, "joint_speed")


def waypoints(
    chain: Chain,
    goal: ArrayLike,
    q0: ArrayLike,
    *,
    method: str = "adaptive",
    damping: float = 0.04,
    pose_error: str = "line",
    max_joint_step: float | None = 0.032,
    max_error: float | None = None,
    position_tolerance: float = 1e-3,
    orientation_tolerance: float = 1e-2,
    min_change: float = 1e-6,
    max_steps: int = 2000,
) -> Waypoints:
    """Iterate q <- q + ik_step(J(q), e(q)) toward a goal, and record every posture.

    This is the bare method, for study. It ignores joint limits, which `Controller` and `solve` keep.

    Args:
        chain: the arm.
        goal: the tip's 4x4 pose in the base frame.
        q0: the posture to start from, in rad or m.
        method: one of `METHODS`. See `ik_step`.
        damping: the damping of "dls".
        pose_error: one of `POSE_ERRORS`. See `pose_error`.
        max_joint_step: the furthest that a joint may move in one step, in rad or m. None is no limit.
        max_error: the length to which the error is clamped before each step. None is no limit.
        position_tolerance: the distance in metres within which the goal is reached.
        orientation_tolerance: the angle in radians within which the goal is reached.
        min_change: the loop has stalled if the norm of a step's change of pose is under this.
        max_steps: the number of steps after which it gives up.

    Returns:
        The postures, and why they end.

    Raises:
        InputError: if an argument is unusable.
    """
    target = as_pose(goal, "goal")
    q = as_array(q0, "q0", (len(chain.joint_names),))
    as_choice(method, "method", METHODS)
    as_choice(pose_error, "pose_error", errors.POSE_ERRORS)
    as_count(max_steps, "max_steps")
    at_least_zero = {
        "damping": damping,
        "position_tolerance": position_tolerance,
        "orientation_tolerance": orientation_tolerance,
        "min_change": min_change,
    }
    for name, value in at_least_zero.items():
        as_number(value, name, 0.0)
    for name, cap in (("max_joint_step", max_joint_step), ("max_error", max_error)):
        if cap is not None:
            as_positive(cap, name)

    path = [q]
    pose = chain.pose(q)
    change = np.inf
    while True:
        error = errors.pose_error(pose, target, pose_error)
        distance = float(np.linalg.norm(target[:3, 3] - pose[:3, 3]))
        angle = float(np.linalg.norm(error[3:]))
        if distance <= position_tolerance and angle <= orientation_tolerance:
            return Waypoints(np.array(path), "reached", distance, angle)
        if change < min_change or len(path) > max_steps:
            return Waypoints(np.array(path), "stalled" if change < min_change else "exhausted", distance, angle)
        step = ik_step(chain.jacobian(q), error if max_error is None else cap_error(error, max_error), method, damping)
        q = q + (step if max_joint_step is None else cap_step(step, max_joint_step))
        path.append(q)
        before = pose
        pose = chain.pose(q)
        change = float(np.linalg.norm(errors.pose_error(before, pose)))
