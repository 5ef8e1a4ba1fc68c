"""Making up for the servos' steady-state error, without pressing ever harder on something that does not give way.

An arm that settles beside its goal either sags or touches something, and one measurement cannot tell which. So the
command is moved by the error as a trial. If the error shrinks, it was sag. If it does not, the trial is taken back.
"""

import math
from enum import Enum, auto

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.kinematics import Chain

_PATIENCE = 2.5  # s for which an arm is corrected, time and again
_PROGRESS = 0.7  # A correction has worked if it leaves less than this share of the error.
_FARTHEST_TRIAL = 0.02  # rad that the command may move without effect. That crosses a degree of backlash.
_FARTHEST_TOOL_TRIAL = 0.035  # chain lengths that it may move the tool without effect, besides the tool's own error
_PLAIN_GAP = 0.003  # m. A tool that stays this far off in spite of a trial is held, and not just coarsely servoed.


class Failure(Enum):
    """Why correcting ends before the goal is reached."""

    UNYIELDING = auto()  # The arm did not respond to a trial that it should have responded to.
    UNSETTLED = auto()  # The time is up, or the error is too large to be sag.


class SagCorrection:
    """The corrections for one goal. An offset is the command less the arm's position, for each joint."""

    def __init__(self, chain: Chain) -> None:
        dof = len(chain.joint_names)
        self._chain = chain
        self.failure = Failure.UNSETTLED  # what it would mean if the present trial could not be made
        self.proven_offset = np.zeros(dof)  # the last offset that is known not to press on anything
        self.goal_posture = np.zeros(dof)  # the joint positions at the goal
        self._began_at = math.inf
        self._first_offset = np.zeros(dof)  # from before this goal's corrections
        self._error = math.inf  # the size of the error with the proven offset
        self._expected_error = math.inf  # an error larger than this shows that the last step had no effect

    @property
    def is_on_trial(self) -> bool:
        """Whether an offset is in force that has not been proven."""
        return self._began_at < math.inf

    def restart(self, offset: Array) -> None:
        """End the corrections, with this offset as proven."""
        self.proven_offset = offset.copy()
        self._began_at = self._error = self._expected_error = math.inf

    def give_up(self) -> None:
        """The goal is missed. If the arm is held, what seemed to work was only its sliding, and proves nothing."""
        if self.is_on_trial and self.failure is Failure.UNYIELDING:
            self.proven_offset = self._first_offset

    def next_offset(
        self, command: Array, offset: Array, arm: Array, tool: Array, now: float, largest: float
    ) -> Array | Failure:
        """The offset to try next, up to `largest` rad, for an `arm` that has settled beside its goal.

        `tool` is the 4x4 pose of the tool's point in the tip link.
        """
        if not self.is_on_trial:
            self._began_at = now
            self._first_offset = offset.copy()
            self.goal_posture = command - offset
        error = command - offset - arm
        size = float(np.abs(error).max())
        trial = offset - self.proven_offset
        points = self._chain.pose(np.array([arm, arm + error, arm + trial])) @ tool[:, 3]
        gap, tool_trial = np.linalg.norm(points[1:] - points[0], axis=1).tolist()
        self.failure = Failure.UNYIELDING if gap > _PLAIN_GAP else Failure.UNSETTLED
        has_worked = size < min(_PROGRESS * self._error, self._expected_error)
        if has_worked:
            self.proven_offset = offset.copy()
            self._error = size
        else:
            trial_left = _FARTHEST_TRIAL - float(np.abs(trial).max())
            tool_trial_left = gap + _FARTHEST_TOOL_TRIAL * self._chain.length - tool_trial
            if min(trial_left / _FARTHEST_TRIAL, tool_trial_left / (_FARTHEST_TOOL_TRIAL * self._chain.length)) < 0.05:
                self.failure = Failure.UNYIELDING
                return self.failure
            error *= min(trial_left / max(size, trial_left), tool_trial_left / max(gap, tool_trial_left))
        if now > self._began_at + _PATIENCE or np.abs(offset + error).max() > largest:
            self.failure = Failure.UNSETTLED if has_worked else self.failure
            return self.failure
        self._expected_error = size - (1.0 - _PROGRESS) * float(np.abs(error).max())
        return offset + error
