"""Between ticks: answering an event from the table in `states.py`, and what is done on entering each phase.

It reads the stages' fields, and changes them only through their methods.
"""

import copy
import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import reasons, states
from diffik_ros.control.command import State
from diffik_ros.control.detours import Detours, look_ahead
from diffik_ros.control.entry_points import is_at_goal
from diffik_ros.control.feedback import STEP
from diffik_ros.control.motions import BRAKE, MOVE_LINE
from diffik_ros.control.outside_limits import RETURN_SPEED, check_start, just_inside, snap_to_limits, within_limits
from diffik_ros.control.recovery import Recovery
from diffik_ros.control.sag import Failure, SagCorrection
from diffik_ros.control.settings import Settings
from diffik_ros.control.tick import Core
from diffik_ros.kinematics import Chain

_SETTLED = 0.5  # s at rest, after which the gap between the command and the arm is no longer lag
_NO_TIMES = np.zeros(0)


class Supervisor:
    """The controller's state machine.

    Attributes:
        phase: What the controller is doing, from `states.py`.
        motion: The kind of motion that the caller asked for, or BRAKE if there is no command.
        state: What the caller is told, with `reason`.
        at_rest: Whether nothing is left to command.
        poses: The last path, which the planner reads as it goes, with `times`.
    """

    def __init__(self, chain: Chain, settings: Settings, core: Core, world: CollisionWorld | None) -> None:
        self.phase = states.RESTING
        self.motion = BRAKE
        self.state = State.IDLE
        self.reason = ""
        self.at_rest = True
        self.settings = settings
        self.poses = np.eye(4)[None]
        self.times = _NO_TIMES
        self.recovery = Recovery(chain, settings, core, world)

        self._chain = chain
        self._core = core
        self._world = world
        n = len(chain.joint_names)
        self._command = core.smoothing.position[:n]
        self._measured = core.feedback.measured[:n]
        self._average = core.feedback.average[:n]
        self._offset = core.feedback.offset[:n]

        self._is_repeat = False  # The command is the one that has ended, and nothing has changed since.
        self._rested_at = -math.inf
        self._may_sag = False  # The command has leapt to the arm, and the sag under it has not been measured yet.
        self._correction = SagCorrection(chain)
        self._detours = Detours(core, self.recovery)
        self._next_reason = ""  # for the next change to `blocked` or `fault`
        self._resistance = ""  # the reason to give once CONCLUDING has come to rest

    def command(self, motion: int) -> None:
        """Run this kind of motion, which the motion stage has been given the values of."""
        self.motion = motion
        self._is_repeat = False
        self._detours.forget()
        self._drop_trial()
        self.handle(states.COMMAND)

    def repeat(self) -> None:
        """The caller has sent the last command again."""
        if self.phase == states.COMPLYING and not self._is_repeat:
            return self.command(self.motion)
        if self.phase == states.DETOURING:
            self._detours.keep_pace()
        self.handle(states.REPEAT)

    def comply(self, stiffness: Array, wrench: Array) -> None:
        """Let the tool give way to forces, from now until a stop or a fault."""
        if self._core.compliance.turn_on(stiffness, wrench):
            self._core.motions.restart()
        self._may_sag = False
        self._drop_trial()
        if self.phase in (states.RESTING, states.DOUBTING):
            self.motion = BRAKE
            self._is_repeat = False
            self.handle(states.COMPLY)

    @property
    def has_ended(self) -> bool:
        """Whether the last command is over. A compliant arm is then still not at rest."""
        return self.at_rest or self.phase == states.COMPLYING

    def note_new_way(self) -> None:
        """A running jog has been steered another way, so its lack of progress so far is no stall."""
        self._core.monitor.restart()

    def note_change(self, settings: Settings | None = None) -> None:
        """The settings or the obstacles have changed, so a command that was blocked is worth another try."""
        self.settings = settings or self.settings
        self._is_repeat = False

    def take_path(self, poses: Array, times: Array | None, takes_over: bool) -> None:
        """Give the planner a path. It `takes_over` if it continues the command before it."""
        core = self._core
        self.poses = poses
        self.times = _NO_TIMES if times is None else times
        core.planner.take_path(poses, None if times is None else core.motions.scaled_clock, takes_over, self.settings)
        core.motions.expect_path()

    def ahead(self, distance: float) -> tuple[Array, int]:
        """The pose that lies this much farther along a line, a path or a jog, and the index of the path's next pose."""
        return look_ahead(self._core, self.motion, self.poses, distance)

    def handle(self, event: int, reason: str = "") -> None:
        """Follow the table from this event, and from any event that entering a phase raises."""
        self._next_reason = reason
        event = self._interpret(event)
        if event in (states.STOP, states.NOT_FOUND):
            self._core.compliance.turn_off()
        while row := states.TRANSITIONS.get((self.phase, event)):
            phase, state = row
            if event in states.END_COMMAND or state is State.FAULT:
                self.motion = BRAKE
            if state is not None:
                self._set_state(state, event)
            if phase is None:
                return
            before = self.phase
            self.phase = phase
            self.at_rest = phase <= states.AWAITING
            self._core.monitor.restart()
            event = _ENTER[phase](self, before) if phase in _ENTER else 0
        if event == states.STOP:
            self.motion = BRAKE

    def adopt(self) -> None:
        """Make the measured joints the command. This is the one place where the command leaps."""
        self._core.feedback.forget_history()
        self._may_sag = True
        self._restart(snap_to_limits(self._chain, self._measured))

    def let_go(self) -> None:
        """Forget the motion without braking, and believe the next report."""
        self._restart(self._core.guard.position[: len(self._command)].copy())
        self._core.feedback.expect_displacement()
        self._core.reports.trust_next()
        self.phase = states.RESTING
        self.handle(states.STOP)

    def carry_on_from(self, other: "Supervisor") -> None:
        """Take over from `other`, whose core has been copied. A new command must follow."""
        self.phase = other.phase
        self.state = other.state
        self.at_rest = other.at_rest
        self._rested_at = other._rested_at
        self._may_sag = other._may_sag
        self._correction = copy.copy(other._correction)

    @property
    def _is_settled(self) -> bool:
        return self._core.motions.clock - self._rested_at > _SETTLED

    def _interpret(self, event: int) -> int:
        """What an event of the tick means, given what only the supervisor knows."""
        if event == states.DOUBTED and self.phase == states.RESTING and self.state is State.FAULT:
            return 0  # The end of the doubt would clear that fault.
        is_correcting = self._correction.is_on_trial and self.phase in (states.RUNNING, states.SETTLING)
        if event == states.FROZEN and is_correcting and self._core.feedback.has_moved:
            self._resistance = self._reason_for_failure(Failure.UNYIELDING)
            return states.RESISTED
        if event == states.MISSED and self._core.compliance.is_on:  # What is touched must not be taken for sag.
            self._resistance = reasons.for_compliant_miss(self.motion, self._chain, self._core, self._world)
            return states.GAVE_UP
        if event == states.TOUCHED:
            self._resistance = self._reason_for(event)
        if event == states.NOT_FOUND:
            self._resistance = reasons.NO_CONTACT
        if event == states.STALLED and is_correcting:  # No way round is sought for a trial, which may be pressing.
            self._resistance = self._reason_for_failure(self._correction.failure)
            return states.RESISTED
        if event == states.STOPPED and self.phase == states.CONCLUDING:
            self._next_reason = self._resistance
        return event

    def _reason_for(self, event: int) -> str:
        return reasons.for_event(event, self.motion, self._chain, self._core, self._world)

    def _reason_for_failure(self, failure: Failure) -> str:
        return reasons.for_unyielding(self.motion) if failure is Failure.UNYIELDING else reasons.TOLERANCE

    def _set_state(self, state: State, event: int) -> None:
        reason = self._next_reason
        self._next_reason = ""
        if self.state is State.FAULT and event in states.KEEP_FAULT:
            return
        if state is State.FAULT:
            self._core.compliance.turn_off()
        self.state = state
        self.reason = ""
        if state in (State.BLOCKED, State.FAULT) or event == states.DOUBTED:
            self.reason = reason or self._reason_for(event)

    def _restart(self, position: Array, offset: Array | None = None) -> None:
        """Make every stage stand at `position`."""
        core = self._core
        offset = np.zeros(len(position)) if offset is None else offset
        self._correction.restart(offset)
        core.solver.restart(position)
        core.smoothing.restart(position)
        core.feedback.restart(position, offset, self._is_settled)
        core.guard.restart(position, np.zeros(len(position)), offset)

    def _drop_trial(self) -> None:
        """Go back to the proven offset. If a new goal kept a trial, each would press on an obstacle harder."""
        if self._correction.is_on_trial:
            if not self._core.feedback.obeys_velocity:
                self._core.feedback.set_offset(self._correction.proven_offset)
            self._correction.restart(self._offset)

    def _withdraw_to(self, q: Array) -> None:
        """Take the command back to `q`. One joint that headed even slightly past its limit would stop them all."""
        self._core.motions.set_detour(within_limits(self._chain, q, self._offset))

    # Each of the methods below enters a phase, given the phase before, and returns the next event or 0.

    def _rest(self, before: int) -> int:
        self._detours.drop_search()
        self._is_repeat = True
        if before > states.STARTING:
            self._rested_at = self._core.motions.clock
        if self.state is State.REACHED:
            self._correction.restart(self._offset)
        if before == states.HALTING:
            self.motion = BRAKE
            self._restart(self._core.guard.output[: len(self._command)].copy())
        if before != states.RELEASING or self.motion == BRAKE:
            return states.YIELD if self._core.compliance.is_on else 0
        # A command came while the last one was withdrawn. It goes on from there, without a tick at rest.
        self._is_repeat = False
        feedback = self._core.feedback
        if feedback.largest_error > feedback.max_lead and not feedback.obeys_velocity:
            self._next_reason = self._reason_for(states.STRAYED)
            return states.ABORT
        return states.PROCEED

    def _confirm(self, _: int) -> int:
        self._is_repeat = False  # The state is now `moving`, so the command must run to get its outcome again.
        return 0

    def _start(self, before: int) -> int:
        feedback = self._core.feedback
        was_moving = before == states.RESTING and self.state is State.MOVING  # Only a command at rest may leap.
        in_place = was_moving or feedback.largest_error <= min(feedback.resting_error + STEP, 0.5 * feedback.max_lead)
        if self._is_repeat and in_place and (self.state is not State.REACHED or is_at_goal(self._core.memory)):
            return states.UNCHANGED
        self._drop_trial()
        if feedback.obeys_velocity or not in_place:
            self.adopt()
        else:  # Keep the command. Starting from an arm that hangs below it would drop the arm by as much again.
            self._restart(self._command.copy(), self._resting_offset())
        if self.motion == BRAKE:
            return states.YIELD if self._core.compliance.is_on else states.UNCHANGED
        self._detours.forget()
        event, self._next_reason = check_start(self._chain, self._command, feedback.obeys_velocity)
        return event

    def _resting_offset(self) -> Array:
        """The offset to start from. Only the first gap after a leap is taken for sag; a later one may be a contact."""
        if not self._is_settled:
            return self._offset.copy()
        gap = self._command - self._average
        if self._may_sag and self._core.feedback.has_moved:
            self._may_sag = False
            return gap
        return np.clip(self._offset, np.minimum(gap, 0.0), np.maximum(gap, 0.0))  # Sag is never more than the gap.

    def _return(self, _: int) -> int:
        self._core.motions.set_detour(just_inside(self._chain, self._command) - self._offset, RETURN_SPEED)
        return 0

    def _run(self, _: int) -> int:
        self._core.motions.restart()
        self._detours.drop_search()
        return 0

    def _hold(self, _: int) -> int:
        self._core.motions.expire_in(math.inf)
        if self.state is not State.REACHED:  # At a goal, the goal itself is held.
            self._core.motions.restart()
        return 0

    def _finish(self, _: int) -> int:
        self._core.motions.aim_line_at_goal()
        self.motion = MOVE_LINE
        return states.PROCEED

    def _correct(self, _: int) -> int:
        feedback = self._core.feedback
        largest = math.inf if feedback.obeys_velocity else feedback.max_lead
        now = self._core.motions.scaled_clock  # A pause must not use up the time for corrections.
        offset = self._correction.next_offset(
            self._command, self._offset, self._average, self.recovery.tool, now, largest
        )
        if not isinstance(offset, Failure):
            feedback.set_offset(offset)
            return states.PROCEED
        if offset is Failure.UNYIELDING and not feedback.has_moved:
            return states.FROZEN
        self._resistance = self._reason_for_failure(offset)
        return states.RESISTED

    def _relax(self, _: int) -> int:
        self._may_sag = False
        self._correction.give_up()
        self._drop_trial()
        self._withdraw_to(self._correction.goal_posture)
        return states.ARRIVED if self._core.feedback.obeys_velocity else 0  # A velocity servo holds no position.

    def _search_on(self, before: int) -> int:
        if before != states.SEARCHING or not self._detours.is_searching:
            self._detours.begin_search(self.motion, self.ahead, self.settings)
            return 0
        event, self._next_reason = self._detours.search_on()
        return event

    def _take_detour(self, _: int) -> int:
        return self._detours.take_next_move()

    def _retract(self, _: int) -> int:
        feedback = self._core.feedback
        # A wide gap may be a false measurement, which the command must not be sent after.
        if feedback.obeys_velocity or feedback.largest_error > 2.0 * feedback.max_lead:
            return states.ARRIVED
        self._drop_trial()
        self._withdraw_to(self._measured)
        return 0

    def _release(self, _: int) -> int:
        # A tick has only one event, and the end of the retraction may have hidden this one.
        return 0 if self._core.feedback.usable else states.BLIND


_ENTER = {
    states.RESTING: Supervisor._rest,
    states.CONFIRMING: Supervisor._confirm,
    states.STARTING: Supervisor._start,
    states.RETURNING: Supervisor._return,
    states.RUNNING: Supervisor._run,
    states.CORRECTING: Supervisor._correct,
    states.RELAXING: Supervisor._relax,
    states.SEARCHING: Supervisor._search_on,
    states.DETOURING: Supervisor._take_detour,
    states.FINISHING: Supervisor._finish,
    states.RETRACTING: Supervisor._retract,
    states.RELEASING: Supervisor._release,
    states.COMPLYING: Supervisor._hold,
}
