"""The calls of `Controller` that ask about the arm or a move, and change nothing."""

import copy
import dataclasses
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_pose
from diffik_ros.control import entry_points
from diffik_ros.control.calls.base import MAX_DT
from diffik_ros.control.calls.motion import MotionCalls
from diffik_ros.control.command import JointLimits, Preview, Progress, State, Timing
from diffik_ros.control.motions import FOLLOW_PATH, MOVE_JOINTS, MOVE_LINE, TRACK
from diffik_ros.kinematics import analyze

_LONGEST_PREVIEW = 600.0  # s


class QueryCalls(MotionCalls):
    """A preview gives a command to a copy of the controller, so it needs the calls that move."""

    @property
    def limits(self) -> JointLimits:
        """For each joint, the tightest of the description's limits and the settings'."""
        limits = self._core.limits
        return JointLimits(*(each[: self._n].copy() for each in (limits.velocity, limits.acceleration, limits.jerk)))

    @property
    def rest_posture(self) -> Array:
        """The joint positions that spare joints stay near: the setting, or else where the arm was first seen."""
        return self._core.solver.ik.rest_posture[: self._n].copy()

    @property
    def measurement_believed(self) -> bool:
        """Whether the last `step` believed its measurement. It does not believe a missing or an impossible one."""
        return self._core.feedback.usable

    def preview(self, goal: ArrayLike) -> Preview:
        """How `move_to(goal)` would end if it were called now. The whole move is run on a copy, which takes a while.

        Args:
            goal: A 4x4 pose of the tool in the base frame.

        Returns:
            The outcome on an arm that obeys exactly, and its joint positions at each tick.

        Raises:
            InputError: If `goal` is not a pose, or `step` has not been called yet.
        """
        pose = as_pose(goal, "goal")
        return self._rehearse(lambda twin: twin.move_to(pose))

    def preview_path(self, poses: ArrayLike, times: ArrayLike | None = None) -> Preview:
        """How `follow(poses, times)` would end if it were called now. It is run on a copy, which takes a while.

        Args:
            poses: As for `follow`.
            times: As for `follow`.

        Returns:
            The outcome on an arm that obeys exactly, and its joint positions at each tick.

        Raises:
            InputError: If `follow` would, or `step` has not been called yet.
        """
        return self._rehearse(lambda twin: twin.follow(poses, times))

    def timing(self) -> Timing:
        """How late the arm is on a timed path, and the latency that has been measured of it.

        Returns:
            Both in seconds. The latency is the value to give `arm_latency`.
        """
        core = self._core
        is_timed = self._supervisor.motion == FOLLOW_PATH and core.planner.plan.route.is_timed
        return Timing(core.motions.path.lateness if is_timed else 0.0, core.latency.seconds)

    def progress(self) -> Progress:
        """How the arm stood at the last measurement. It costs several ticks, so ask only when it is needed.

        Returns:
            The measured pose of the tool, its errors to the goal, and the Jacobian's conditioning.

        Raises:
            InputError: If `step` has not been called yet.
        """
        q = self._last_measured("progress")
        pose = self.tool_pose(q)
        goal = self._goal_pose()
        errors = (0.0, 0.0) if goal is None else entry_points.errors_between(self._memory, pose, goal)
        analysis = analyze(self.chain.jacobian(q))
        return Progress(*errors, float(analysis.singular_values[-1]), analysis.condition, pose)

    def _goal_pose(self) -> Array | None:
        """The 4x4 pose at which the command ends, if it has one."""
        motion = self._supervisor.motion
        if motion in (MOVE_LINE, FOLLOW_PATH):
            return self._supervisor.ahead(math.inf)[0]
        if motion not in (TRACK, MOVE_JOINTS):
            return None
        motions = self._core.motions
        return np.vstack([motions.target.sample if motion == TRACK else motions.joint_goal.pose, (0.0, 0.0, 0.0, 1.0)])

    def _rehearse(self, give_command: Callable[[MotionCalls], None]) -> Preview:
        """Give a command to a copy of this controller, and run that on an arm that obeys exactly."""
        positions = [self._last_measured("preview")]
        twin = copy.copy(self)
        twin._attach(copy.deepcopy(self._core), self.settings, self._world and self._world.copy())
        twin._supervisor.carry_on_from(self._supervisor)
        if self.settings.speed_scale == 0.0:  # Tell how it will go once the pause is over.
            twin.settings = dataclasses.replace(self.settings, speed_scale=1.0)
        twin._core.sensor.disconnect()
        twin._core.compliance.turn_off()
        give_command(twin)
        dt = self._core.motions.last_tick or MAX_DT
        commanded = twin._core.guard.position[: self._n]
        offset = twin._core.feedback.offset[: self._n]
        while len(positions) * dt < _LONGEST_PREVIEW:
            command = twin.step(positions[-1], dt)
            positions.append(positions[-1] if command.at_rest and command.state is State.MOVING else commanded - offset)
            if command.at_rest and command.state is not State.MOVING:
                break
        return Preview(command.state, command.reason, (len(positions) - 1) * dt, np.array(positions))
