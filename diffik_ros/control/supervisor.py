"""Between ticks: answering an event from the table in `states.py`, and what is done on entering each phase."""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import reasons, states
from diffik_ros.control.command import State
from diffik_ros.control.entry_points import is_at_goal, pose_ahead, take_path
from diffik_ros.control.feedback import STEP
from diffik_ros.control.motions import BRAKE, DETOUR, FOLLOW_PATH, JOG
from diffik_ros.control.motions.segments import Segment
from diffik_ros.control.recovery import Detour, Recovery, Sliced
from diffik_ros.control.reference import COLLISION
from diffik_ros.control.settings import Settings
from diffik_ros.control.tick import Core
from diffik_ros.kinematics import Chain

_AT_LIMIT = 1e-4  # rad: this far outside a limit is noise
_FAR_OUTSIDE = 0.6  # rad: this far outside, the description is wrong
_RETURN_SPEED = 0.1  # rad/s, back inside the limits
_SETTLED = 0.5  # s at rest, after which the gap between command and arm is no longer lag
_CORRECTING = 2.5  # s for which an arm that settles beside its goal is corrected, time and again
_MOST_WAYS = 6  # hops, detours and reconfigurations for one command
_ENDS_COMMAND = (states.STOP, states.ABORT, states.LAPSED, states.MOVED)


class Supervisor:
    """Holds the phase, `state` and `reason`, and which motion is the command's."""

    def __init__(self, chain: Chain, settings: Settings, core: Core, world: CollisionWorld | None) -> None:
        self.settings, self._chain, self._core, self._world = settings, chain, core, world
        self.recovery = Recovery(chain, settings, core, world.scene.memory if world else None)
        self.phase, self.state, self.reason, self.at_rest = states.RESTING, State.IDLE, "", True
        self.motion = BRAKE  # for no command
        self.segments = self._one_segment = Segment.table(1)
        self.is_repeat = False  # the command is the one that has ended, and nothing has changed since
        self._n = n = len(chain.joint_names)
        self._command, self._measured = core.smoothing.position[:n], core.feedback.measured[:n]
        self._trusted_offset, self._rested_at, self._missed_at, self._ways = np.zeros(n), -math.inf, math.inf, 0
        self._search: Sliced[Detour | str] | None = None
        self._way, self._cause = Detour([], 0), ""

    def command(self, motion: int, repeat: bool = False) -> None:
        """Run this motion, whose own struct has been filled in."""
        if repeat and motion == self.motion:
            return self.handle(states.REPEAT)
        self.motion, self.is_repeat, self._missed_at, self._ways = motion, False, math.inf, 0
        self.handle(states.COMMAND)

    def lay(self, poses: Array, joins: bool = False) -> None:
        """Fill in the path motion."""
        self.segments = self._one_segment if len(poses) == 1 else Segment.table(len(poses))
        take_path(
            self._core.memory, self.segments, poses, self.settings.path_tolerance / self._core.solver.length, joins
        )

    def lay_line(self) -> None:
        """The same, for the last goal alone."""
        self.lay(np.vstack([self._core.motions.target.sample, (0.0, 0.0, 0.0, 1.0)])[None])

    def handle(self, event: int, reason: str = "") -> None:
        """Follow the table from this event, and from any that entering a phase gives."""
        while row := states.TRANSITIONS.get((self.phase, event)):
            (phase, state), self._cause = row, reason or self._cause
            if event in _ENDS_COMMAND or state is State.FAULT:
                self.motion = BRAKE
            lasts = self.state is State.FAULT and event in (states.BLIND, states.MOVED, states.STOPPED)
            if state is not None and not lasts:
                self.state, self.reason = state, ""
                if state in (State.BLOCKED, State.FAULT):
                    self.reason = self._cause or reasons.for_event(event, self._chain, self._core, self._world)
            self._cause = reason = ""
            if phase is None:
                return
            before, self.phase, self.at_rest = (
                self.phase,
                phase,
                phase <= states.STARTING and self.state is not State.MOVING,
            )
            self._core.monitor.begin(phase)
            self._core.motions.running = BRAKE
            event = _ENTER[phase](self, before) if phase in _ENTER else 0
        if event == states.STOP:
            self.motion = BRAKE

    def adopt(self) -> None:
        """Make the measured joints the command."""
        self._core.feedback.average[: self._n] = self._measured
        inside = np.clip(self._measured, self._chain.lower, self._chain.upper)
        self._restart(np.where(np.abs(inside - self._measured) < _AT_LIMIT, inside, self._measured), 0.0)

    def let_go(self) -> None:
        """Forget the motion without braking."""
        self._restart(self._command.copy(), 0.0)
        self._core.feedback.resting_error, self.phase = 0.0, states.RESTING
        self.handle(states.STOP)

    def carry_on_from(self, other: "Supervisor") -> None:
        """For a copy of `other`'s core, which is about to be given a command."""
        self.phase, self.state, self.at_rest, self._rested_at = (
            other.phase,
            other.state,
            other.at_rest,
            other._rested_at,
        )
        self._trusted_offset[:] = other._trusted_offset

    def ahead(self, distance: float) -> tuple[Array, int]:
        pose = np.eye(4)
        return pose, pose_ahead(self._core.memory, self.segments, self.motion, distance, pose)

    def _restart(self, position: Array, offset: Array | float) -> None:
        self._trusted_offset[:] = offset
        self._core.solver.restart(position)
        self._core.smoothing.restart(position)
        self._core.feedback.restart(position, offset)

    def _rest(self, before: int) -> int:
        self._search, self.is_repeat = None, True
        if before > states.STARTING:
            self._rested_at = self._core.motions.clock
        if before != states.RELEASING or self.motion == BRAKE:
            return 0
        # A command came meanwhile. It goes on from the last one sent, since only a resting command may leap to the arm.
        feedback, self.is_repeat = self._core.feedback, False
        if feedback.largest_error > feedback.max_lead and not feedback.obeys_velocity:
            self._cause = reasons.for_event(states.STRAYED, self._chain, self._core, None)
            return states.ABORT
        return states.PROCEED

    def _start(self, _: int) -> int:
        core, feedback, n = self._core, self._core.feedback, self._n
        undisturbed = (
            feedback.largest_error <= min(feedback.resting_error + STEP, 0.5 * feedback.max_lead) or not self.at_rest
        )
        if self.is_repeat and undisturbed and (self.state is not State.REACHED or is_at_goal(core.memory)):
            return states.UNCHANGED
        settled = feedback.from_standstill = core.motions.clock - self._rested_at > _SETTLED
        if feedback.obeys_velocity or not undisturbed:
            self.adopt()
        else:  # keep the command: starting from an arm that hangs below it would drop the arm by as much again
            self._restart(
                self._command.copy(), self._command - feedback.average[:n] if settled else feedback.offset[:n]
            )
        if self.motion == BRAKE:
            return states.UNCHANGED

        lower, upper, self._missed_at, self._ways = self._chain.lower, self._chain.upper, math.inf, 0
        outside = np.maximum(lower - self._command, self._command - upper)
        if (outside > np.maximum(np.minimum(_FAR_OUTSIDE, 0.25 * (upper - lower)), STEP)).any():
            name = self._chain.joint_names[outside.argmax()]
            self._cause = (
                f"measurement: '{name}' is {outside.max():.2f} outside its limits; check that the URDF is this arm's"
            )
            return states.MISPLACED
        return states.OUTSIDE if outside.max() > (STEP if feedback.obeys_velocity else _AT_LIMIT) else states.PROCEED

    def _return(self, _: int) -> int:
        lower, upper = self._chain.lower, self._chain.upper
        inset = np.minimum(STEP, 0.5 * (upper - lower)) * ((self._command < lower) | (self._command > upper))
        return self._move_joints(
            np.clip(self._command, lower + inset, upper - inset) - self._trusted_offset, _RETURN_SPEED
        )

    def _move_joints(self, q: Array, speed: float = math.inf) -> int:
        motions = self._core.motions
        motions.running, motions.detour.q[: self._n], motions.detour.speed = DETOUR, q, speed
        return 0

    def _run(self, _: int) -> int:
        self._core.motions.running, self._core.motions.begun, self._search = self.motion, False, None
        return 0

    def _finish(self, _: int) -> int:
        self.lay_line()
        self.motion = FOLLOW_PATH
        return states.PROCEED

    def _correct(self, _: int) -> int:
        """Take the gap between command and settled arm for the servos' own error."""
        feedback, now = self._core.feedback, self._core.motions.clock
        self._missed_at = min(self._missed_at, now)
        offset = self._command - feedback.average[: self._n]
        if now > self._missed_at + _CORRECTING or (
            np.abs(offset).max() > feedback.max_lead and not feedback.obeys_velocity
        ):
            self._cause = reasons.TOLERANCE
            return states.GAVE_UP
        feedback.set_offset(offset)
        return states.PROCEED

    def _search_on(self, before: int) -> int:
        if before != states.SEARCHING or self._search is None:
            cure = "choose another goal, or turn on reconfigure" if self.motion == FOLLOW_PATH else "go the other way"
            obstacle = reasons.for_constraint(self._chain, self._core, self._world, cure)
            self._search = self._find_way(self._core.solver.result.active_constraint == COLLISION, obstacle)
            return 0
        try:
            next(self._search)
        except StopIteration as end:
            if isinstance(end.value, str):
                self._cause = end.value
                return states.GAVE_UP
            self._way, self._ways = end.value, self._ways + 1
            return states.PROCEED
        return 0

    def _find_way(self, collides: bool, obstacle: str) -> Sliced[Detour | str]:
        """The least surprising way on from a stall, or else the reason for it."""
        if self.motion not in (FOLLOW_PATH, JOG):
            return obstacle or reasons.TOLERANCE
        core, recovery, way = self._core, self.recovery, None
        q, on_path = self._command - core.feedback.offset[: self._n], self.motion == FOLLOW_PATH
        single = on_path and core.motions.path.count == 1
        goal = self.ahead(math.inf if single else 0.05)[0]
        if self._ways < _MOST_WAYS:
            if not collides:
                way = yield from recovery.hop(q, self.ahead)
            # Sliding around an obstacle can also lead into a limit or a singularity that the line would have missed.
            if way is None and on_path and (collides or core.motions.path.was_deflected):
                way = yield from recovery.detour(q, self.ahead, single)
            if way is None and single and self.settings.reconfigure:
                way = yield from recovery.reconfigure(q, goal)
        if way or obstacle:
            return way or obstacle
        if (yield from recovery.is_reachable(q, goal)):
            return reasons.SINGULARITY
        return reasons.FEW_JOINTS if core.solver.ik.lacks_joints else reasons.REACH

    def _detour(self, _: int) -> int:
        if self._way.postures:
            return self._move_joints(self._way.postures.pop(0))
        self._core.motions.path.segment = self._way.segment
        return states.PROCEED

    def _retract(self, _: int) -> int:
        feedback = self._core.feedback
        # A wide gap may be a false measurement, which the command must not be sent after.
        if feedback.obeys_velocity or feedback.largest_error > 2.0 * feedback.max_lead:
            return states.ARRIVED
        feedback.set_offset(self._trusted_offset)
        return self._move_joints(self._measured)


_ENTER = {
    states.RESTING: Supervisor._rest,
    states.STARTING: Supervisor._start,
    states.RETURNING: Supervisor._return,
    states.RUNNING: Supervisor._run,
    states.CORRECTING: Supervisor._correct,
    states.SEARCHING: Supervisor._search_on,
    states.DETOURING: Supervisor._detour,
    states.FINISHING: Supervisor._finish,
    states.RETRACTING: Supervisor._retract,
}
