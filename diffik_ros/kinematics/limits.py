"""A joint's limits, which several sources may state. The tightest of each kind holds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

KINDS = ("lower", "upper", "max_velocity", "max_acceleration", "max_jerk")


class StatedLimits(NamedTuple):
    """The limits that one source gives for one joint, in radians or metres. Those that it omits are infinite."""

    source: str
    lower: float = -math.inf
    upper: float = math.inf
    max_velocity: float = math.inf
    max_acceleration: float = math.inf
    max_jerk: float = math.inf

    def on_leader(self, follower: str, multiplier: float, offset: float) -> "StatedLimits":
        """Convert the limits of a mimic joint into limits on the joint that it follows."""
        lower, upper = sorted((end - offset) / multiplier for end in (self.lower, self.upper))
        rates = (rate / abs(multiplier) for rate in (self.max_velocity, self.max_acceleration, self.max_jerk))
        return StatedLimits(f"{self.source} of {follower}", lower, upper, *rates)

    def leaves_room(self, others: Sequence["StatedLimits"]) -> bool:
        """Whether this range and all the others overlap in more than a point."""
        return tightest([self, *others], "lower").lower < tightest([self, *others], "upper").upper

    def without_range(self) -> "StatedLimits":
        return self._replace(lower=-math.inf, upper=math.inf)


def tightest(stated: Sequence[StatedLimits], kind: str) -> StatedLimits:
    """The source with the tightest limit of this kind, which is one of KINDS. Of equal ones, the first."""
    return min(stated, key=lambda limits: -limits.lower if kind == "lower" else getattr(limits, kind))
