"""What happens between ticks: starting a command, getting past a stall, and saying how it ended.

A command is carried out by a generator. It sets the tick's mode and yields; the tick's next event resumes it.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.collision.surroundings import Surroundings
from diffik_ros.control import core as events
from diffik_ros.control.avoidance import Avoider
from diffik_ros.control.command import State
from diffik_ros.control.core import BRAKE, REST, SETTLE, SHIFT, STEER, Core
from diffik_ros.control.guide import Leg
from diffik_ros.control.hold import Hold
from diffik_ros.control.orders import Order, errors_to, take_poses, take_twist
from diffik_ros.control.scout import Scout, Steps, Way
from diffik_ros.control.settings import Settings
from diffik_ros.control.stalls import Stall
from diffik_ros.control.tracking import HESITATION
from diffik_ros.kinematics import Chain

_RETURN_SPEED = 0.1  # rad/s, back inside the limits
_MOST_RETRIES = 12
_MOST_WAYS = 6  # hops, detours and reconfigurations for one goal
_STREAM_STEP = (0.02, 0.1)  # m, rad: goals this near each other do not interrupt a search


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
        self.settings, self.scout, self.hold = settings, Scout(chain, settings, core, avoiders), Hold(chain, core)
        self.state, self.reason, self.at_rest = State.IDLE, "", True
        self.order: Order | None = None
        self.legs = self._one_leg = Leg.table(1)
        self.verdict: tuple[Order, State, str] | None = None  # how the last order ended, while nothing has changed
        self._chain, self._core, self._surroundings = chain, core, surroundings
        self._script: Steps[None] | None = None
        self._unblocking = False

    def take(self, order: Order) -> None:
        """Start on a checked command, at any moment."""
        previous = self.order if self.state is State.MOVING else None
        if previous is not None and order.is_same(previous):
            return
        self.order = order
        self.lay(order)
        if previous is None or (self._unblocking and not order.is_like(previous, *_STREAM_STEP)):
            self.state, self.reason, self._unblocking = State.MOVING, "", False
            self._script, self._core.summoned = self._carry_out(), True
        elif self._core.mode == SETTLE:
            self._begin(STEER)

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
        self.order = self.verdict = None
        core.summoned = core.guide.jogging = False
        core.command_age = math.inf
        if self.at_rest:
            self._script, self.state, self.reason = None, state, reason
        elif state is State.FAULT or self.state is not State.FAULT:  # a stop does not hide a fault that is braking
            self._run(self._come_to_rest(state, reason, retract))

    def release(self) -> None:
        """Let go of the arm at once, without braking."""
        self.hold.let_go()
        self._rest(State.IDLE)
        self.halt(State.IDLE)

    def handle(self, event: int) -> None:
        """Act on what a tick reported."""
        core = self._core
        if event == events.BLIND:
            if self.state is not State.FAULT:
                self.halt(State.FAULT, "measurement: the joint positions are missing or not finite; check the driver")
        elif event == events.MOVED:
            self.hold.adopt()
            if self.state is not State.FAULT:
                self.halt(State.IDLE)
        elif event == events.STRAYED:
            # A sudden gap may be a false measurement, which the command must not be sent after.
            self.halt(State.FAULT, self.hold.strayed(), core.tracker.lead < 1.5 * self.settings.max_lead)
        elif event == events.FROZEN:
            self.halt(State.FAULT, self.hold.frozen(), retract=True)
        elif event == events.LAPSED:
            self.halt(State.IDLE)
        elif self._script is not None:
            core.summoned = False
            self._run(self._script, None if event == events.SUMMONED else event)

    def _run(self, script: Steps[None], event: int | None = None) -> None:
        self._script = script
        try:
            script.send(event)
        except StopIteration:
            self._script = None

    def _carry_out(self) -> Steps[None]:
        core, hold = self._core, self.hold
        if self.at_rest:
            if self.verdict is not None and self._still_stands(*self.verdict[:2]):
                _, self.state, self.reason = self.verdict
                return
            hold.take_over()
        self.at_rest, self.verdict, core.watching = False, None, True
        if fault := hold.misplacement():
            return (yield from self._come_to_rest(State.FAULT, fault))
        if (inside := hold.way_inside()) is not None:
            yield from self._shift(inside, _RETURN_SPEED)
        core.guide.adrift, core.course.unmet = True, 0.0
        yield from self._pursue()

    def _pursue(self) -> Steps[None]:
        """Steer until the order in force is reached, or has been tried from its start and found blocked."""
        core, ways, retries = self._core, 0, 0
        while True:
            tried, self._unblocking, core.turning = self.order, False, True
            self._begin(STEER)
            event = yield
            while event == events.STALLED and self._is_at_goal(self.hold.q):
                self._begin(SETTLE)
                event = yield
            if event == events.REACHED:
                self.hold.trust_bias()
                return self._rest(State.REACHED)
            if event == events.MISSED:
                if fault := self.hold.learn_bias():
                    return (yield from self._come_to_rest(State.FAULT, fault, retract=True))
                core.guide.adrift = True
                continue

            if not self._is_in_force(tried):
                ways = retries = 0
            stall = Stall(self._chain, core, self.scout, self._surroundings)
            if not stall.has_cause and retries < _MOST_RETRIES:  # late measurements have pulled `q` about
                retries, core.guide.adrift = retries + 1, True
                continue
            self._unblocking = True
            yield from self._brake()
            q, goal = self.hold.q.copy(), self.order.goal if self.order else None
            target = goal if self.settings.reconfigure else None
            if ways < _MOST_WAYS and (way := (yield from stall.way_on(q, self.legs, target))):
                ways += 1
                yield from self._take_way(way)
            elif self._is_in_force(tried):
                reason = yield from stall.reason(q, self.legs, goal)
                if self._is_in_force(tried):
                    return self._rest(State.BLOCKED, reason)

    def _take_way(self, way: Way) -> Steps[None]:
        for posture in way.postures:
            if not (yield from self._shift(posture)):
                break
        else:
            self._core.guide.leg = way.leg
        self._core.guide.adrift = True

    def _come_to_rest(self, state: State, reason: str, retract: bool = False) -> Steps[None]:
        core = self._core
        if state is State.FAULT:
            self.state, self.reason, core.watching, core.guide.jogging = state, reason, False, False
        yield from self._brake()
        if retract or (core.watching and core.tracker.still_for > HESITATION):
            core.watching = False
            if (arm := self.hold.way_back()) is not None:
                yield from self._shift(arm)
        self._rest(state, reason)

    def _brake(self) -> Steps[None]:
        self._core.mode = BRAKE
        yield

    def _shift(self, target: Array, speed: float = math.inf) -> Steps[bool]:
        """Move the joints straight to `target`, and stop. False if something was in the way."""
        self._core.target[: len(target)], self._core.shift_pace = target, speed
        self._begin(SHIFT)
        if (yield) == events.STOPPED:
            return True
        yield from self._brake()
        return False

    def _begin(self, mode: int) -> None:
        core, headway = self._core, self._core.headway
        core.mode, headway.mark[: len(self.hold.q)] = mode, self.hold.q
        headway.elapsed = headway.covered = headway.wandered = headway.inside_for = 0.0
        headway.least = math.inf

    def _rest(self, state: State, reason: str = "") -> None:
        core = self._core
        core.mode, core.rest_age, core.rest_lead, core.watching = REST, 0.0, core.tracker.lead, False
        self.state, self.reason, self.at_rest = state, reason, True
        if self.order is not None and state in (State.REACHED, State.BLOCKED):
            self.verdict = self.order, state, reason

    def _still_stands(self, order: Order, state: State) -> bool:
        """Whether carrying out the order in force would only repeat this ending, as under a stream of one goal."""
        if state is State.REACHED:
            return order.is_same(self.order) and self._is_at_goal(self.hold.measured, 1.0)
        return self._is_in_force(order) and self.hold.is_undisturbed()

    def _is_at_goal(self, q: Array, share: float = 0.85) -> bool:
        guide, order, settings = self._core.guide, self.order, self.settings
        if order is None or order.poses is None or guide.leg + 1 < guide.count:
            return False
        metres, radians = errors_to(self._core.memory, self._chain.pose(q), order.poses[-1])
        return metres <= share * settings.position_tolerance and radians <= share * settings.orientation_tolerance

    def _is_in_force(self, order: Order | None) -> bool:
        near = self.settings.position_tolerance, self.settings.orientation_tolerance
        return order is self.order or (order is not None and order.is_like(self.order, *near))
