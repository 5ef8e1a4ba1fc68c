"""What stopped a motion, and what to do about it."""

from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.surroundings import Surroundings
from diffik_ros.control.core import Core
from diffik_ros.control.guide import Leg
from diffik_ros.control.scout import Scout, Steps, Way
from diffik_ros.control.tracking import STEP
from diffik_ros.kinematics import Chain

_SINGULARITY = (
    "singularity: the goal is in reach, but not along this line; go by way of another, or turn on reconfigure"
)
_REACH = "reach: the goal is out of the arm's reach at that orientation; choose a nearer one"
_FEW_JOINTS = "reach: the arm cannot take that pose, and has too few joints for most; free an axis in weights"


class Stall:
    """Made at the tick that stalled, whose course tells what was in the way."""

    def __init__(self, chain: Chain, core: Core, scout: Scout, surroundings: Surroundings | None) -> None:
        self._core, self._scout = core, scout
        course, dof = core.course, len(chain.joint_names)
        position, locked = core.joints.position[:dof], course.locked[:dof] != 0
        at_limit = np.minimum(position - chain.lower, chain.upper - position) < STEP
        pressed = np.flatnonzero(locked if locked.any() else at_limit & (course.pace == 0.0))
        self._joint = chain.joint_names[pressed[0]] if len(pressed) else ""
        self._pair = (
            surroundings.name(surroundings.scene.blamed) if surroundings and surroundings.scene.blamed >= 0 else ""
        )
        self._singular = scout.is_singular(core.joints.q[:dof])
        self.has_cause = bool(self._pair or locked.any() or self._singular or course.unmet > 1e-4)

    def way_on(self, q: Array, legs: Sequence[Leg], reconfigure_to: Array | None) -> Steps[Way | None]:
        """The first way that is found from the arm at rest at `q`, the least surprising kind first."""
        way = None
        if self._singular and not self._pair:
            way = yield from self._scout.hop(q, legs)
        # Sliding around an obstacle can also lead into a limit or a singularity that the line would have missed.
        if way is None and (self._pair or self._core.course.was_deflected) and not self._core.guide.jogging:
            way = yield from self._scout.detour(q, legs)
        if way is None and reconfigure_to is not None:
            way = yield from self._scout.reconfigure(q, reconfigure_to)
        return way

    def reason(self, q: Array, legs: Sequence[Leg], goal: Array | None) -> Steps[str]:
        if self._pair:
            return f"collision: {self._pair} would come within the margin; move the goal or the obstacle"
        if self._joint:
            return f"joint_limit: '{self._joint}' is at its limit; choose another goal, or turn on reconfigure"
        if (yield from self._scout.is_reachable(q, self._scout.ahead(legs, 0.05)[0] if goal is None else goal)):
            return _SINGULARITY
        return _FEW_JOINTS if self._core.lacks_joints else _REACH
