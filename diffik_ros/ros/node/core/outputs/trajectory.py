"""The output for a trajectory controller."""

import math
from functools import partial

from diffik_ros.control.controller import MAX_DT
from diffik_ros.ros.node.core.joint_order import JointOrder
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs.base import HORIZON, Output
from diffik_ros.ros.node.core.outputs.items import Delay, TrajectoryCommand
from diffik_ros.ros.node.core.receiver import Receiver
from diffik_ros.ros.node.core.status import StatusTracker
from diffik_ros.ros.node.core.window import Knot, Window, since

_DELIVERY = 0.01  # s of the horizon that a message needs to take effect: one cycle of a slow controller manager
_SHORTEST_TAIL = 0.001  # s; the times of a trajectory must increase
_SLEW = 0.01  # s/s at which a moving window takes up a better estimate of the controller's clock
_CLOCK_STEP = 0.02  # s; a larger change of the estimate is the clock's own, and is followed at once


class TrajectoryOutput(Output):
    """Each message ends in a stop, so the arm brakes by itself if no other follows. docs/outputs.md has the forms."""

    name = "trajectory"

    def __init__(self, options: NodeOptions, receiver: Receiver, status: StatusTracker) -> None:
        super().__init__(options, receiver, status)
        self.longest_step = max(min(2.0 * self._period, MAX_DT), HORIZON - _DELIVERY)
        self._wanted_form = options.trajectory_form
        self._time_ahead = max(HORIZON, 1.5 * self._period)  # of the point in the form "ahead"
        self._window_lead = self.longest_step + _DELIVERY
        self._window = Window(self._window_lead)
        self._windowed_order = JointOrder((), ())  # that of the knots in the window
        self._uses_window = False
        self._clock_offset = math.inf  # the controller's clock less the node's, as the stamps have it

    @property
    def delay(self) -> float:
        uses_window = self._uses_window if self.moving else self._wants_window()
        return self._window_lead if uses_window else self._time_ahead

    def split_time(self, elapsed: float) -> tuple[float, float]:
        """A trajectory carries its own times, so the step is the real one. After a long gap the arm is on the tail."""
        is_short_of_point = self.moving and not self._uses_window and elapsed <= self._time_ahead
        step = min(elapsed, MAX_DT if is_short_of_point else self.longest_step)
        return step, elapsed - step if self.moving else 0.0

    def let_go(self) -> None:
        super().let_go()
        self._window.clear()

    def _joints_in_message(self) -> tuple[str, ...]:
        # A gripper that is left out keeps its own command, and so its grip.
        if self.receiver.info is None or not self.receiver.info.takes_partial:
            return self.receivers_joints
        driven = self.driven.joints if self.driven else ()
        return tuple(name for name in self.receivers_joints if name in self._joints.names or name in driven)

    def _begin_move(self, now: float) -> None:
        super()._begin_move(now)
        self._uses_window = self._wants_window()
        if self._window.is_spent(now):
            self._window.clear()
            self._windowed_order = self._order
            self._clock_offset = math.inf

    def _wants_window(self) -> bool:
        if self._wanted_form != "auto":
            return self._wanted_form == "window"
        info = self.receiver.info
        return info is not None and info.output == "trajectory"

    def _command(self, knots: list[Knot], now: float, step: float) -> TrajectoryCommand:
        joints = self._order.names
        if not self._uses_window:
            self.form = "ahead"
            if len(knots) == 1:
                knots = [knots[0], (_SHORTEST_TAIL, *knots[0][1:])]
            return TrajectoryCommand(joints, 0.0, knots, -self._time_ahead)
        if self._windowed_order is not self._order:  # a gripper has joined the messages, or has left them
            self._window.convert(partial(self._order.convert, self._windowed_order))
            self._windowed_order = self._order
        uncertainty = self._track_clock(step)
        window = self._window.advance(now, step, knots, uncertainty or 0.0)
        start = window[0][0]
        if uncertainty is None or start + self._clock_offset <= 0.0:
            self.form = "window"
            return TrajectoryCommand(joints, 0.0, since(window, now), now)
        self.form = "stamped window"
        return TrajectoryCommand(joints, start + self._clock_offset, window, start)

    def _track_clock(self, step: float) -> float | None:
        """Update `_clock_offset`, and return by how much it may be too large. None if the clock is not known."""
        offset = self.receiver.trusted_clock_offset(self._joints.clock_offset)
        if offset is None:
            return None
        change = offset - self._clock_offset
        if abs(change) > _CLOCK_STEP:
            self._clock_offset = offset
        else:
            self._clock_offset += min(max(change, -_SLEW * step), _SLEW * step)
        return self._clock_offset - offset + self.receiver.clock_uncertainty

    def _brake(self, since_last_command: float) -> None:
        """The controller already has the tail, so it only remains to wait for its end."""
        duration = max(self._window_lead, self._time_ahead) + self._last_knots[-1][0]
        self.outbox.append(Delay(max(duration - since_last_command, 0.0)))
