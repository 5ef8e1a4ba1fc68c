"""What happens between ticks: taking the arm over, getting past a stall, and saying how a move ended.

A command is carried out by a generator. It sets the tick's mode and yields; the tick's next event resumes it.
"""

import math
from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.scene import Surroundings
from diffik_ros.control import core as events
from diffik_ros.control.avoidance import Avoider
from diffik_ros.control.command import State
from diffik_ros.control.core import BRAKE, REST, SETTLE, SHIFT, STEER, Core
from diffik_ros.control.guide import Leg
from diffik_ros.control.orders import Order, errors_to, take_poses, take_twist
from diffik_ros.control.scout import Scout, Steps, Way
from diffik_ros.control.settings import Settings
from diffik_ros.control.tracking import HESITATION, STEP
from diffik_ros.kinematics import Chain

_AT_LIMIT = 1e-4  # rad: this far outside a limit is noise
_FAR_OUTSIDE = 0.6  # rad: this far outside, the description is wrong
_RETURN_SPEED = 0.1  # rad/s, back inside the limits
_MOST_CORRECTIONS = 12
_MOST_WAYS = 6  # hops, detours and reconfigurations for one goal


class Pilot:
    """Holds `state`, `reason` and `at_rest`, and the legs that the tick follows."""

    def __init__(
        self,
        chain: Chain,
        settings: Settings,
        core: Core,
        avoiders: Sequence[Avoider] | None,
        surroundings: Surroundings | None,
    ) -> None:
        self.settings, self.scout = settings, Scout(chain, settings, core, avoiders)
        self.state, self.reason, self.at_rest = State.IDLE, "", True
        self.order: Order | None = None
        self.legs = self._one_leg = Leg.table(1)
        self.blocked_order: Order | None = None  # sending it again would end the same way
        self._chain, self._core, self._surroundings = chain, core, surroundings
        self._script: Steps[None] | None = None
        self._unblocking, self._holds_arm = False, False
        dof, joints = len(chain.joint_names), core.joints
        self._q, self._bias, self._position = joints.q[:dof], joints.bias[:dof], joints.position[:dof]
        self._velocity, self._measured = joints.velocity[:dof], core.tracker.measured[:dof]
        self._proven_bias = np.zeros(dof)

    # Commands

    def take(self, order: Order) -> None:
        """Start on a checked command, at any moment."""
        core, previous, settings = self._core, self.order, self.settings
        if order.is_like(self.blocked_order, settings.position_tolerance, settings.orientation_tolerance):
            return
        if previous is not None and order.entries is not None and order.entries == previous.entries:
            if self.state is State.MOVING or (self.state is State.REACHED and self._is_at(self._measured, order)):
                return
        under_way = self.state is State.MOVING and previous is not None
        self.order, self.blocked_order = order, None
        self.lay(order)
        if under_way and self._unblocking:
            if order.is_like(previous, 0.02, 0.1):
                return  # a stream would otherwise restart the search for ever
        elif under_way:
            if core.mode == SETTLE:
                self._steer()
            return
        self.state, self.reason = State.MOVING, ""
        self._script, core.summoned = self._carry_out(), True

    def lay(self, order: Order) -> None:
        """Hand an order to the guide."""
        if order.poses is not None:
            self.legs = self._one_leg if len(order.poses) == 1 else Leg.table(len(order.poses))
            take_poses(self._core.memory, self.legs, order.poses)
        elif order.twist is not None:
            self.legs = self._one_leg
            take_twist(self._core.memory, self.legs, order.twist, self.settings.jog_timeout)

    def halt(self, state: State, reason: str = "", retract: bool = False) -> None:
        """Drop the command and brake. A fault is told at once, and any other state at rest."""
        core = self._core
        self.order = self.blocked_order = None
        core.summoned = core.guide.jogging = False
        core.command_age = math.inf
        if self.at_rest:
            self._script, self.state, self.reason = None, state, reason
            return
        if state is State.FAULT:
            self.state, self.reason, core.watching = state, reason, False
        elif self.state is State.FAULT:
            return  # still braking for it
        self._run(self._come_to_rest(state, reason, retract))

    def release(self) -> None:
        """Let go of the arm at once, without braking."""
        self._velocity[:] = 0.0
        self._rest(State.IDLE)
        self.halt(State.IDLE)
        self._holds_arm = False

    # Events

    def handle(self, event: int) -> None:
        core = self._core
        if event == events.SUMMONED and self._script is not None:
            core.summoned = False
            self._run(self._script)
        elif event == events.BLIND:
            if self.state is not State.FAULT:
                self.halt(State.FAULT, "measurement: the joint positions are missing or not finite; check the driver")
        elif event == events.MOVED:
            self.adopt()
            if self.state is not State.FAULT:
                self.halt(State.IDLE)
        elif event in (events.STRAYED, events.FROZEN):
            # A sudden gap may be a false measurement, which the command must not be sent after.
            self.halt(State.FAULT, self._disobedience(event), core.tracker.lead < 1.5 * self.settings.max_lead)
        elif event == events.LAPSED:
            self.halt(State.IDLE)
        elif self._script is not None:
            self._run(self._script, event)

    def adopt(self) -> None:
        """Make the measured joints the command."""
        inside = np.clip(self._measured, self._chain.lower, self._chain.upper)
        self._q[:] = self._position[:] = np.where(np.abs(inside - self._measured) < _AT_LIMIT, inside, self._measured)
        self._bias[:] = self._proven_bias[:] = 0.0
        self._core.rest_lead = 0.0

    def _run(self, script: Steps[None], event: int | None = None) -> None:
        self._script = script
        try:
            script.send(event)
        except StopIteration:
            self._script = None

    # Scripts

    def _carry_out(self) -> Steps[None]:
        core = self._core
        self._unblocking, core.watching = False, True
        if self.at_rest:
            self._take_over()
        outside = np.maximum(self._chain.lower - self._q, self._q - self._chain.upper)
        if (outside > np.minimum(_FAR_OUTSIDE, 0.25 * (self._chain.upper - self._chain.lower))).any():
            name = self._chain.joint_names[outside.argmax()]
            reason = (
                f"measurement: '{name}' is {outside.max():.2f} outside its limits; check that the URDF is this arm's"
            )
            return (yield from self._come_to_rest(State.FAULT, reason))
        if outside.max() > (STEP if core.tracker.obeys_velocity else _AT_LIMIT):
            inset = np.where(outside > 0.0, np.minimum(STEP, 0.5 * (self._chain.upper - self._chain.lower)), 0.0)
            yield from self._shift(
                np.clip(self._q, self._chain.lower + inset, self._chain.upper - inset), _RETURN_SPEED
            )

        ways, retries, core.guide.adrift, core.course.unmet = 0, 0, True, 0.0
        while True:
            stalled_order = self.order
            self._steer()
            event = yield
            while event == events.STALLED and self._is_at(self._q, self.order):
                core.mode, core.headway.least = SETTLE, math.inf
                event = yield
            if event == events.REACHED:
                self._proven_bias[:] = self._bias
                return self._rest(State.REACHED)
            if event == events.MISSED:
                if failure := self._learn_bias():
                    return (yield from self._come_to_rest(State.FAULT, failure, retract=True))
                continue

            if self._is_unhindered() and (retries := retries + 1) < _MOST_CORRECTIONS:
                core.guide.adrift = True  # the measurements pulled `q` about; nothing is in the way
                continue
            if not self._is_still(stalled_order):
                ways = 0
            stalled_order, self._unblocking = self.order, True
            way, reason = yield from self._find_way(ways < _MOST_WAYS)
            if way is not None:
                ways += 1
                for posture in way.postures:
                    if not (yield from self._shift(posture)):
                        break
                else:
                    core.guide.leg = way.leg
                core.guide.adrift = True
            elif self._is_still(stalled_order):
                self.blocked_order = self.order
                return self._rest(State.BLOCKED, reason)
            self._unblocking = False

    def _find_way(self, may_search: bool) -> Steps[tuple[Way | None, str]]:
        """Brake, and give a way on, or the reason why there is none."""
        core, scout = self._core, self.scout
        pair = self._surroundings.blamed() if self._surroundings else ""
        at_limit = np.minimum(self._position - self._chain.lower, self._chain.upper - self._position) < STEP
        locked = core.course.locked[: len(at_limit)] != 0
        pressed = np.flatnonzero(locked if locked.any() else at_limit & (core.course.pace == 0.0))
        yield from self._brake()
        q, way, jogging = self._q.copy(), None, core.guide.jogging
        if may_search and pair and not jogging:
            way = yield from scout.detour(q, self.legs)
        if may_search and not way and not pair and scout.is_singular(q):
            way = yield from scout.hop(q, self.legs)
        goal = self.order.goal if self.order else None
        if may_search and not way and goal is not None and self.settings.reconfigure:
            way = yield from scout.reconfigure(q, goal)
        if way:
            return way, ""
        if pair:
            return None, f"collision: {pair} would come within the margin; move the goal or the obstacle"
        if len(pressed):
            name = self._chain.joint_names[pressed[0]]
            return None, f"joint_limit: '{name}' is at its limit; choose another goal, or turn on reconfigure"
        if (yield from scout.is_reachable(q, scout.ahead(self.legs, 0.05)[0] if goal is None else goal)):
            return None, (
                "singularity: the arm can reach the goal, but not along this line; "
                "go by way of another goal, or turn on reconfigure"
            )
        if core.lacks_joints:
            return (
                None,
                "reach: the arm cannot take that pose, and has too few joints for most; free an axis in weights",
            )
        return None, "reach: the goal is out of the arm's reach at that orientation; choose a nearer one"

    def _come_to_rest(self, state: State, reason: str, retract: bool = False) -> Steps[None]:
        core = self._core
        if state is State.FAULT:
            self.state, self.reason, core.watching, core.guide.jogging = state, reason, False, False
        yield from self._brake()
        # A command left ahead of a stuck arm would make it jump when it is freed.
        if retract or (core.watching and core.tracker.still_for > HESITATION):
            core.watching = False
            target = self._measured.copy()
            if not core.tracker.obeys_velocity and np.abs(target - self._q).max() < 3.0 * self.settings.max_lead:
                self._bias[:] = self._proven_bias
                self._q[:] = self._position - self._bias
                yield from self._shift(target)
        self._rest(state, reason)

    def _brake(self) -> Steps[None]:
        self._core.mode = BRAKE
        yield

    def _shift(self, target: Array, speed: float = math.inf) -> Steps[bool]:
        """Move the joints straight to `target`, and stop. False if something was in the way."""
        core = self._core
        core.target[: len(target)], core.shift_pace = target, speed
        self._begin(SHIFT)
        if (yield) == events.STOPPED:
            return True
        yield from self._brake()
        return False

    # Single steps

    def _take_over(self) -> None:
        core, tracker, dof = self._core, self._core.tracker, len(self._q)
        # Keep the last command if the arm still rests on it: starting from a sagging arm would drop it further.
        held = self._holds_arm and tracker.lead <= min(core.rest_lead + STEP, 0.5 * self.settings.max_lead)
        if tracker.obeys_velocity or not held:
            self.adopt()
        tracker.last_seen_at[:dof] = tracker.smooth[:dof] = self._measured
        tracker.owed[:dof] = tracker.in_flight[:dof] = 0.0
        tracker.still_for, tracker.slack, tracker.timing = 0.0, 0.0, True
        core.course.pace, self.at_rest = 0.0, False

    def _steer(self) -> None:
        self._core.turning = True
        self._begin(STEER)

    def _begin(self, mode: int) -> None:
        core, headway = self._core, self._core.headway
        core.mode, headway.mark[: len(self._q)] = mode, self._q
        headway.elapsed, headway.covered, headway.least, headway.wandered = 0.0, 0.0, math.inf, 0.0

    def _rest(self, state: State, reason: str = "") -> None:
        core = self._core
        core.mode, core.rest_age, core.rest_lead, core.watching = REST, 0.0, core.tracker.lead, False
        self.state, self.reason, self.at_rest, self._holds_arm = state, reason, True, True

    def _learn_bias(self) -> str:
        """Take what is left between command and arm for the servos' own error, to be made up. Gives why not."""
        core = self._core
        settled = core.tracker.smooth[: len(self._q)]
        bias = self._position - settled
        if core.corrections >= _MOST_CORRECTIONS or np.abs(bias).max() > self.settings.max_lead:
            return "tracking: the arm does not settle within the tolerance; widen it, or tune the servos"
        self._q[:] = settled
        if core.tracker.obeys_velocity:
            core.tracker.in_flight[:] = 0.0
        else:
            self._bias[:] = bias
        core.corrections, core.guide.adrift = core.corrections + 1, True
        return ""

    def _is_at(self, q: Array, order: Order | None) -> bool:
        guide = self._core.guide
        if order is None or order.poses is None or guide.leg + 1 < guide.count:
            return False
        metres, radians = errors_to(self._core.memory, self._chain.pose(q), order.poses[-1])
        return (
            metres <= 0.85 * self.settings.position_tolerance and radians <= 0.85 * self.settings.orientation_tolerance
        )

    def _is_unhindered(self) -> bool:
        course, pair = self._core.course, self._surroundings.blamed() if self._surroundings else ""
        return not (pair or course.locked.any() or course.unmet > 1e-4 or self.scout.is_singular(self._q))

    def _is_still(self, order: Order | None) -> bool:
        """Whether `order` is, within the tolerance, the one in force."""
        near = self.settings.position_tolerance, self.settings.orientation_tolerance
        return order is self.order or (order is not None and order.is_like(self.order, *near))

    def _disobedience(self, event: int) -> str:
        lead = np.abs(self._q - self._measured)
        name, cure = self._chain.joint_names[lead.argmax()], "check for a protective stop or an inactive controller"
        if event == events.STRAYED:
            return f"tracking: '{name}' is {lead.max():.2f} from its command, more than max_lead; {cure}"
        return f"tracking: the arm has not followed its commands for {self.settings.stall_timeout:g} s; {cure}"
