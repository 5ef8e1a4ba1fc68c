"""The curve that the arm's setpoint follows, as knots of a cubic spline: the recent commands, and then a stop."""

from collections.abc import Callable, Sequence
from itertools import pairwise

Knot = tuple[float, list[float], list[float]]  # time, positions, velocities

_HISTORY = 0.02  # s that the window reaches into the past, at least
_SPACING = 0.005  # s between the knots that are kept, or the window would grow with the rate
_HOLD = 0.5  # s at rest after the stop; a controller rejects a trajectory that has ended by the time it arrives


def sample(knots: Sequence[Knot], time: float) -> Knot:
    """The spline at `time`, which is not before its first knot."""
    for (start, p0, v0), (end, p1, v1) in pairwise(knots):
        if time < end:
            span = end - start
            u = (time - start) / span
            # Cubic Hermite: the weights of the rise and of the two velocities, and their derivatives.
            rise = u * u * (3.0 - 2.0 * u)
            first = span * u * (1.0 - u) ** 2
            second = span * u * u * (u - 1.0)
            d_rise = 6.0 * u * (1.0 - u) / span
            d_first = (1.0 - u) * (1.0 - 3.0 * u)
            d_second = u * (3.0 * u - 2.0)
            ends = list(zip(p0, p1, v0, v1, strict=True))
            return (
                time,
                [a + rise * (b - a) + first * c + second * d for a, b, c, d in ends],
                [d_rise * (b - a) + d_first * c + d_second * d for a, b, c, d in ends],
            )
    return time, knots[-1][1], knots[-1][2]


def since(knots: Sequence[Knot], time: float) -> list[Knot]:
    """The same spline, begun at `time`."""
    return [sample(knots, time), *(knot for knot in knots if knot[0] > time + 1e-6)]


class Window:
    """One curve in absolute time, to which each tick adds a step `lead` seconds ahead.

    A trajectory controller goes to a first point in the future from the measured joints, which pulls a lagging arm's
    setpoint back. Between two points it heeds only those. So a window that begins in the past gives the same setpoint
    whatever the arm does, and whenever the message arrives.
    """

    def __init__(self, lead: float) -> None:
        self._lead = lead
        self._past: list[Knot] = []
        self._stop: list[Knot] = []  # the newest command and its braking tail

    def is_spent(self, now: float) -> bool:
        """The setpoint has passed the newest command."""
        return not self._stop or now > self._stop[0][0]

    def clear(self) -> None:
        """The next step starts from rest, wherever that is."""
        self._past = []
        self._stop = []

    def convert(self, convert_knot: Callable[[Knot], Knot]) -> None:
        """Keep the curve, but for another list of joints."""
        self._past = [convert_knot(knot) for knot in self._past]
        self._stop = [convert_knot(knot) for knot in self._stop]

    def advance(self, now: float, step: float, stop: Sequence[Knot], uncertainty: float = 0.0) -> list[Knot]:
        """Add one step to the curve.

        Args:
            now: The time, in seconds.
            step: The step's length, in seconds.
            stop: The command at time zero, and its braking tail.
            uncertainty: By how many seconds the controller's clock may be behind our estimate of it.

        Returns:
            The knots of the window, in absolute time. The first is in the controller's past.
        """
        past = self._past
        end = now + self._lead
        oldest = now - max(_HISTORY, uncertainty)
        begin = end - step
        if not past:
            # From rest at an even jerk, a step's mean velocity is a third of its last.
            start = [position - velocity * step / 3.0 for position, velocity in zip(*stop[0][1:], strict=True)]
            past += [(time, start, [0.0] * len(start)) for time in (oldest, begin)]
        elif begin > self._stop[0][0] + 1e-6:  # a late tick: the step goes on from the last tail
            past += [*(knot for knot in self._stop if knot[0] < begin - 1e-6), sample(self._stop, begin)]
        elif self._stop[0][0] - past[-1][0] >= _SPACING:
            past.append(self._stop[0])
        while len(past) > 1 and past[1][0] <= oldest:
            del past[0]
        self._stop = [(end + time, positions, velocities) for time, positions, velocities in stop]
        time, positions, velocities = self._stop[-1]
        return [*past, *self._stop, (time + _HOLD, positions, velocities)]
