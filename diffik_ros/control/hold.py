"""The controller's hold on the arm: taking it over, learning its servos' error, and giving it back."""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.core import Core
from diffik_ros.control.tracking import STEP
from diffik_ros.kinematics import Chain

_AT_LIMIT = 1e-4  # rad: this far outside a limit is noise
_FAR_OUTSIDE = 0.6  # rad: this far outside, the description is wrong
_MOST_CORRECTIONS = 12
_CURE = "check for a protective stop or an inactive controller"


class Hold:
    """Keeps the command continuous with the measured arm. `q`, `position` and `measured` are live views."""

    def __init__(self, chain: Chain, core: Core) -> None:
        self._chain, self._core, self._dof = chain, core, len(chain.joint_names)
        dof, joints = self._dof, core.joints
        self.q, self.position, self.measured = joints.q[:dof], joints.position[:dof], core.tracker.measured[:dof]
        self._bias, self._proven_bias, self._has_commanded = joints.bias[:dof], np.zeros(dof), False

    def adopt(self) -> None:
        """Make the measured joints the command."""
        inside = np.clip(self.measured, self._chain.lower, self._chain.upper)
        self.q[:] = self.position[:] = np.where(np.abs(inside - self.measured) < _AT_LIMIT, inside, self.measured)
        self._bias[:] = self._proven_bias[:] = 0.0
        self._core.rest_lead = 0.0

    def is_undisturbed(self) -> bool:
        """Whether the resting arm is still where the last command left it."""
        tracker = self._core.tracker
        return self._has_commanded and tracker.lead <= min(self._core.rest_lead + STEP, 0.5 * tracker.max_lead)

    def take_over(self) -> None:
        """Begin a move from rest. The last command is kept if it can be: starting from a sagging arm would drop it."""
        tracker, dof = self._core.tracker, self._dof
        if tracker.obeys_velocity or not self.is_undisturbed():
            self.adopt()
        tracker.last_seen_at[:dof] = tracker.smooth[:dof] = self.measured
        tracker.owed[:dof] = tracker.in_flight[:dof] = 0.0
        tracker.still_for, tracker.slack, tracker.timing = 0.0, 0.0, True
        self._core.course.pace, self._core.course.was_deflected, self._has_commanded = 0.0, False, True

    def let_go(self) -> None:
        self._core.joints.velocity[:], self._has_commanded = 0.0, False

    def misplacement(self) -> str:
        """A fault's reason if a joint is so far outside its limits that it must not be moved."""
        outside, span = self._outside(), self._chain.upper - self._chain.lower
        if (outside <= np.maximum(np.minimum(_FAR_OUTSIDE, 0.25 * span), STEP)).all():
            return ""
        name = self._chain.joint_names[outside.argmax()]
        return f"measurement: '{name}' is {outside.max():.2f} outside its limits; check that the URDF is this arm's"

    def way_inside(self) -> Array | None:
        """The nearest posture inside the limits, if the arm is outside them."""
        outside, lower, upper = self._outside(), self._chain.lower, self._chain.upper
        if outside.max() <= (STEP if self._core.tracker.obeys_velocity else _AT_LIMIT):
            return None
        inset = np.where(outside > 0.0, np.minimum(STEP, 0.5 * (upper - lower)), 0.0)
        return np.clip(self.q, lower + inset, upper - inset)

    def way_back(self) -> Array | None:
        """Where to take a command that was left ahead of a stuck arm, which would otherwise jump when freed."""
        tracker = self._core.tracker
        if tracker.obeys_velocity or np.abs(self.measured - self.q).max() > 3.0 * tracker.max_lead:
            return None
        self._bias[:] = self._proven_bias
        self.q[:] = self.position - self._bias
        return self.measured.copy()

    def learn_bias(self) -> str:
        """Take the gap between command and settled arm for the servos' own error, or give a fault's reason."""
        core, tracker = self._core, self._core.tracker
        settled = tracker.smooth[: self._dof]
        if core.corrections >= _MOST_CORRECTIONS or np.abs(self.position - settled).max() > tracker.max_lead:
            return "tracking: the arm does not settle within the tolerance; widen it, or tune the servos"
        self.q[:], tracker.in_flight[:] = settled, 0.0
        if not tracker.obeys_velocity:
            self._bias[:] = self.position - settled
        core.corrections += 1
        return ""

    def trust_bias(self) -> None:
        """It brought the tool to a goal, so it is the servos' and not wound up against a stuck arm."""
        self._proven_bias[:] = self._bias

    def strayed(self) -> str:
        lead = np.abs(self.q - self.measured)
        name = self._chain.joint_names[lead.argmax()]
        return f"tracking: '{name}' is {lead.max():.2f} from its command, more than max_lead; {_CURE}"

    def frozen(self) -> str:
        return f"tracking: the arm has not followed its commands for {self._core.stall_timeout:g} s; {_CURE}"

    def _outside(self) -> Array:
        return np.maximum(self._chain.lower - self.q, self.q - self._chain.upper)
