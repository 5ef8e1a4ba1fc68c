"""The calls of `Controller` that move the arm."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_number
from diffik_ros.control import arguments, states
from diffik_ros.control.calls.base import FLOAT, ControllerBase
from diffik_ros.control.motions import BRAKE, FOLLOW_PATH, JOG, JOG_JOINTS, MOVE_JOINTS, MOVE_LINE, TRACK
from diffik_ros.control.motions.goal import ENDED_GOAL, GOAL_STREAM, NO_GOAL, REPEATED, RUNNING_GOAL, SINGLE
from diffik_ros.control.sequences import CircularMove, LinearMove, sequence_poses
from diffik_ros.control.touch.sensor import ABSENT, has_limit
from diffik_ros.errors import InputError

_SAME_WAY = 0.99  # If the cosine between two jogs is higher, the second would be blocked as the first was.
_ROUGHLY_SAME_WAY = 0.8  # A trembling hand stays within this, and must not keep a stall from being found and named.
_SAME_START = 1e-4  # m, or about as many radians
_BEGINS, _CONTINUES = range(2)  # what a sample does to a stream


class MotionCalls(ControllerBase):
    """Each checks its arguments, hands them to the motion stage, and tells the supervisor."""

    def move_to(self, goal: ArrayLike, stamp: float | None = None) -> None:
        """Go straight to a pose, and stop there.

        Goals that each come before the last one is reached are a stream, and are followed as by `track`.

        Args:
            goal: A 4x4 pose of the tool in the base frame.
            stamp: For a stream, the goal's time in seconds on the sender's clock.

        Raises:
            InputError: If `goal` is not a pose.
        """
        supervisor = self._supervisor
        if not self._has_goal or supervisor.motion == BRAKE:
            self._check_may_move(MOVE_LINE)
            before = NO_GOAL
        elif supervisor.motion == TRACK:
            before = GOAL_STREAM
        else:
            before = ENDED_GOAL if supervisor.has_ended else RUNNING_GOAL
        kind = self._hand_over(self._take_goal, goal, "goal", stamp, before)
        self._has_goal = True
        if kind == REPEATED:
            supervisor.repeat()
        elif kind == SINGLE:
            self._core.motions.aim_line_at_goal()
            supervisor.command(MOVE_LINE)
        elif before != GOAL_STREAM:
            supervisor.command(TRACK)

    def track(self, pose: ArrayLike, stamp: float | None = None) -> None:
        """Stay as near as can be to a moving target. The arm brakes 0.5 s after the last sample.

        Args:
            pose: One sample of the target: a 4x4 pose of the tool in the base frame.
            stamp: The sample's time in seconds, on any clock. Without it, a delay on the way counts as noise.

        Raises:
            InputError: If `pose` is not a pose.
        """
        if self._supervisor.motion == TRACK and not self._has_goal:
            self._hand_over(self._take_sample, pose, "pose", stamp, _CONTINUES)
            return
        self._check_may_move(TRACK)
        self._hand_over(self._take_sample, pose, "pose", stamp, _BEGINS)
        self._has_goal = False
        self._supervisor.command(TRACK)

    def follow(self, poses: ArrayLike, times: ArrayLike | None = None) -> None:
        """Go through poses in straight lines, within the path tolerances, and stop at the last.

        Args:
            poses: 1 to 100,000 poses of the tool in the base frame, n x 4 x 4.
            times: When the tool is to be at each pose, in seconds from now. Poses in the past are history, and a
                small disagreement with them is blended away. Without times, the path is run as fast as allowed.

        Raises:
            InputError: If there are too few or too many poses, or one is not a pose. If the times are not one for
                each pose, do not increase, all lie in the past, or seem to be on another clock.
        """
        path = arguments.as_path(poses)
        supervisor = self._supervisor
        if times is not None:
            return self._follow(path, arguments.as_times(times, len(path)), supervisor.phase == states.RUNNING)
        if len(path) == 1:
            return self.move_to(path[0])
        # At rest, a path from the same start as the last one is meant to be run again, however short it is.
        is_next_piece = supervisor.motion == FOLLOW_PATH and np.abs(path[0] - supervisor.poses[0]).max() > _SAME_START
        self._follow(path, None, is_next_piece or not supervisor.has_ended)

    def move_circular(self, via: ArrayLike, goal: ArrayLike) -> None:
        """Go along the circular arc from the tool through a point to a pose, and stop there.

        Args:
            via: The point, as x, y and z in the base frame. Of a 4x4 pose, only the position counts.
            goal: A 4x4 pose of the tool in the base frame. The orientation turns to it evenly along the arc.

        Raises:
            InputError: If the three points lie on a line or two are the same, or `step` has not been called yet.
        """
        self.move_sequence([CircularMove(via, goal)])

    def move_sequence(self, moves: Sequence[LinearMove | CircularMove]) -> None:
        """Go along lines and arcs, each from the goal of the one before, without stopping between them.

        Args:
            moves: A `blend_radius` counts up to half of either move. Corners without one are rounded within the path
                tolerances, which is slow where they are sharp.

        Raises:
            InputError: If a move is malformed, an arc's points lie on a line, or `step` has not been called yet.
        """
        q = self._last_measured("moves")
        if not self._supervisor.at_rest:
            q = (self._core.solver.setpoint.position - self._core.feedback.offset)[: self._n]
        path = arguments.as_path(sequence_poses(self.tool_pose(q), moves, self.settings.path_tolerance))
        self._follow(path, None, takes_over=False)

    def jog(self, twist: ArrayLike) -> None:
        """Move the tool at a velocity, until `jog_timeout` passes without another.

        Args:
            twist: The tool's linear velocity in m/s and then its angular velocity in rad/s, both in the base's axes.

        Raises:
            InputError: If `twist` is not six finite numbers.
        """
        self._jog(JOG, as_array(twist, "twist", (6,)), "twist")

    def move_joints(self, q: ArrayLike) -> None:
        """Go straight in joint space, with all joints arriving together.

        Args:
            q: The joint positions to go to.

        Raises:
            InputError: If `q` does not have a value inside the limits for each joint.
        """
        values = arguments.as_joint_goal(q, self.chain)
        self._check_may_move(MOVE_JOINTS)
        if self._supervisor.motion == MOVE_JOINTS and np.array_equal(values, self._asked):
            return self._supervisor.repeat()
        self._core.motions.set_joint_goal(values, self.tool_pose(values))
        self._asked = values
        self._run(MOVE_JOINTS)

    def jog_joints(self, velocities: ArrayLike) -> None:
        """Move the joints at these velocities, until `jog_timeout` passes without others.

        Args:
            velocities: In rad/s, or in m/s for a prismatic joint.

        Raises:
            InputError: If there is not a finite value for each joint.
        """
        self._jog(JOG_JOINTS, as_array(velocities, "velocities", self._shape), "velocities")

    def _hand_over(
        self, take: Callable[..., int], value: ArrayLike, name: str, stamp: float | None, before: int
    ) -> int:
        """Give a pose to the kernel `take`. It checks a plain one itself, which is much quicker than Python."""
        if stamp is None:
            stamp = math.nan
        elif type(stamp) is not float:
            stamp = as_number(stamp, "stamp")
        if type(value) is ndarray and value.dtype is FLOAT and value.shape == (4, 4):
            if kind := take(self._memory, value, stamp, before):
                return kind
        return take(self._memory, arguments.as_exact_pose(value, name), stamp, before)

    def _check_may_move(self, motion: int) -> None:
        """A stream needs this check only at its start, since a force limit cannot be set later without a sensor."""
        sensor = self._core.sensor
        if sensor.health == ABSENT and has_limit(sensor):
            self._require_sensor("a move under max_force or max_torque")
        if motion in (MOVE_JOINTS, JOG_JOINTS) and self._core.compliance.is_on:
            raise InputError("a move in joint space cannot be compliant; end the compliance first")

    def _run(self, motion: int, lasts: float = math.inf) -> None:
        self._has_goal = False
        self._core.motions.expire_in(lasts)
        self._supervisor.command(motion)

    def _follow(self, poses: Array, times: Array | None, takes_over: bool) -> None:
        self._check_may_move(FOLLOW_PATH)
        self._supervisor.take_path(poses, times, takes_over)
        self._run(FOLLOW_PATH)

    def _jog(self, motion: int, values: Array, name: str) -> None:
        motions = self._core.motions
        supervisor = self._supervisor
        size = math.hypot(*values.tolist())
        arguments.check_size(size, name)
        is_running = supervisor.motion == motion and supervisor.phase == states.RUNNING
        if size <= 1e-9:
            if is_running:
                motions.expire_in(0.0)  # A twist then brakes along its line, which `stop` does not.
            elif self._core.compliance.is_on:
                supervisor.handle(states.LAPSED)
            else:
                self.stop()
            return
        self._check_may_move(motion)
        motions.set_jog(motion, values)
        motions.expire_in(self.settings.jog_timeout)
        same_way = _ROUGHLY_SAME_WAY if supervisor.phase == states.SEARCHING else _SAME_WAY
        if supervisor.motion == motion and not is_running and values @ self._asked > same_way * size:
            return supervisor.repeat()
        if is_running and values @ self._asked < _ROUGHLY_SAME_WAY * size:
            supervisor.note_new_way()
        self._asked = values / size
        if not is_running:
            self._run(motion, self.settings.jog_timeout)
