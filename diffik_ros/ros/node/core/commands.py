"""The commands that the core takes, whichever topic or service brought them.

A goal is sent once and gets an outcome. A sample is one message of a stream, which moves the arm only while it is
repeated. A new kind of either is a class here, a method of `Interpreter`, and a line in `inputs/command_topics.py`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, NamedTuple

from diffik_ros.checks import Array
from diffik_ros.ros import names
from diffik_ros.ros.node.core.goals import GoalKind, Reason


@dataclass(slots=True, kw_only=True)
class NodeCommand:
    """Anything that the core can be told.

    Attributes:
        id: What the status calls it. A goal without one is numbered.
        sent: When it left its sender, in seconds on that computer's system clock. NaN if that is not known.
        reading_time: The seconds that the node took to read it, in which ticks went on and a stop may have come.
    """

    id: str = ""
    sent: float = math.nan
    reading_time: float = 0.0


@dataclass(slots=True)
class GoalCommand(NodeCommand):
    """A command that ends with an outcome."""

    kind: ClassVar[GoalKind]


@dataclass(slots=True)
class PoseGoal(GoalCommand):
    """Move the tool in a straight line to a 4x4 `pose` in `frame`, as seen at `stamp`. A stamp of zero means now."""

    kind = GoalKind.POSE
    pose: Array
    frame: str = ""
    stamp: float = 0.0


@dataclass(slots=True)
class PathGoal(GoalCommand):
    """Pass through `length` poses.

    Decoding a long path takes many ticks, so it is left to `read_poses`, which is called only for a path that is
    obeyed. It is given a function from a frame's name to its pose, and returns n x 4 x 4 poses in the base frame.
    `frame` is the one in the path's header.
    """

    kind = GoalKind.PATH
    length: int
    read_poses: Callable[[Callable[[str], Array]], Array]
    stamp: float = 0.0
    frame: str = ""


@dataclass(slots=True)
class TrajectoryGoal(GoalCommand):
    """Be at each of `length` poses in `frame` at its time. `stamp` dates the frame, as for a pose.

    `read_points` is put off like a path's `read_poses`. It returns n x 4 x 4 poses, and their times in seconds from
    `start`, which is on the node's clock.
    """

    kind = GoalKind.TRAJECTORY
    length: int
    read_points: Callable[[], tuple[Array, Array]]
    start: float
    frame: str = ""
    stamp: float = 0.0


@dataclass(slots=True)
class JointPositionGoal(GoalCommand):
    """Move the named joints to `positions`, in rad or m. One name without a position is that of a posture.

    The move takes at least `duration` seconds.
    """

    kind = GoalKind.JOINTS
    names: Sequence[str]
    positions: Sequence[float] = ()
    duration: float = 0.0


class PlacedPose(NamedTuple):
    """A 4x4 `pose` in `frame`, as seen at `stamp`. A stamp of zero means now."""

    pose: Array
    frame: str = ""
    stamp: float = 0.0


class MotionPrimitive(NamedTuple):
    """A joint move without `poses`, a line to one pose, or an arc to the first of two through the second."""

    poses: Sequence[PlacedPose]
    joints: Sequence[float]  # from base to tip
    blend_radius: float  # m
    speed: float  # the limit for the tool in m/s, or in a joint move for each joint in rad/s


@dataclass(slots=True)
class SequenceGoal(GoalCommand):
    """Make these moves one after another, as one goal."""

    kind = GoalKind.SEQUENCE
    primitives: Sequence[MotionPrimitive]


@dataclass(slots=True)
class Comply(GoalCommand):
    """Give way to forces, as `Controller.comply` has it. It is done at once, and the goal under way goes on."""

    kind = GoalKind.COMPLIANCE
    stiffness: Sequence[float]
    wrench: Sequence[float] = (0.0,) * 6


@dataclass(slots=True)
class GripperGoal(GoalCommand):
    """Move the gripper to an `opening` from 0 (closed) to 1 (open). The arm's goal goes on.

    One without an id is not numbered and gets no record, since a stream of them would crowd out all others.
    """

    kind = GoalKind.GRIPPER
    opening: float


@dataclass(slots=True)
class EndCompliance(NodeCommand):
    """Be rigid again. For a compliant arm that is a stop, and so it never waits and is never refused."""


@dataclass(slots=True)
class MalformedGoal(NodeCommand):
    """A message that the adapter could not turn into a command. It is refused with `problem`."""

    kind: GoalKind
    problem: str


class StreamKind(str, Enum):
    """What the samples of a stream mean. The values are the streams' names in the status."""

    TARGET = names.TARGET
    TWIST = names.TWIST
    JOINT_JOG = names.JOINT_JOG


class StreamId(NamedTuple):
    """One stream. `source` tells apart two topics of one kind, such as the node's own twist and MoveIt Servo's."""

    kind: StreamKind
    source: str = ""


@dataclass(slots=True)
class StreamSample(NodeCommand):
    """One message of a stream."""

    stream: StreamId


@dataclass(slots=True)
class TargetSample(StreamSample):
    """Follow a moving target, which was at the 4x4 `pose` in `frame` at `stamp`. A stamp of zero means unknown."""

    pose: Array
    frame: str = ""
    stamp: float = 0.0


@dataclass(slots=True)
class TwistSample(StreamSample):
    """Jog the tool at a linear (m/s) and then an angular (rad/s) velocity, in the axes of `frame`."""

    twist: Array
    frame: str = ""


@dataclass(slots=True)
class JointJogSample(StreamSample):
    """Jog the named joints at `velocities`, in rad/s or m/s."""

    names: Sequence[str]
    velocities: Sequence[float]


@dataclass(slots=True)
class MalformedSample(StreamSample):
    """A message of a stream that makes no sense. It is refused with `problem`."""

    problem: str


@dataclass(slots=True)
class Release(StreamSample):
    """The sender of a stream lets go."""


@dataclass(slots=True)
class GateStream(NodeCommand):
    """Refuse one stream's samples with `refusal` from now on, or take them again if that is None."""

    stream: StreamId
    refusal: Reason | None


@dataclass(slots=True)
class Stop(NodeCommand):
    """Brake, and end every command that was sent before this one."""


@dataclass(slots=True)
class CancelGoal(NodeCommand):
    """End the goal with this `id` as a stop would, and nothing else. Once that goal has ended, this does nothing."""


@dataclass(slots=True)
class Enable(NodeCommand):
    """False is a stop, after which every command is refused until True."""

    enabled: bool


def joint_goal(joint_names: Sequence[str], positions: Sequence[float], duration: float = 0.0) -> NodeCommand:
    """The command for a message that names joints and their positions. One name stands for the gripper."""
    if names.GRIPPER not in joint_names:
        return JointPositionGoal(joint_names, positions, duration)
    if len(joint_names) == len(positions) == 1 and not duration:
        return GripperGoal(positions[0])
    problem = f"gripper: name {names.GRIPPER} alone, with one position for its opening, and no time"
    return MalformedGoal(GoalKind.GRIPPER, problem)
