"""The gripper: which of two drives moves it, how its command stands, and whether it still holds what it closed on."""

import math

from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.gripper import GripperJoint, NoGripperError, find_gripper
from diffik_ros.ros.node.core.goals import GoalKind, GoalRecord, GoalState, Reason
from diffik_ros.ros.node.core.gripper.action_drive import ActionDrive, GripperServers
from diffik_ros.ros.node.core.gripper.fingers import Fingers
from diffik_ros.ros.node.core.gripper.joint_drive import JointDrive
from diffik_ros.ros.node.core.joint_states import JointStates
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs import Output
from diffik_ros.ros.node.core.status import GripperState, GripperStatus, LogLine, StatusTracker

_SAME_OPENING = 0.002  # of the stroke
_DISPLACED = 0.1  # of the stroke, by which something else must move resting fingers for the state to become idle
_STATE_AFTER = {
    GoalState.REACHED: GripperState.REACHED,
    GoalState.HOLDING: GripperState.HOLDING,
    GoalState.BLOCKED: GripperState.BLOCKED,
    GoalState.FAULT: GripperState.FAULT,
    GoalState.STOPPED: GripperState.IDLE,
}


class GripperError(InputError):
    """There is no gripper that can be commanded."""


class Gripper:
    """The gripper of one loaded arm, or the reason why it has none. An opening is 0 for closed and 1 for open.

    Attributes:
        is_engaged: It has been commanded, and nothing else has moved it since. Only then does it need `advance`.
    """

    def __init__(
        self,
        chain: Chain,
        joints: JointStates,
        output: Output,
        servers: GripperServers,
        status: StatusTracker,
        options: NodeOptions,
    ) -> None:
        self.is_engaged = False
        self._output = output
        self._servers = servers
        self._status = status
        self._options = options
        self._state = GripperState.IDLE
        self._reason: Reason | None = None
        self._goal = math.nan
        self._goal_id = ""
        self._rested_at = math.nan  # the opening at which the fingers came to rest after the last command
        self._drive: JointDrive | ActionDrive | None = None
        self._fingers: Fingers | None = None
        self._problem = ""  # why there are no fingers
        try:
            self._fingers = Fingers(_describe(chain, options), joints, options.gripper_tolerance)
        except InputError as error:
            self._problem = str(error)

    @property
    def is_described(self) -> bool:
        """The description or the parameters tell of a gripper, so it is worth looking for its action."""
        return self._fingers is not None

    @property
    def uses_output(self) -> bool:
        """A command would go to the arm's own controller."""
        fingers = self._fingers
        is_listed = fingers is not None and fingers.joint.name in self._output.receivers_joints
        return is_listed and not self._options.gripper_action

    @property
    def goal_id(self) -> str:
        """That of the command under way, if it has one."""
        return self._goal_id

    def status(self, now: float) -> GripperStatus:
        """The gripper at this moment."""
        opening = self._fingers.measure(now) if self._fingers else math.nan
        try:
            drive = self._drive if self._drive and self._state is GripperState.MOVING else self._choose_drive()
        except GripperError as error:
            return GripperStatus(GripperState.NONE, Reason("gripper", str(error)), opening)
        return GripperStatus(self._state, self._reason, opening, self._goal, drive.name)

    def command(self, opening: float, goal_id: str, now: float) -> None:
        """Move the fingers to an opening. Without a `goal_id` the command gets no record, and may be one of a stream.

        Raises:
            GripperError: If there is no gripper that can be commanded.
            InputError: If the opening is not from 0 to 1. In both cases nothing has changed.
        """
        if not 0.0 <= opening <= 1.0:
            raise InputError(f"gripper: expected an opening from 0 (closed) to 1 (open), got {opening:g}")
        drive = self._choose_drive()
        fingers = self._fingers
        assert fingers is not None
        if self.uses_output and math.isnan(fingers.measure(now)):
            raise GripperError(f"there is no joint state for {fingers.joint.name}; publish one")
        is_in_force = self._state not in (GripperState.IDLE, GripperState.FAULT) and drive is self._drive
        if not goal_id and is_in_force and abs(opening - self._goal) <= _SAME_OPENING:
            return
        if self._drive is not None and drive is not self._drive:
            self._drive.release()
        if self._state is not GripperState.MOVING:
            fingers.begin(now)
            self._status.changed = True
        self._record(GoalState.SUPERSEDED, Reason("superseded", f"by {goal_id or 'a message on ~/gripper'}"))
        self._status.ended.pop(goal_id, None)  # a sender may use one id again
        fingers.expect_motion()
        drive.start(opening)
        self.is_engaged = True
        self._drive = drive
        self._goal = opening
        self._goal_id = goal_id
        self._state = GripperState.MOVING
        self._reason = None

    def advance(self, now: float, step: float, coasted: float, speed_scale: float, doubts_report: bool) -> bool:
        """Run one tick, and return whether a joint command must go out.

        Args:
            now: The time, in seconds.
            step: The seconds by which this tick advances the command.
            coasted: The seconds before it in which no command went out.
            speed_scale: From 0, which pauses, to 1.
            doubts_report: The arm's joint report is impossible, so what it says of the fingers is not believed either.
        """
        drive = self._drive
        fingers = self._fingers
        assert drive is not None and fingers is not None
        is_commanded = self._state is GripperState.MOVING
        goal = self._goal if is_commanded else math.nan
        fingers_moved = not doubts_report and fingers.observe(now, step + coasted, goal)
        if is_commanded and (ending := drive.ending()) is not None:
            self._end(*ending)
        moves = drive.advance(step, coasted, speed_scale, fingers_moved)
        if not (is_commanded or moves):
            self._watch(fingers)
        return moves

    def halt(self, outcome: GoalState, reason: Reason) -> None:
        """End a command that is under way, unless ending it would make the gripper drop what it holds."""
        if self._state is GripperState.MOVING and self._drive is not None and self._drive.halt():
            self._end(outcome, reason)

    def abandon(self, reason: Reason) -> None:
        """Halt, and end the command in a fault in any case, because it will not be watched any longer."""
        self.halt(GoalState.FAULT, reason)
        if self._state is GripperState.MOVING:
            self._end(GoalState.FAULT, reason)

    def follow_output(self) -> None:
        """The output has braked by itself."""
        if self._drive is not None:
            self._drive.follow_output()

    def release(self) -> None:
        """Leave the gripper to others, because it is no longer where the commands left it."""
        self.is_engaged = False
        if self._drive is not None and self._fingers is not None:
            self._drive.release()
            self._fingers.forget_grip()
        if self._state is not GripperState.FAULT:
            self._state = GripperState.IDLE
            self._reason = None
            self._status.changed = True

    def _choose_drive(self) -> JointDrive | ActionDrive:
        """The drive for a new command. It is the last one if that still fits."""
        fingers = self._fingers
        if fingers is None:
            raise GripperError(self._problem)
        drive: JointDrive | ActionDrive
        if self.uses_output:
            drive = JointDrive(fingers, self._output, self._options)
        else:
            drive = ActionDrive(self._choose_action(fingers.joint.name), fingers, self._servers, self._options)
        return self._drive if self._drive is not None and self._drive.name == drive.name else drive

    def _choose_action(self, joint: str) -> str:
        found = self._servers.found
        if len(found) == 1:
            return found[0]
        if found:
            raise GripperError(f"there are several gripper actions; set gripper_action to one of {', '.join(found)}")
        if not self._servers.available:
            missing = "an action needs control_msgs, which is not installed; source a ROS 2 install that has it"
        elif wanted := self._options.gripper_action:
            missing = f"no gripper action is served at {wanted[:80]!r}; start its controller, or correct gripper_action"
        else:
            missing = "no gripper action is served in the node's namespace; start one, or set gripper_action"
        if joint and not self._options.gripper_action:
            missing = f"the arm's controller does not drive {joint}, and {missing}"
        raise GripperError(missing)

    def _watch(self, fingers: Fingers) -> None:
        """At rest: notice if what was held has gone, or if something else has moved the fingers."""
        if math.isnan(self._rested_at):
            if fingers.have_stopped:
                self._rested_at = fingers.opening
            return
        closed_by = self._rested_at - fingers.opening
        squeeze = min(self._options.gripper_squeeze, self._rested_at - self._goal)
        is_squeezing = self._state is GripperState.HOLDING and closed_by > 0.0
        if is_squeezing and closed_by > 0.5 * squeeze:
            self._status.log.append(
                LogLine("warning", "gripper: the fingers have closed further, so what they held is gone")
            )
            self._state = GripperState.IDLE
            self._status.changed = True
            self._rested_at = math.nan
            fingers.forget_grip()
        elif abs(closed_by) > _DISPLACED and not is_squeezing:
            self.release()

    def _end(self, outcome: GoalState, reason: Reason | None) -> None:
        assert self._drive is not None and self._fingers is not None
        self._record(outcome, reason)
        self._state = _STATE_AFTER[outcome]
        self._reason = None if outcome is GoalState.STOPPED else reason
        self._rested_at = math.nan
        self._status.changed = True
        if outcome is GoalState.REACHED:
            self._fingers.forget_grip()
        if reason is not None and reason.code == "gripper":
            self._status.log.append(LogLine("warning", str(reason)))

    def _record(self, outcome: GoalState, reason: Reason | None) -> None:
        if self._goal_id:
            self._status.record(GoalRecord(self._goal_id, GoalKind.GRIPPER, outcome, reason))
            self._goal_id = ""


def _describe(chain: Chain, options: NodeOptions) -> GripperJoint:
    """An action can drive a gripper that the description lacks, if `gripper_range` is given."""
    try:
        return find_gripper(chain, options.gripper_joint, options.gripper_range)
    except NoGripperError as error:
        if not options.gripper_range:
            raise InputError(f"{error}, or set gripper_range for one that has an action") from None
        closed, opened = options.gripper_range
        return GripperJoint("", closed, opened, math.inf, math.inf, math.inf, {})
