"""What a controller hands back."""

from enum import Enum
from typing import NamedTuple

from diffik_ros.checks import Array


class State(str, Enum):
    """How the last command stands. Each compares equal to its lower-case name."""

    IDLE = "idle"
    MOVING = "moving"
    REACHED = "reached"  # the measured pose is within tolerance
    BLOCKED = "blocked"  # as near as it gets
    FAULT = "fault"  # the measurements or the arm misbehave

    def __str__(self) -> str:
        return self.value


class Command(NamedTuple):
    """One tick's output. The arrays belong to the caller."""

    position: Array  # rad or m, base to tip
    velocity: Array  # rad/s or m/s
    state: State
    reason: str  # for blocked and fault: a code, a colon and a sentence
    at_rest: bool  # nothing is left to command, so the arm may be left to others


class Progress(NamedTuple):
    """Where the measured arm stands. The errors are to the goal, on the weighted axes, and 0 without a goal."""

    position_error: float  # m
    orientation_error: float  # rad
    smallest_singular_value: float  # of the Jacobian
    condition: float  # its condition number
    tool_pose: Array  # 4x4, in the base frame


class Preview(NamedTuple):
    """How a move would end, on an arm that obeys exactly."""

    state: State
    reason: str
    duration: float  # s
    positions: Array  # a row of joint positions for each tick


class Timing(NamedTuple):
    """How well time is being kept."""

    lateness: float  # s by which the command is behind a timed path's schedule, or was at its end; otherwise 0
    latency: float | None  # s by which the measured arm trails its commands; None until it has moved enough


class JointLimits(NamedTuple):
    """The limits in force, for each joint."""

    velocity: Array  # rad/s
    acceleration: Array  # rad/s^2
    jerk: Array  # rad/s^3


class Tail(NamedTuple):
    """The knots of a cubic spline from the last command to rest."""

    times: Array  # s after that command
    positions: Array  # a row of joint positions for each knot
    velocities: Array
