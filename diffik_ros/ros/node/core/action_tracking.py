"""Follows the actions' goals through the core, and gives each its feedback and exactly one result."""

from typing import NamedTuple

from diffik_ros.checks import Array
from diffik_ros.ros.node.core.action_goals import ActionResult, result_for
from diffik_ros.ros.node.core.control_loop import ControlLoop
from diffik_ros.ros.node.core.status import StatusTracker


class ActionFeedback(NamedTuple):
    """How the arm's goal stands. What is `desired` is the present command, and what is `actual` is measured."""

    goal_id: str
    move_index: int  # of the move under way in a sequence
    base: str
    joint_names: tuple[str, ...]
    desired_joints: Array
    actual_joints: Array
    desired_pose: Array  # 4x4, of the tool in the base frame
    actual_pose: Array


class ActionTracker:
    """Keeps the outcomes of the actions' goals until they are taken, since the status keeps only the last few."""

    def __init__(self, status: StatusTracker) -> None:
        self._status = status
        self._time_tolerances: dict[str, float] = {}  # by the goal's id

    def expect(self, goal_id: str, time_tolerance: float = 0.0) -> None:
        """Call this before the core gets the goal. `time_tolerance` is how late it may end, in s, or 0 for any."""
        self._time_tolerances[goal_id] = time_tolerance
        self._status.awaited.add(goal_id)

    def take_results(self, loop: ControlLoop | None) -> dict[str, ActionResult]:
        """The results of the goals that have ended in this tick, by their ids. Each is given out once."""
        records = self._status.awaited_outcomes
        self._status.awaited_outcomes = []
        lateness = loop.timing().lateness if loop is not None else 0.0
        return {record.id: result_for(record, lateness, self._time_tolerances.pop(record.id)) for record in records}

    def feedback(self, loop: ControlLoop | None) -> ActionFeedback | None:
        """That of the arm's goal. None unless an action has given it, and the joints are measured."""
        goal = self._status.active
        if goal is None or goal.id not in self._time_tolerances or loop is None:
            return None
        desired = loop.commanded
        actual = loop.measured
        if desired is None or actual is None:
            return None
        controller = loop.controller
        return ActionFeedback(
            goal_id=goal.id,
            move_index=loop.sequencer.index,
            base=controller.chain.base,
            joint_names=controller.chain.joint_names,
            desired_joints=desired,
            actual_joints=actual,
            desired_pose=controller.tool_pose(desired),
            actual_pose=controller.tool_pose(actual),
        )
