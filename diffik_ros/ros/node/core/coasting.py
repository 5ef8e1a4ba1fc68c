"""Notices when so many ticks are missed in velocity output that the arm can no longer brake as planned.

Between two commands the arm *coasts*: it keeps the last velocity that it was sent.
"""

from diffik_ros.ros.node.core.goals import Reason

_MEMORY = 4.0  # times the patience, over which the share of coasting is averaged: a second by default
_LONGEST_GAP = 0.1  # s that one tick counts for, since a single long gap is for `joint_state_timeout` to judge
_TOO_MUCH = 2.0 / 3.0  # of the time


class CoastingWatch:
    """Keeps an exponential average of the share of time without a command.

    Args:
        rate: The rate to hold, in Hz.
        patience: The longest gap between two ticks that is no stall, in seconds.
    """

    def __init__(self, rate: float, patience: float) -> None:
        self._memory = _MEMORY * max(patience, _LONGEST_GAP)
        self._rate = rate
        self._share = 0.0

    def is_too_much(self, elapsed: float, coasted: float) -> bool:
        """Note a tick that came `elapsed` seconds after the last, of which the arm coasted for `coasted`."""
        self._share += min(elapsed, _LONGEST_GAP) / self._memory * (coasted / elapsed - self._share)
        if self._share <= _TOO_MUCH:
            return False
        self._share = 0.0
        return True

    def reason(self, notice: str) -> Reason:
        """The fault. `notice` says that the node runs uncompiled, or is empty."""
        cure = f"or compile it: {notice}" if notice else "or lower the computer's load"
        problem = f"the node cannot hold {self._rate:g} Hz, which velocity output needs"
        return Reason("stall", f"{problem}; lower rate, use trajectory output, {cure}")
