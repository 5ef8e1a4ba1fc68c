"""The node's state and the records of its goals: the one place where they are kept."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from diffik_ros.checks import Array
from diffik_ros.control.command import Progress, Timing
from diffik_ros.kinematics.chain import Chain
from diffik_ros.ros.node.core.goals import GoalKind, GoalRecord, GoalState, Reason

_KEPT_OUTCOMES = 10
_KEPT_LOG_LINES = 100
_DROPPED = Reason("stopped", "the controller dropped the goal")


class NodeState(str, Enum):
    """The controller's states, and `WAITING` for the time before the node can move the arm."""

    WAITING = "waiting"
    IDLE = "idle"
    MOVING = "moving"
    REACHED = "reached"
    BLOCKED = "blocked"
    FAULT = "fault"


_OUTCOME_OF_STATE = {
    NodeState.REACHED: GoalState.REACHED,
    NodeState.BLOCKED: GoalState.BLOCKED,
    NodeState.FAULT: GoalState.FAULT,
}


class LogLine(NamedTuple):
    """A line for the node's log. `level` is info, warning or error."""

    level: str
    text: str


class TouchStatus(NamedTuple):
    """The force sensor and compliance. The two wrenches are None unless the sensor works."""

    topic: str = ""
    problem: str = ""  # why its readings cannot be placed
    wrench: Array | None = None  # compensated, in the tool's axes and about its point
    reading: Array | None = None  # in the tip link's axes and about its origin
    gravity: Array | None = None  # in the base's axes
    is_compliant: bool = False


class GripperState(str, Enum):
    """How the gripper's last command stands."""

    NONE = "none"  # there is no gripper that can be commanded
    IDLE = "idle"
    MOVING = "moving"
    REACHED = "reached"
    HOLDING = "holding"
    BLOCKED = "blocked"
    FAULT = "fault"


class GripperStatus(NamedTuple):
    """The gripper. The measured opening and the last one asked for are from 0 to 1, or NaN."""

    state: GripperState = GripperState.NONE
    reason: Reason | None = None
    opening: float = math.nan
    goal: float = math.nan
    driver: str = ""


@dataclass(frozen=True)
class NodeStatus:
    """The node at one moment. docs/node.md describes each field under "Status"."""

    state: NodeState
    reason: Reason | None
    command: str  # the id of the goal, or the kind of the stream, that the state speaks of
    refusal: Reason | None
    sample: tuple[str, Reason | None]  # the id of the latest message of any stream, and why it was refused
    ended: tuple[GoalRecord, ...]  # oldest first
    enabled: bool
    clock_paused: bool
    chain: Chain | None
    progress: Progress | None
    timing: Timing
    speed_scale: float
    resume_scale: float  # the last speed scale above zero
    touch: TouchStatus
    gripper: GripperStatus
    tool_offset: tuple[float, ...]
    postures: tuple[str, ...]
    subscribers: int
    trajectory_form: str
    notice: str


class StatusTracker:
    """Keeps the state and the goals' records consistent with each other.

    Attributes:
        changed: Something other than the state and its reason has changed. Whoever publishes the status clears it.
        log: Lines that wait to be logged. Whoever logs them removes them.
        notice: That the node runs uncompiled, and the cure. Empty if it is compiled.
        awaited: The ids of goals whose records are also put in `awaited_outcomes`, from where their owner removes them.
    """

    def __init__(self) -> None:
        self.state = NodeState.WAITING
        self.reason: Reason | None = None
        self.command = ""
        self.refusal: Reason | None = None
        self.sample: tuple[str, Reason | None] = ("", None)
        self.notice = ""
        self.active: GoalRecord | None = None
        self.ended: dict[str, GoalRecord] = {}
        self.awaited: set[str] = set()
        self.awaited_outcomes: list[GoalRecord] = []
        self.changed = False
        self.log: deque[LogLine] = deque(maxlen=_KEPT_LOG_LINES)

    def is_active(self, goal_id: str) -> bool:
        """Whether this is the arm's goal, and has not ended."""
        return self.active is not None and self.active.id == goal_id

    def set_state(self, state: NodeState, reason: Reason | None = None, in_motion: bool = False) -> None:
        """Set the state. A final one is also the outcome of the active goal.

        Args:
            state: The new state.
            reason: Why the node is waiting, blocked or at fault.
            in_motion: Whether a command still moves the arm. A goal that slides along a limit may yet be reached.
        """
        is_final = state is not NodeState.MOVING and not (state is NodeState.BLOCKED and in_motion)
        if is_final and self.active is not None:
            if state in _OUTCOME_OF_STATE:
                self.end_active(_OUTCOME_OF_STATE[state], reason)
            else:
                self.end_active(GoalState.STOPPED, _DROPPED)
        if state is self.state and reason == self.reason:
            return
        self.state = state
        self.reason = reason
        if state is NodeState.FAULT:
            self.log.append(LogLine("error", str(reason)))
        elif state is NodeState.BLOCKED:
            self.log.append(LogLine("warning", str(reason)))

    def begin_goal(self, goal_id: str, kind: GoalKind) -> None:
        """The controller has accepted a goal."""
        self._begin(goal_id)
        self.ended.pop(goal_id, None)  # a sender may use one id again
        self.active = GoalRecord(goal_id, kind, GoalState.ACTIVE)

    def begin_stream(self, name: str) -> None:
        """The controller has accepted a sample of the stream with this name."""
        continues = name == self.command and self.state in (NodeState.MOVING, NodeState.BLOCKED)
        if not continues or self.refusal:
            self._begin(name)

    def end_active(self, outcome: GoalState, reason: Reason | None) -> None:
        """Give the active goal, if there is one, its outcome."""
        if self.active is not None:
            self.record(GoalRecord(self.active.id, self.active.kind, outcome, reason))
            self.active = None

    def record(self, goal: GoalRecord) -> None:
        """Keep the record of a goal that has ended."""
        self.ended.pop(goal.id, None)
        self.ended[goal.id] = goal
        if goal.id in self.awaited:
            self.awaited.remove(goal.id)
            self.awaited_outcomes.append(goal)
        if len(self.ended) > _KEPT_OUTCOMES:
            del self.ended[next(iter(self.ended))]
        self.changed = True

    def note_refusal(self, what: str, reason: Reason) -> None:
        """A goal or a stream has been turned down. The state, and any motion, stay as they were."""
        self.refusal = reason
        self.log.append(LogLine("warning", f"{reason} ({what} refused)"))

    def note_sample(self, sample_id: str, refusal: Reason | None, is_first_or_last: bool) -> None:
        """Note the latest message of a stream. Only the first and the last are worth a status of their own."""
        self.sample = (sample_id, refusal)
        if is_first_or_last:
            self.changed = True

    def _begin(self, command: str) -> None:
        self.end_active(GoalState.SUPERSEDED, Reason("superseded", f"by {command}"))
        self.command = command
        self.refusal = None
        self.changed = True
        self.set_state(NodeState.MOVING)
