"""The outputs for forward controllers: positions and velocities."""

import math

from diffik_ros.ros.node.core.outputs.base import HORIZON, REPEATS, Output
from diffik_ros.ros.node.core.outputs.items import ArrayCommand
from diffik_ros.ros.node.core.window import Knot


class ForwardOutput(Output):
    """For a forward controller, which takes the latest command in each of its own even cycles."""

    _time_behind = 0.0  # s by which the steps of this move have fallen behind the clock

    @property
    def delay(self) -> float:
        return self._period

    @property
    def command_time(self) -> float:
        return super().command_time - self._time_behind

    def split_time(self, elapsed: float) -> tuple[float, float]:
        """The step is always one period, since steps of the real time would turn the tick's jitter into acceleration.

        Jitter evens out. Only whole periods in which no tick ran count as coasting.
        """
        self._time_behind = self._time_behind + elapsed - self._period if self.moving else 0.0
        missed = self._period * max(math.floor(self._time_behind / self._period), 0)
        self._time_behind -= missed
        return self._period, missed


class PositionOutput(ForwardOutput):
    """Joint positions, without names."""

    name = "position"

    def _command(self, knots: list[Knot], now: float, step: float) -> ArrayCommand:
        return ArrayCommand(knots[0][1])

    def _brake(self, since_last_command: float) -> None:
        # After a longer gap the arm already stands at the last position, and the tail would start it again.
        if since_last_command < HORIZON + 2.0 * self._period:
            super()._brake(since_last_command)
        else:
            self._last_knots = self._last_knots[:1]


class VelocityOutput(ForwardOutput):
    """Joint velocities, without names. The controller has no timeout, so every way out must end on zeros."""

    name = "velocity"

    def let_go(self) -> None:
        if not self.silent:
            self.outbox += [ArrayCommand(self._last_knots[-1][2])] * REPEATS
        super().let_go()

    def _command(self, knots: list[Knot], now: float, step: float) -> ArrayCommand:
        return ArrayCommand(knots[0][2])
