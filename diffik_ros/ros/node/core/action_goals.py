"""What the goals of the two actions mean, and what their results say. docs/actions.md has the same for users."""

import math
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from diffik_ros.checks import Array, as_number
from diffik_ros.errors import InputError
from diffik_ros.ros.node.core.commands import (
    MalformedGoal,
    MotionPrimitive,
    NodeCommand,
    PathGoal,
    PlacedPose,
    PoseGoal,
    SequenceGoal,
    TrajectoryGoal,
    joint_goal,
)
from diffik_ros.ros.node.core.goals import GoalKind, GoalRecord, GoalState
from diffik_ros.ros.node.core.sequencer import SLOWEST

_MOST_MOVES = 256  # the feedback's index is one byte
_IN_THE_PAST = re.compile(r"trajectory: it (ended|lies wholly)")


class PrimitiveType(IntEnum):
    """The constants of control_msgs/MotionPrimitive."""

    LINEAR_JOINT = 0
    LINEAR_CARTESIAN = 50
    CIRCULAR_CARTESIAN = 51


class ErrorCode(IntEnum):
    """The constants of FollowJointTrajectory's result. The sequence's has the first two."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


_POSES_OF_TYPE = {PrimitiveType.LINEAR_JOINT: 0, PrimitiveType.LINEAR_CARTESIAN: 1, PrimitiveType.CIRCULAR_CARTESIAN: 2}
_CODE_OF_OUTCOME = {
    GoalState.REACHED: ErrorCode.SUCCESSFUL,
    GoalState.HOLDING: ErrorCode.SUCCESSFUL,
    GoalState.BLOCKED: ErrorCode.GOAL_TOLERANCE_VIOLATED,
    GoalState.FAULT: ErrorCode.PATH_TOLERANCE_VIOLATED,
}


class TrajectoryRequest(NamedTuple):
    """A goal of FollowJointTrajectory, in plain values. Times are seconds from the start."""

    poses: Array  # n x 4 x 4, from its multi_dof_trajectory
    times: Array
    frame: str = ""
    stamp: float = 0.0
    joint_names: Sequence[str] = ()  # this and the next are from its trajectory
    joint_points: Sequence[tuple[Sequence[float], float]] = ()  # positions, and the time
    tolerances: Sequence[str] = ()  # the names of the lists in which it sets any


class PrimitiveRequest(NamedTuple):
    """A control_msgs/MotionPrimitive, in plain values."""

    type: int
    poses: Sequence[PlacedPose] = ()
    joint_positions: Sequence[float] = ()
    blend_radius: float = 0.0
    arguments: Sequence[tuple[str, float]] = ()


class ActionResult(NamedTuple):
    """What a goal's result says. `text` is the outcome and its reason, as in the status."""

    outcome: GoalState
    code: ErrorCode
    text: str


def trajectory_command(request: TrajectoryRequest) -> NodeCommand:
    """The command for a goal of FollowJointTrajectory. One that cannot be run gives a `MalformedGoal`."""
    poses = request.poses
    has_joints = bool(request.joint_names or request.joint_points)
    if request.tolerances:
        problem = f"{request.tolerances[0]}: the node's own tolerances hold; leave it empty, and set its parameters"
    elif has_joints == bool(len(poses)):
        problem = "goal: expected either poses in multi_dof_trajectory, or a joint goal in trajectory"
    elif len(request.joint_points) > 1:
        problem = (
            f"trajectory: expected one point as a joint goal, got {len(request.joint_points)}; send a joint "
            "trajectory to the arm's own controller, or joint moves to ~/motion_sequence"
        )
    elif has_joints:
        positions, duration = request.joint_points[0] if request.joint_points else ((), 0.0)
        return joint_goal(request.joint_names, positions, duration)
    elif request.times.any():
        return TrajectoryGoal(len(poses), lambda: (poses, request.times), math.nan, request.frame, request.stamp)
    elif len(poses) > 1:
        return PathGoal(len(poses), lambda frame_pose: frame_pose(request.frame) @ poses, request.stamp, request.frame)
    else:
        return PoseGoal(poses[0], request.frame, request.stamp)
    return MalformedGoal(GoalKind.TRAJECTORY, problem)


def sequence_command(requests: Sequence[PrimitiveRequest]) -> NodeCommand:
    """The command for a goal of ExecuteMotionPrimitiveSequence. One that cannot be run gives a `MalformedGoal`."""
    if not 0 < len(requests) <= _MOST_MOVES:
        return MalformedGoal(GoalKind.SEQUENCE, f"motions: expected 1 to {_MOST_MOVES}, got {len(requests)}")
    primitives = []
    for index, request in enumerate(requests):
        try:
            primitives.append(_primitive(request))
        except InputError as error:
            return MalformedGoal(GoalKind.SEQUENCE, f"motions[{index}]: {error}")
    return SequenceGoal(primitives)


def result_for(record: GoalRecord, lateness: float = 0.0, time_tolerance: float = 0.0) -> ActionResult:
    """The result for a goal that has ended.

    Args:
        record: The goal's record.
        lateness: The seconds by which it ended behind its times.
        time_tolerance: How many of them it allows. 0 allows any.
    """
    reason = record.reason
    text = f"{record.state.value} {reason}" if reason else record.state.value
    code = _CODE_OF_OUTCOME.get(record.state, ErrorCode.INVALID_GOAL)
    if record.state is GoalState.REFUSED and reason is not None:
        if reason.sentence.startswith("joint:"):
            code = ErrorCode.INVALID_JOINTS
        elif _IN_THE_PAST.match(reason.sentence):
            code = ErrorCode.OLD_HEADER_TIMESTAMP
    elif record.state is GoalState.REACHED and record.kind is GoalKind.TRAJECTORY and 0.0 < time_tolerance < lateness:
        code = ErrorCode.GOAL_TOLERANCE_VIOLATED
        text += f", but {lateness:.3g} s late, which is over goal_time_tolerance; allow more time, or raise the limits"
    return ActionResult(record.state, code, text)


def _primitive(request: PrimitiveRequest) -> MotionPrimitive:
    if request.type not in _POSES_OF_TYPE:
        known = ", ".join(f"{kind.name} ({kind.value})" for kind in PrimitiveType)
        raise InputError(f"type: expected one of {known}, got {request.type}")
    kind = PrimitiveType(request.type)
    poses = request.poses
    if len(poses) != _POSES_OF_TYPE[kind] or bool(len(request.joint_positions)) == bool(poses):
        wanted = ("joint_positions", "one pose", "two poses, the goal and then the via point")[_POSES_OF_TYPE[kind]]
        got = f"{len(poses)} poses and {len(request.joint_positions)} joint_positions"
        raise InputError(f"{kind.name} takes only {wanted}, got {got}")
    speed = math.inf
    for name, value in request.arguments:
        if name != "velocity":
            raise InputError(f"the argument {name[:80]!r} cannot be obeyed, only velocity; the node's limits hold")
        speed = min(speed, as_number(value, "velocity", SLOWEST))
    return MotionPrimitive(poses, request.joint_positions, as_number(request.blend_radius, "blend_radius", 0.0), speed)
