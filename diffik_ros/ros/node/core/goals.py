"""One record for each goal, from its arrival to its outcome."""

import functools
from enum import Enum
from typing import NamedTuple


class Reason(NamedTuple):
    """Why something happened: a code from docs/reasons.md, and a sentence that names the cause and the cure."""

    code: str
    sentence: str

    def __str__(self) -> str:
        return f"{self.code}: {self.sentence}"


@functools.lru_cache(maxsize=16)
def parse_reason(text: str) -> Reason | None:
    """The `Reason` in a controller's text "code: sentence", or None if the text is empty."""
    code, _, sentence = text.partition(": ")
    return Reason(code, sentence) if text else None


class GoalKind(str, Enum):
    """What a goal asks for."""

    POSE = "pose"
    PATH = "path"
    TRAJECTORY = "trajectory"
    JOINTS = "joints"
    SEQUENCE = "sequence"
    GRIPPER = "gripper"
    COMPLIANCE = "compliance"
    SCENE_EDIT = "scene_edit"


class GoalState(str, Enum):
    """How a goal stands. Every state but `ACTIVE` is an outcome, and final."""

    ACTIVE = "active"
    REACHED = "reached"
    HOLDING = "holding"  # the gripper has closed on something
    DONE = "done"  # an edit of the scene, or a change of compliance, is in force
    BLOCKED = "blocked"
    FAULT = "fault"
    REFUSED = "refused"
    SUPERSEDED = "superseded"
    STOPPED = "stopped"


class GoalRecord(NamedTuple):
    """All that is known of one goal. `reason` is None while it is active, and once it is reached or done."""

    id: str
    kind: GoalKind
    state: GoalState
    reason: Reason | None = None
