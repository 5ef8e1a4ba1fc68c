"""Tells the user that the node runs uncompiled, and when that is why it cannot hold its rate."""

from diffik_ros.ros.node.core.status import LogLine, StatusTracker

_TICKS = 50  # over which the cost of a tick is averaged
_FULL = 0.9  # of the period; the rest is needed for the middleware and the status


class UncompiledNotice:
    """Keeps the `notice` of `status`. `notice` is the sentence with the cause and the cure, and `rate` is in Hz."""

    def __init__(self, notice: str, rate: float, status: StatusTracker) -> None:
        self._notice = notice
        self._rate = rate
        self._status = status
        self._costs: list[float] = []
        self._has_complained = False
        status.notice = notice
        status.log.append(LogLine("warning", notice))

    def note_tick(self, cost: float) -> None:
        """Note a tick's CPU time in seconds. Unlike the time that passes, that does not depend on other programs."""
        self._costs.append(cost)
        if len(self._costs) < _TICKS:
            return
        mean = sum(self._costs) / _TICKS
        self._costs = []
        if mean * self._rate > _FULL and not self._has_complained:
            self._has_complained = True
            status = self._status
            status.notice = (
                f"a tick takes {1e3 * mean:.0f} ms, so the node cannot hold {self._rate:g} Hz, and moves are slow "
                f"and uneven: {self._notice}"
            )
            status.log.append(LogLine("warning", status.notice))
            status.changed = True
