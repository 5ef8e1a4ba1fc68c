"""The actions ~/follow_trajectory and ~/motion_sequence, each where control_msgs has its type."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.task import Future

from diffik_ros.ros.convert import seconds
from diffik_ros.ros.node.actions import messages
from diffik_ros.ros.node.core.action_goals import ActionResult, ErrorCode
from diffik_ros.ros.node.core.action_tracking import ActionFeedback
from diffik_ros.ros.node.core.commands import CancelGoal, NodeCommand
from diffik_ros.ros.node.core.dispatcher import SHUTDOWN
from diffik_ros.ros.node.core.goals import GoalState
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.runtime.action_thread import ActionThread, discard
from diffik_ros.ros.runtime.inbox import Arrival

try:
    from control_msgs import action as action_types
except ImportError:
    action_types = None  # type: ignore[assignment,unused-ignore]


class _Action(NamedTuple):
    name: str
    type_name: str
    decode: Callable[[Any], NodeCommand]
    long_lists: Callable[[Any], list[list[Any]]]  # those in a goal, which are not needed once it is decoded
    fill_feedback: Callable[[Any, ActionFeedback, Any], None]
    has_all_codes: bool  # otherwise its result knows only SUCCESSFUL and INVALID_GOAL


_ACTIONS = (
    _Action(
        name="follow_trajectory",
        type_name="FollowJointTrajectory",
        decode=messages.decode_trajectory,
        long_lists=lambda goal: [goal.multi_dof_trajectory.points, goal.trajectory.points],
        fill_feedback=messages.fill_trajectory_feedback,
        has_all_codes=True,
    ),
    _Action(
        name="motion_sequence",
        type_name="ExecuteMotionPrimitiveSequence",
        decode=messages.decode_sequence,
        long_lists=lambda goal: [goal.trajectory.motions],
        fill_feedback=messages.fill_sequence_feedback,
        has_all_codes=False,
    ),
)
OFFERED = tuple(action for action in _ACTIONS if hasattr(action_types, action.type_name))


@dataclass
class _OpenGoal:
    action: _Action
    handle: Any
    result: Future


class ActionServers:
    """Hands the goals to `core` as commands, and its feedback and results back. It needs an action to be `OFFERED`.

    Every goal is accepted, because a rejection could not say why. The public methods are for the tick's thread. The
    others run in the servers' own, which alone touches `_open`.
    """

    def __init__(self, node: Node, core: NodeCore) -> None:
        self._core = core
        self._clock = node.get_clock()
        self._arrived: deque[tuple[Arrival, float | None]] = deque()  # with a goal's time tolerance
        self._open: dict[str, _OpenGoal] = {}
        self._thread = ActionThread(node)
        for action in OFFERED:
            kind = getattr(action_types, action.type_name)
            name = f"{node.get_fully_qualified_name()}/{action.name}"
            self._thread.serve(kind, name, partial(self._on_goal, action), self._on_cancel, self._execute)
        self._thread.start()

    def take_arrivals(self) -> list[Arrival]:
        """The goals and cancellations that have come, as commands, oldest first."""
        arrivals = []
        while self._arrived:
            arrival, time_tolerance = self._arrived.popleft()
            if time_tolerance is not None:
                self._core.actions.expect(arrival[0].id, time_tolerance)
            arrivals.append(arrival)
        return arrivals

    def send_results(self) -> None:
        """Send the results of the goals that have ended."""
        for goal_id, result in self._core.actions.take_results(self._core.loop).items():
            self._thread.call(partial(self._finish, goal_id, result))

    def send_feedback(self) -> None:
        """Send feedback for the goal under way, if an action has given it."""
        if (feedback := self._core.actions.feedback(self._core.loop)) is not None:
            self._thread.call(partial(self._publish_feedback, feedback, self._clock.now().to_msg()))

    def close(self) -> None:
        """End the goals that are still open, so that no client waits for ever, and stop serving."""
        self._thread.call(self._refuse_open_goals)
        self._thread.close()

    def _on_goal(self, action: _Action, handle: Any, noticed: int) -> None:
        goal = handle.request
        command = action.decode(goal)
        command.id = _goal_id(handle)
        time_tolerance = seconds(goal.goal_time_tolerance) if hasattr(goal, "goal_time_tolerance") else 0.0
        self._open[command.id] = _OpenGoal(action, handle, Future(executor=self._thread.executor))
        # Reading a long goal takes time. It counts as sent when it was noticed, so that a stop meanwhile ends it.
        arrived = time.time_ns()
        command.reading_time = 1e-9 * (arrived - noticed)
        self._arrived.append(((command, arrived, noticed), time_tolerance))
        for items in action.long_lists(goal):
            discard(items)

    def _on_cancel(self, handle: Any) -> None:
        self._arrived.append(((CancelGoal(id=_goal_id(handle)), time.time_ns(), 0), None))

    async def _execute(self, handle: Any) -> Any:
        goal_id = _goal_id(handle)
        goal = self._open[goal_id]
        await goal.result
        del self._open[goal_id]
        outcome, code, text = goal.result.result()
        if code is ErrorCode.SUCCESSFUL:
            handle.succeed()
        elif outcome is GoalState.STOPPED and handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        if code is not ErrorCode.SUCCESSFUL and not goal.action.has_all_codes:
            code = ErrorCode.INVALID_GOAL
        return getattr(action_types, goal.action.type_name).Result(error_code=int(code), error_string=text)

    def _finish(self, goal_id: str, result: ActionResult) -> None:
        if (goal := self._open.get(goal_id)) is not None and not goal.result.done():
            goal.result.set_result(result)

    def _publish_feedback(self, feedback: ActionFeedback, stamp: Any) -> None:
        if (goal := self._open.get(feedback.goal_id)) is not None:
            message = getattr(action_types, goal.action.type_name).Feedback()
            goal.action.fill_feedback(message, feedback, stamp)
            goal.handle.publish_feedback(message)

    def _refuse_open_goals(self) -> None:
        for goal_id in self._open:
            self._finish(goal_id, ActionResult(GoalState.REFUSED, ErrorCode.INVALID_GOAL, f"refused {SHUTDOWN}"))


def _goal_id(handle: Any) -> str:
    """What the status calls the goal: its UUID, as `ros2 action send_goal` prints it."""
    return bytes(handle.goal_id.uuid).hex()
