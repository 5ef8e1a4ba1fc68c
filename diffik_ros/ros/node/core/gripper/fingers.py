"""The measured fingers: how far they are open, whether they have stopped, and what that means for a command."""

import math

from diffik_ros.kinematics.gripper import GripperJoint
from diffik_ros.ros.node.core.goals import GoalState, Reason
from diffik_ros.ros.node.core.joint_states import JointStates

NOTICEABLE = 0.01  # of the stroke; less motion than this is taken for noise
_MOST_CHATTER = 0.04  # of the stroke; the widest dead band, which must stay below the least gripper_squeeze
_STILL = 0.3  # s without motion, after which fingers that have moved count as stopped
_SLOW_START = 1.0  # s that fingers may take to begin moving

Ending = tuple[GoalState, Reason | None]


class Fingers:
    """Watches the gripper's joint. Openings are shares of the stroke, from 0 for closed to 1 for open.

    Attributes:
        opening: As measured at the last `observe`. NaN if the joint is not reported.
        steady_opening: The same without noise: it changes only by noticeable steps.
        still_for: The seconds since that changed, or since the command began.
    """

    def __init__(self, joint: GripperJoint, joints: JointStates, tolerance: float) -> None:
        self.joint = joint
        self.tolerance = tolerance
        self.opening = math.nan
        self.steady_opening = math.nan
        self.still_for = 0.0
        self._joints = joints
        self._has_moved = False  # since the command began
        self._has_closed = False  # under a command, and have not opened since; a stop or a new goal keeps this
        self._last_change = 0.0  # of `steady_opening`
        self._reversals = 0  # of its direction, since the last new goal
        self._dead_band = NOTICEABLE

    @property
    def have_stopped(self) -> bool:
        """They have stood for long enough that they will not go on."""
        return self.still_for >= (_STILL if self._has_moved or self._has_closed else _SLOW_START)

    def measure(self, now: float) -> float:
        """The present opening, or NaN."""
        return self.joint.opening(self._joints.position_of(self.joint.name, now))

    def observe(self, now: float, elapsed: float, goal: float) -> bool:
        """Take the newest measurement, and return whether the fingers have moved noticeably.

        Args:
            now: The time, in seconds.
            elapsed: The seconds since the last call.
            goal: The opening of the command under way, or NaN without one.
        """
        self.opening = self.measure(now)
        self.still_for += elapsed
        change = self.opening - self.steady_opening
        if math.isnan(change):
            self.steady_opening = self.opening
        elif abs(change) > self._dead_band:
            self.steady_opening = self.opening
            self.still_for = 0.0
            self._has_moved = True
            if change < 0.0 and not math.isnan(goal):
                self._has_closed = True
            elif change > 0.0 and goal > self.opening:  # they have let go of whatever they held
                self._has_closed = False
            self._notice_chatter(change)
            return True
        return False

    def begin(self, now: float) -> None:
        """A command begins, while none is under way."""
        self.opening = self.steady_opening = self.measure(now)
        self.still_for = 0.0
        self._has_moved = False

    def expect_motion(self) -> None:
        """There is a new goal, so a change of direction is no chatter."""
        self._last_change = 0.0
        self._reversals = 0
        self._dead_band = NOTICEABLE

    def forget_grip(self) -> None:
        """Nothing is between the fingers, as far as is known."""
        self._has_closed = False

    def are_at(self, goal: float) -> bool:
        """Whether they are within the tolerance of an opening."""
        return abs(self.opening - goal) <= self.tolerance

    def ending(self, goal: float) -> Ending:
        """How a command ends, now that the fingers are at its `goal` or have stopped."""
        if self.are_at(goal):
            return GoalState.REACHED, None
        if self.opening > goal and self._has_closed:
            return GoalState.HOLDING, None
        if self._has_moved or self._has_closed:
            sentence = f"the fingers stopped at {self.opening:.2f} instead of {goal:.2f}; clear their way"
        else:
            sentence = f"the fingers did not move from {self.opening:.2f}; check the gripper's driver, and their way"
        return GoalState.BLOCKED, Reason("gripper", sentence)

    def _notice_chatter(self, change: float) -> None:
        """Double the dead band each time the fingers go back and forth, or they would never count as stopped."""
        if change * self._last_change < 0.0:
            self._reversals += 1
            if self._reversals % 2 == 0:
                self._dead_band = min(2.0 * self._dead_band, _MOST_CHATTER)
        self._last_change = change
