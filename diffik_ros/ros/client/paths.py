"""The client's moves of the tool along a known way: lines, arcs, paths and timed trajectories, and their previews."""

import math
import time
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_number, as_pose, as_poses, as_positive
from diffik_ros.control.arguments import as_path, as_times
from diffik_ros.control.command import Timing
from diffik_ros.control.sequences import CircularMove, LinearMove, sequence_poses
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import inverse
from diffik_ros.ros.client.base import ClientBase
from diffik_ros.ros.client.goal_tracking import Outcome, SentGoal, or_timeout, send_once
from diffik_ros.ros.client.local_preview import Way, frame_pose
from diffik_ros.ros.client.path_messages import path_message, set_times, trajectory_message
from diffik_ros.ros.convert import stamped_pose
from diffik_ros.ros.names import TOOL_FRAME
from diffik_ros.ros.snapshot import build_chain
from diffik_ros.ros.status_values import number_in

_OLDEST_START = 3600.0  # s. A `start` that is further from now is a reading of some other clock.


class PathCommands(ClientBase):
    """The part of `Client` that moves the tool along lines, arcs and paths."""

    def preview(self, pose: ArrayLike, frame: str = "", timeout: float = 10.0) -> Way:
        """Work out, in this process, how `move_to` would go from rest. It moves nothing.

        Args:
            pose: The tool's 4x4 goal, in metres.
            frame: The frame of `pose`: a link, diffik_tool or diffik_goal. By default, the base.
            timeout: The longest wait for the node's state, in seconds. The computation is not limited.

        Returns:
            The path, and how it would end.

        Raises:
            InputError: If `pose` is not a finite, rigid pose, or `frame` is none of those.
            NodeUnavailable: If the node does not answer, or a new mesh is needed while the arm moves.
        """
        goal = as_pose(pose, "pose")
        with self._previewing:
            return self._local_preview.preview(self._snapshot(timeout), goal, frame)

    def preview_path(
        self,
        poses: ArrayLike,
        frame: str = "",
        timeout: float = 10.0,
        *,
        times: ArrayLike | None = None,
        approach: bool = False,
    ) -> Way:
        """Work out, in this process, how `follow` would go from rest. It moves nothing.

        Args:
            poses: As for `follow`.
            frame: As for `preview`.
            timeout: The longest wait for the node's state, in seconds. The computation is not limited.
            times: As for `follow`.
            approach: As for `follow`. The result then begins with that move.

        Returns:
            The path, and how it would end.

        Raises:
            InputError: If `follow` would raise it, or `frame` is one that only tf2 knows.
            NodeUnavailable: If the node does not answer, or a new mesh is needed while the arm moves.
        """
        path, schedule = _checked(poses, times)
        with self._previewing:
            return self._local_preview.preview_path(self._snapshot(timeout), path, frame, schedule, approach)

    def move_to(
        self, pose: ArrayLike, frame: str = "", timeout: float = 60.0, *, if_reachable: bool = False
    ) -> Outcome:
        """Move the tool to a pose in a straight line.

        Args:
            pose: The tool's 4x4 goal, in metres.
            frame: The frame of `pose`. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds.
            if_reachable: Send nothing unless `preview` says that the goal would be reached.

        Returns:
            How the move ended: `reached` on success. With `if_reachable`, `refused` and what would have blocked it.

        Raises:
            InputError: If `pose` is not a finite, rigid pose.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        message = stamped_pose(pose, frame)
        if if_reachable and not (way := self.preview(pose, frame, timeout)):
            return _refusal(way)
        return self._send("goal_pose", message, timeout)

    def follow(
        self,
        poses: ArrayLike,
        frame: str = "",
        timeout: float = 60.0,
        *,
        times: ArrayLike | None = None,
        start: float | None = None,
        approach: bool = False,
        if_reachable: bool = False,
        wait: bool = True,
    ) -> Outcome:
        """Move the tool through a series of poses, and stop at the last. A new call takes over smoothly.

        Args:
            poses: The tool's n x 4 x 4 poses, in metres.
            frame: The frame of `poses`. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds beyond the last of `times`.
            times: When the tool is to be at each pose, in seconds from `start`. Those in the past are history.
                Without times, the path is run as fast as the limits allow.
            start: The reading of `time.monotonic()` that `times` count from, such as that of a policy's observation.
                By default, they count from when the node gets the path.
            approach: First go to the first pose in a straight line, and stop there.
            if_reachable: Send nothing unless `preview_path` says that the last pose would be reached.
            wait: If false, return `done` as soon as the node has accepted the path. If the path before it was sent in
                this way and has been stopped or has failed, return that outcome instead, and drop this path.

        Returns:
            How the move ended: `reached` on success. With `if_reachable`, `refused` and what would have blocked it.

        Raises:
            InputError: If one is not a finite, rigid pose. If the times are not one for each pose, do not increase,
                all lie in the past, or seem to be on another clock. If `start` goes with `approach` or without times.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        path, schedule = _checked(poses, times)
        if start is not None:
            _check_start(start, schedule, approach)
        if if_reachable and not (way := self.preview_path(path, frame, timeout, times=schedule, approach=approach)):
            return _refusal(way)
        if approach:
            # A frame on the arm would move with the approach, so it is placed once for both moves.
            if frame and (placement := self._frame_pose(frame, timeout)) is not None:
                path = placement @ path
                frame = ""
            if not (outcome := self.move_to(path[0], frame, timeout)):
                return outcome

        topic = "path" if schedule is None else "trajectory"
        message = path_message(path, frame) if schedule is None else trajectory_message(path, frame)
        deadline = self._await_motion(topic, timeout) if wait else self._await_node(topic, timeout)
        seconds = 0.0
        if schedule is not None:
            schedule = schedule - (0.0 if start is None else time.monotonic() - start)
            set_times(message, schedule)
            seconds = max(schedule[-1], 0.0)
        time_left = deadline - time.monotonic()
        if not wait:
            return or_timeout(self._hand_over(topic, message, time_left), timeout)
        return or_timeout(send_once(self._connection, topic, message, message.header, time_left + seconds), timeout)

    def wait(self, timeout: float = 60.0) -> Outcome:
        """Wait for the path that `follow` last sent with `wait=False`.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            How it ended: `reached` on success. `done` if there is none to wait for.

        Raises:
            NodeUnavailable: If the node has gone.
        """
        timeout = as_positive(timeout, "timeout")
        goal = self._unawaited
        self._unawaited = None
        return Outcome("done") if goal is None else or_timeout(goal.wait(timeout), timeout)

    def move_circular(
        self, via: ArrayLike, goal: ArrayLike, frame: str = "", timeout: float = 60.0, *, if_reachable: bool = False
    ) -> Outcome:
        """Move the tool along the circular arc from where it is, through a point, to a pose.

        Args:
            via: The point, as x, y and z in metres. Of a 4x4 pose, only the position counts.
            goal: The tool's 4x4 goal, in metres. The orientation turns to it evenly along the arc.
            frame: As for `move_sequence`.
            timeout: The longest wait for the node and the move together, in seconds.
            if_reachable: As for `follow`.

        Returns:
            How the move ended: `reached` on success.

        Raises:
            InputError: If the three points lie on a line or two are the same, or an argument is malformed.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        return self.move_sequence([CircularMove(via, goal)], frame, timeout, if_reachable=if_reachable)

    def move_sequence(
        self,
        moves: Sequence[LinearMove | CircularMove],
        frame: str = "",
        timeout: float = 60.0,
        *,
        if_reachable: bool = False,
    ) -> Outcome:
        """Move the tool along lines and arcs without stopping between them. The first begins where it is measured.

        Args:
            moves: Each goes from the goal of the one before. Its `blend_radius`, in metres, rounds the corner after it.
            frame: The frame of `moves`: a link, diffik_tool or diffik_goal. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds.
            if_reachable: As for `follow`.

        Returns:
            How the move ended: `reached` on success.

        Raises:
            InputError: If a move is malformed, an arc's points lie on a line, or `frame` is none of those.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        snapshot = self._snapshot(timeout)
        chain = build_chain(snapshot.arm)
        placement = frame_pose(frame, chain, snapshot)
        tool = frame_pose(TOOL_FRAME, chain, snapshot)
        if placement is None or tool is None:
            raise InputError(f"frame: {frame[:80]!r} is not a link of the URDF; an arc cannot use the frames of tf2")
        poses = sequence_poses(inverse(placement) @ tool, moves, snapshot.settings["path_tolerance"])
        return self.follow([tool, *(placement @ poses)], timeout=timeout, if_reachable=if_reachable)

    def timing(self, timeout: float = 10.0) -> Timing:
        """Ask how well time is being kept.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            `lateness`, by which the arm is behind a timed path's times, and `latency`, the value to give the parameter
            `arm_latency`. Both are in seconds. The latency is None until the arm has moved enough to measure it.

        Raises:
            NodeUnavailable: If no status comes in time.
        """
        status = self._fresh_status(timeout)
        latency = number_in(status, "latency")
        return Timing(number_in(status, "lateness", 0.0), None if math.isnan(latency) else latency)

    def _frame_pose(self, frame: str, timeout: float) -> Array | None:
        snapshot = self._snapshot(timeout)
        return frame_pose(frame, build_chain(snapshot.arm), snapshot)

    def _hand_over(self, topic: str, message: Any, timeout: float) -> Outcome | None:
        """Let a path take over from the one before it, unless something else has ended that one.

        Without this check, a loop that sends a path every moment would undo a stop, or push on after a contact.
        """
        before = self._unawaited
        if _has_failed(before):
            return self.wait()
        goal = SentGoal(self._connection, message.header)
        if not goal.send(topic, message, timeout):
            return None
        if goal.outcome is not None and goal.outcome.state == "refused":
            return goal.outcome  # the path before it goes on
        self._unawaited = goal
        ended = before.outcome if before is not None else None
        if ended is not None and not ended and ended.reason != f"superseded: by {goal.name}":
            # It ended while this path was on its way to the node.
            self._unawaited = None
            self._connection.stop()
            return ended
        return self.wait() if _has_failed(goal) else Outcome("done")


def _has_failed(goal: SentGoal | None) -> bool:
    return goal is not None and goal.outcome is not None and not goal.outcome


def _checked(poses: ArrayLike, times: ArrayLike | None) -> tuple[Array, Array | None]:
    path = as_poses(as_path(poses), "poses")
    return path, None if times is None else as_times(times, len(path))


def _check_start(start: float, times: Array | None, approach: bool) -> None:
    if times is None or approach:
        raise InputError("start: it needs times, and cannot go with approach, after which the times begin")
    age = time.monotonic() - as_number(start, "start")
    if abs(age) > _OLDEST_START:
        raise InputError(f"start: {start:g} seems to be on another clock; expected a reading of time.monotonic()")


def _refusal(way: Way) -> Outcome:
    """Return the outcome of a goal that was not sent. Its reason keeps the code of what would have blocked it."""
    reason = way.reason or f"timeout: the preview had not ended after {way.duration:.0f} s"
    return Outcome("refused", f"{reason} (foreseen, so nothing was sent)")
