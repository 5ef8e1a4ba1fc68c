"""Drives a gripper that has an action server of its own, for GripperCommand or ParallelGripperCommand."""

import math
from dataclasses import dataclass, field

from diffik_ros.ros.node.core.goals import GoalState, Reason
from diffik_ros.ros.node.core.gripper.fingers import NOTICEABLE, Ending, Fingers
from diffik_ros.ros.node.core.options import NodeOptions

_SPACING = 0.1  # s between two goals, so that a stream of openings does not flood the server
_ACCEPTANCE = 3.0  # s that the server may take to accept a goal
_OVERDUE = 3.0  # s for which measured fingers stand, after which the result is no longer waited for
_LONGEST = 30.0  # s that any result is waited for


@dataclass(eq=False)
class GripperRequest:
    """One goal for the server. The core fills in the first part, and the adapter the rest as the answers come."""

    action: str
    joint: str  # empty if the description has none
    position: float  # rad or m
    speed: float  # rad/s or m/s
    effort: float  # N or Nm, as the user gave it; 0 if not
    effort_limit: float  # the description's, for a server that must be given one; 0 if it has none
    is_withdrawn: bool = False

    accepted: bool | None = None
    finished: bool = False
    cancelled: bool = False
    reached_goal: bool = False
    stalled: bool = False
    first_position: float = math.nan  # in the feedback, which not every server sends
    last_position: float = math.nan  # in the result


@dataclass
class GripperServers:
    """What the core and the adapter share.

    Attributes:
        available: Whether control_msgs is installed.
        found: The full names of the servers that may be this arm's gripper. The adapter keeps them up to date.
        outbox: Requests for the adapter to send, or to cancel if they are withdrawn. It removes them.
    """

    available: bool = False
    found: tuple[str, ...] = ()
    outbox: list[GripperRequest] = field(default_factory=list)


class ActionDrive:
    """Sends goals to the server `action`, and judges them by the measured fingers where it can.

    A server's own verdict is coarse: the stock controllers' default tolerance is a quarter of a Franka finger's stroke.
    """

    def __init__(self, action: str, fingers: Fingers, servers: GripperServers, options: NodeOptions) -> None:
        self.name = f"action {action}"
        self._action = action
        self._fingers = fingers
        self._servers = servers
        self._options = options
        self._goal = math.nan
        self._opens = False
        self._must_send = False
        self._request: GripperRequest | None = None
        self._request_opens = False
        self._since_request = math.inf  # s

    def start(self, goal: float) -> None:
        """Go to an opening. The new goal replaces the last at the server."""
        present = self._goal if math.isnan(self._fingers.opening) else self._fingers.opening
        self._opens = goal > present or goal == 1.0
        self._goal = goal
        self._must_send = True

    def halt(self) -> bool:
        """Cancel the goal unless it closes, as a server relaxes its grip at a cancel. Returns whether that ends it."""
        request = self._request
        if not (self._must_send or self._request_opens):
            return False
        self._must_send = False
        if request is not None and self._request_opens and not request.finished:
            request.is_withdrawn = True
            self._servers.outbox.append(request)
        return True

    def follow_output(self) -> None:
        """The arm's output does not concern this gripper."""

    def release(self) -> None:
        """Forget the last goal."""
        self._must_send = False
        self._request = None
        self._since_request = math.inf

    def advance(self, step: float, coasted: float, speed_scale: float, fingers_moved: bool) -> bool:
        """Send the goal once that is due. Returns False, since the joint commands have no part in it."""
        self._since_request += step + coasted
        if self._must_send and speed_scale > 0.0 and self._since_request >= _SPACING:
            joint = self._fingers.joint
            speed = speed_scale * min(self._options.gripper_speed * abs(joint.stroke), joint.max_velocity)
            limit = joint.max_effort if math.isfinite(joint.max_effort) else 0.0
            position = joint.position(self._goal)
            effort = self._options.gripper_max_effort
            self._request = GripperRequest(self._action, joint.name, position, speed, effort, limit)
            self._request_opens = self._opens
            self._servers.outbox.append(self._request)
            self._must_send = False
            self._since_request = 0.0
            self._fingers.still_for = 0.0
        return False

    def ending(self) -> Ending | None:
        """How the command has ended, or None while it goes on."""
        request = self._request
        fingers = self._fingers
        if self._action not in self._servers.found:
            self._must_send = False
            return self._fault("has gone; start the gripper's controller")
        if request is None or self._must_send:
            return None
        if request.accepted is None:
            return self._fault("does not answer; check its driver") if self._since_request > _ACCEPTANCE else None
        if not request.accepted:
            return self._fault("rejected the goal; check that it is active, and see its log")
        if request.cancelled:
            return self._fault("cancelled the goal; check that no other program commands it")
        is_out_of_time = self._since_request > _LONGEST
        if math.isnan(fingers.opening):
            if request.finished:
                return self._ending_by_result(request)
        elif request.finished or fingers.still_for > _OVERDUE:
            has_ended = fingers.are_at(self._goal) or fingers.have_stopped or is_out_of_time
            return fingers.ending(self._goal) if has_ended else None
        return self._fault(f"gave no result in {_LONGEST:g} s; see its log") if is_out_of_time else None

    def _ending_by_result(self, request: GripperRequest) -> Ending:
        if request.reached_goal:
            return GoalState.REACHED, None
        joint = self._fingers.joint
        opening = joint.opening(request.last_position)
        # Franka's server never says `stalled`. It aborts a grasp that ends wider than was asked for.
        has_closed = opening < joint.opening(request.first_position) - NOTICEABLE
        if opening > self._goal and (request.stalled or has_closed):
            return GoalState.HOLDING, None
        if request.stalled:
            return GoalState.BLOCKED, Reason(
                "gripper", f"the fingers stalled short of {self._goal:.2f}; clear their way"
            )
        return self._fault("aborted the goal; see its log, and check gripper_range")

    def _fault(self, what: str) -> Ending:
        return GoalState.FAULT, Reason("gripper", f"{self._action} {what}")
