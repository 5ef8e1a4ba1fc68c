"""Decides which commands are obeyed, in their order of arrival, and gives every other its outcome or its refusal."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from diffik_ros.errors import InputError
from diffik_ros.ros.names import GOAL_FRAME
from diffik_ros.ros.node.core.commands import (
    CancelGoal,
    Comply,
    Enable,
    EndCompliance,
    GateStream,
    GoalCommand,
    GripperGoal,
    MalformedGoal,
    NodeCommand,
    PathGoal,
    PoseGoal,
    Release,
    SequenceGoal,
    Stop,
    StreamId,
    StreamKind,
    StreamSample,
    TargetSample,
    TrajectoryGoal,
)
from diffik_ros.ros.node.core.control_loop import ControlLoop
from diffik_ros.ros.node.core.goals import GoalKind, GoalRecord, GoalState, Reason
from diffik_ros.ros.node.core.interpreter import POSES_IN_MOTION, Interpreter, reason_for
from diffik_ros.ros.node.core.sequencer import MOVES_IN_MOTION
from diffik_ros.ros.node.core.status import NodeState, StatusTracker

SHUTDOWN = Reason("shutdown", "the node was told to exit")
_DISABLED = Reason("disabled", "the node is disabled; call ~/enable with true")
_STOPPED = Reason("stopped", "~/stop was called")
_CANCELLED = Reason("stopped", "the goal was cancelled")
_RIGID = Reason("stopped", "compliance was ended")
_STARTING = Reason("loading", "the node is starting")
_HELD = Reason("held", "this stream began before a stop or a fault; let go, then start again")

_RELEASE_GAP = 0.5  # s without a sample, after which the sender of a stream counts as having let go
_LONGEST_DELIVERY = 3.0  # s by which a stop can overtake a command; Fast DDS resends a lost message within that
_LONGEST_WAIT = 2.0  # s that a goal waits for a tick that can take it, beyond the loop's own patience
_MOST_WAITING = 64
_STREAM_NAMES = {kind: kind.value for kind in StreamKind}  # a look-up here is quicker than `value`


@dataclass
class _StreamState:
    refusal: Reason | None = None  # while it is gated
    held: bool = False  # the samples that are coming began before a stop or a fault
    lasts_until: int = -1  # the tick after which silence counts as letting go


class _Barrier(NamedTuple):
    """A stop, or an enabling. What was sent before it must not start the arm, even if it arrives afterwards."""

    sent: float
    tick: int  # in which it was obeyed
    outcome: GoalState
    reason: Reason


class Dispatcher:
    """Hands commands to the interpreter. It counts time in ticks, so a stall of the node is no gap in a stream.

    Args:
        status: Where outcomes and refusals are recorded.
        rate: Ticks per second.

    Attributes:
        closed: While this holds a reason, every command is refused with it.
        interpreter: That of the loaded arm. Without one, commands are refused with the reason for waiting.
    """

    def __init__(self, status: StatusTracker, rate: float) -> None:
        self.closed: Reason | None = None
        self.interpreter: Interpreter | None = None
        self._status = status
        self._rate = rate
        self._tick = 0
        self._numbers = itertools.count(1)
        self._streams: defaultdict[StreamId, _StreamState] = defaultdict(_StreamState)
        self._obeyed_stream: StreamId | None = None  # the one that gave the last command, if a stream did
        self._barrier = _Barrier(math.nan, -1, GoalState.STOPPED, _STOPPED)
        self._waiting: list[tuple[int, NodeCommand]] = []  # with the tick of arrival

    def dispatch(self, commands: Sequence[NodeCommand]) -> bool:
        """Act on the commands of one tick, after any that have waited.

        Returns:
            False if a long goal was read at rest, which takes so long that this tick's time is out of date.
        """
        self._tick += 1
        if self._waiting:
            commands = [*(command for _, command in self._waiting), *commands]
            self._waiting = []
        if not commands:
            return True
        if len(commands) == 1 and isinstance(commands[0], StreamSample):  # the usual tick of a stream
            self._obey(commands[0])
            return True
        in_time = True
        goals: list[GoalCommand] = []
        for command, following in itertools.zip_longest(commands, commands[1:]):
            if not isinstance(command, GoalCommand):
                if not _is_outdated(command, following):
                    self._obey(command)
                continue
            goals.append(command)
            if _is_long(command):
                in_time = self.interpreter is None or self.interpreter.loop.output.moving
            if not isinstance(following, GoalCommand):
                self._take_goals(goals)
                goals = []
        return in_time

    def postpone(self, commands: Sequence[NodeCommand], reason: Reason, patience: float) -> None:
        """Keep goals and samples for a later tick, since none can start now. A stop never waits.

        Args:
            commands: Those of this tick.
            reason: The refusal for a command that has waited too long.
            patience: Seconds for which the cause may be expected to last.
        """
        self._tick += 1
        for command in commands:
            self._drop_waiting_samples(command)
            if isinstance(command, Release) or not isinstance(command, GoalCommand | StreamSample):
                self._obey(command)
            else:
                self._waiting.append((self._tick, command))
                if isinstance(command, StreamSample):
                    self._keep_alive(self._streams[command.stream])
        oldest_tick = self._tick - (patience + _LONGEST_WAIT) * self._rate
        while self._waiting and (self._waiting[0][0] < oldest_tick or len(self._waiting) > _MOST_WAITING):
            _, command = self._waiting.pop(0)
            if isinstance(command, GoalCommand):
                self._refuse(command, reason)

    def recover(self, commands: Sequence[NodeCommand], reason: Reason) -> None:
        """After an exception, obey any disabling, and give the outcome `fault` to the goals that were lost.

        Args:
            commands: Those of the tick that was cut short. It is not known which of them were acted on.
            reason: That of the fault.
        """
        kept = {command.id for _, command in self._waiting}
        if self.interpreter is not None:
            kept.add(self.interpreter.loop.gripper.goal_id)
        for command in commands:
            if isinstance(command, GoalCommand) and command.id not in kept and command.id not in self._status.ended:
                self._end(command, GoalState.FAULT, reason)
        if any(isinstance(command, Enable) and not command.enabled for command in commands):
            self.closed = self.closed or _DISABLED
        for goal_id in self._status.awaited - kept:
            self._status.record(GoalRecord(goal_id, GoalKind.TRAJECTORY, GoalState.FAULT, reason))

    def _drop_waiting_samples(self, command: NodeCommand) -> None:
        """Only the newest sample of a stream is worth waiting for."""
        if isinstance(command, StreamSample):
            stream = command.stream
            self._waiting = [entry for entry in self._waiting if getattr(entry[1], "stream", None) != stream]

    def _keep_alive(self, stream: _StreamState) -> bool:
        """Note that a sample has come, and return whether it continues the stream."""
        continues = self._tick <= stream.lasts_until
        stream.lasts_until = self._tick + round(_RELEASE_GAP * self._rate)
        if not continues:
            stream.held = False
        elif self._status.state is NodeState.FAULT:
            stream.held = True
        return continues

    def _obey(self, command: NodeCommand) -> None:
        if isinstance(command, Release):
            was_running = self._tick <= self._streams[command.stream].lasts_until
            self._let_go(command.stream)
            self._status.note_sample(command.id, None, was_running)
        elif isinstance(command, StreamSample):
            self._take_sample(command)
        elif isinstance(command, MalformedGoal):
            self._refuse(command, Reason("invalid", command.problem))
        elif isinstance(command, GateStream):
            self._streams[command.stream].refusal = command.refusal
            if command.refusal:
                self._let_go(command.stream)
        elif isinstance(command, Stop):
            self._halt(command, _STOPPED)
        elif isinstance(command, CancelGoal):
            self._cancel(command.id)
        elif isinstance(command, EndCompliance):
            self._end_compliance(command)
        elif isinstance(command, Enable) and self.closed != SHUTDOWN:
            if not command.enabled:
                self.closed = _DISABLED
                self._halt(command, _DISABLED)
            elif self.closed:
                self.closed = None
                self._end_earlier_commands(command, GoalState.REFUSED, _DISABLED)

    def _halt(self, command: NodeCommand, reason: Reason) -> None:
        self._status.end_active(GoalState.STOPPED, reason)
        self._end_earlier_commands(command, GoalState.STOPPED, reason)
        if self.interpreter is not None:
            self.interpreter.loop.gripper.halt(GoalState.STOPPED, reason)
            self.interpreter.loop.stop()

    def _cancel(self, goal_id: str) -> None:
        for _, waiting in self._waiting:
            if waiting.id == goal_id and isinstance(waiting, GoalCommand):
                self._end(waiting, GoalState.STOPPED, _CANCELLED)
        self._waiting = [entry for entry in self._waiting if entry[1].id != goal_id]
        if self.interpreter is None:
            return
        loop = self.interpreter.loop
        if loop.gripper.goal_id == goal_id:
            loop.gripper.halt(GoalState.STOPPED, _CANCELLED)
        elif self._status.is_active(goal_id):
            self._status.end_active(GoalState.STOPPED, _CANCELLED)
            self.interpreter.release(StreamKind.TWIST)  # a zero twist brakes any motion, and keeps compliance

    def _end_compliance(self, command: EndCompliance) -> None:
        is_compliant = self.interpreter is not None and self.interpreter.loop.controller.is_compliant
        if is_compliant or any(isinstance(waiting, Comply) for _, waiting in self._waiting):
            self._halt(command, _RIGID)
        self._status.record(GoalRecord(self._name(command), GoalKind.COMPLIANCE, GoalState.DONE))

    def _end_earlier_commands(self, command: NodeCommand, outcome: GoalState, reason: Reason) -> None:
        self._barrier = _Barrier(command.sent, self._tick, outcome, reason)
        for _, waiting in self._waiting:
            if isinstance(waiting, GoalCommand):
                self._end(waiting, outcome, reason)
        self._waiting = []
        for stream in self._streams.values():
            stream.held = True  # a joystick that is still deflected is not a new command
        if self.interpreter is not None:
            self.interpreter.forget_goal()
        self._status.changed = True

    def _was_overtaken(self, command: NodeCommand) -> bool:
        """Whether it was sent before the last stop.

        Only a short while counts, on the senders' clocks and on ours. Otherwise a sender whose clock is far behind
        that of whoever sent the stop would be locked out.
        """
        barrier = self._barrier
        longest = _LONGEST_DELIVERY + command.reading_time
        is_soon_after = self._tick - barrier.tick <= longest * self._rate
        return is_soon_after and 0.0 < barrier.sent - command.sent < longest

    def _take_goals(self, goals: Sequence[GoalCommand]) -> None:
        """Of goals that arrive together the newest good one counts, unless one builds on another."""
        for goal in goals:
            self._name(goal)
        if any(map(_adds_to_others, goals)):
            for goal in goals:
                self._take_goal(goal)
            return
        for index, goal in reversed(list(enumerate(goals))):
            if self._take_goal(goal):
                for older in goals[:index]:
                    if older.id != goal.id:
                        self._end(older, GoalState.SUPERSEDED, Reason("superseded", f"by {goal.id}"))
                return

    def _take_goal(self, goal: GoalCommand) -> bool:
        if self._was_overtaken(goal):
            self._end(goal, self._barrier.outcome, self._barrier.reason)
            return False
        rejection = self._offer(goal)
        if rejection is None and isinstance(goal, GripperGoal):
            self._status.refusal = None
        elif rejection is None and isinstance(goal, Comply):
            self._status.refusal = None
            self._status.record(GoalRecord(goal.id, goal.kind, GoalState.DONE))
        elif rejection is None:
            self._status.begin_goal(goal.id, goal.kind)
            self._obeyed_stream = None
        elif rejection[0] is GoalState.REFUSED:
            self._refuse(goal, rejection[1])
        else:
            self._end(goal, *rejection)
        return rejection is None

    def _take_sample(self, sample: StreamSample) -> None:
        stream = self._streams[sample.stream]
        name = _STREAM_NAMES[sample.stream.kind]
        continues = self._keep_alive(stream)
        stream.held = stream.held or self._was_overtaken(sample)
        refusal = self.closed or stream.refusal or (_HELD if stream.held else None)
        loop = self.interpreter.loop if self.interpreter else None
        if refusal:
            self._status.note_refusal(name, refusal)
        elif loop is not None and loop.ready and loop.paused:
            pass  # it is dropped, or it would be obeyed whenever the clock runs again
        elif (rejection := self._offer(sample)) is None:
            self._status.begin_stream(name)
            self._obeyed_stream = sample.stream
        else:
            outcome, refusal = rejection
            if outcome is GoalState.REFUSED:
                self._status.note_refusal(name, refusal)
        self._status.note_sample(sample.id, refusal, not continues)

    def _let_go(self, stream: StreamId) -> None:
        """End the motion if it is this stream's. A joystick at rest sends zeros all day, which must cancel nothing."""
        is_running = self._status.state in (NodeState.MOVING, NodeState.BLOCKED)
        if self.interpreter is not None and self._obeyed_stream == stream and is_running:
            self.interpreter.release(stream.kind)
        self._streams[stream].lasts_until = -1

    def _offer(self, command: GoalCommand | StreamSample) -> tuple[GoalState, Reason] | None:
        """Hand a command to the controller. If it is not taken, return the outcome and the reason."""
        interpreter = self.interpreter
        if self.closed:
            return GoalState.REFUSED, self.closed
        if interpreter is None or not interpreter.loop.ready:
            return GoalState.REFUSED, self._status.reason or _STARTING
        if isinstance(command, GripperGoal):
            return _offer_to_gripper(command, interpreter.loop)
        # While a stream moves the arm, `NodeCore.check_receiver` watches for faults, and samples are spared the cost.
        is_running = self._status.state is NodeState.MOVING and self._obeyed_stream is not None
        if not (is_running and interpreter.loop.output.moving) and (fault := interpreter.loop.check()):
            return GoalState.FAULT, fault
        try:
            interpreter.execute(command)
        except InputError as error:
            return GoalState.REFUSED, reason_for(error)
        interpreter.loop.clear_fault()
        return None

    def _refuse(self, goal: GoalCommand | MalformedGoal, reason: Reason) -> None:
        self._status.note_refusal("gripper" if goal.kind is GoalKind.GRIPPER else "goal", reason)
        self._end(goal, GoalState.REFUSED, reason)

    def _end(self, goal: GoalCommand | MalformedGoal, outcome: GoalState, reason: Reason) -> None:
        if name := self._name(goal):
            self._status.record(GoalRecord(name, goal.kind, outcome, reason))

    def _name(self, goal: NodeCommand) -> str:
        if not goal.id and not isinstance(goal, GripperGoal):
            goal.id = f"#{next(self._numbers)}"
        return goal.id


def _offer_to_gripper(goal: GripperGoal, loop: ControlLoop) -> tuple[GoalState, Reason] | None:
    """As `Dispatcher._offer`. The arm's state stays as it is, so a part can be let go of after a fault."""
    if fault := loop.check(needs_output=loop.gripper.uses_output):
        return GoalState.FAULT, fault
    try:
        loop.gripper.command(goal.opening, goal.id, loop.now)
    except InputError as error:
        return GoalState.REFUSED, reason_for(error)
    return None


def _is_long(goal: GoalCommand) -> bool:
    """Reading it takes longer than a tick."""
    if isinstance(goal, SequenceGoal):
        return len(goal.primitives) > MOVES_IN_MOTION
    return isinstance(goal, PathGoal | TrajectoryGoal) and goal.length > POSES_IN_MOTION


def _adds_to_others(goal: GoalCommand) -> bool:
    """Whether it must not replace the goals before it: it is placed from the last one, or does not move the arm."""
    if isinstance(goal, PoseGoal | PathGoal | TrajectoryGoal):
        return goal.frame.lstrip("/") == GOAL_FRAME
    if isinstance(goal, SequenceGoal):
        return any(pose.frame.lstrip("/") == GOAL_FRAME for move in goal.primitives for pose in move.poses)
    return isinstance(goal, Comply | GripperGoal)


def _is_outdated(command: NodeCommand, following: NodeCommand | None) -> bool:
    """Without stamps, targets that arrive together would look like a leap, so only the newest of them counts."""
    return (
        isinstance(command, TargetSample)
        and isinstance(following, TargetSample)
        and following.stream == command.stream
        and not command.stamp
    )
