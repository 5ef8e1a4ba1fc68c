"""Making up for the servos' steady-state error, without pressing ever harder on something that does not give way.

An arm that settles beside its goal either sags or touches something, and one measurement cannot tell which. So the
command is moved by the error as a trial. If the error shrinks, it was sag. If it does not, the trial is taken back.
"""

import math
from enum import Enum, auto

import numpy as np

from diffik_ros.checks import Array

_PATIENCE = 2.5  # s for which an arm is corrected, time and again
_PROGRESS = 0.7  # A correction has worked if it leaves less than this share of the error.
_FARTHEST_TRIAL = 0.02  # rad that the command may move without effect. That crosses a degree of backlash.


class Failure(Enum):
    """Why correcting ends before the goal is reached."""

    UNYIELDING = auto()  # The arm did not respond to the farthest trial.
    UNSETTLED = auto()  # The time is up, or the error is too large to be sag.


class SagCorrection:
    """The corrections for one goal. An offset is the command less the arm's position, for each joint."""

    def __init__(self, dof: int) -> None:
        self.proven_offset = np.zeros(dof)  # the last offset that is known not to press on anything
        self.goal_posture = np.zeros(dof)  # the joint positions at the goal
        self._began_at = math.inf
        self._error = math.inf  # the size of the error with the proven offset

    @property
    def is_on_trial(self) -> bool:
        """Whether an offset is in force that has not been proven."""
        return self._began_at < math.inf

    def restart(self, offset: Array) -> None:
        """End the corrections, with this offset as proven."""
        self.proven_offset = offset.copy()
        self._began_at = self._error = math.inf

    def next_offset(self, command: Array, offset: Array, arm: Array, now: float, largest: float) -> Array | Failure:
        """The offset to try next, up to `largest` rad, for an `arm` that has settled beside its goal."""
        if not self.is_on_trial:
            self._began_at = now
            self.goal_posture = command - offset
        error = command - offset - arm
        size = float(np.abs(error).max())
        if size < _PROGRESS * self._error:
            self.proven_offset = offset.copy()
            self._error = size
        else:
            trial_left = _FARTHEST_TRIAL - float(np.abs(offset - self.proven_offset).max())
            if trial_left < 0.05 * _FARTHEST_TRIAL:
                return Failure.UNYIELDING
            error *= trial_left / max(size, trial_left)
        if now > self._began_at + _PATIENCE or np.abs(offset + error).max() > largest:
            return Failure.UNSETTLED
        return offset + error
