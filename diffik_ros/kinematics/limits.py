"""A joint's limits, which several sources may state. The tightest of each kind holds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

KINDS = ("lower", "upper", "max_velocity", "max_acceleration", "max_jerk")


class Limits(NamedTuple):
    """What one source says of one joint, in radians or metres. What it leaves open is infinite."""

    source: str
    lower: float = -math.inf
    upper: float = math.inf
    max_velocity: float = math.inf
    max_acceleration: float = math.inf
    max_jerk: float = math.inf

    def on_leader(self, follower: str, multiplier: float, offset: float) -> "Limits":
        """What these limits of a mimic joint mean for the joint that it follows."""
        lower, upper = sorted((end - offset) / multiplier for end in (self.lower, self.upper))
        rates = (rate / abs(multiplier) for rate in (self.max_velocity, self.max_acceleration, self.max_jerk))
        return Limits(f"{self.source} of {follower}", lower, upper, *rates)

    def leaves_room(self, others: Sequence["Limits"]) -> bool:
        """Whether the joint could still move within this range and all the others."""
        return tightest([self, *others], "lower").lower < tightest([self, *others], "upper").upper

    def without_range(self) -> "Limits":
        return self._replace(lower=-math.inf, upper=math.inf)


def tightest(stated: Sequence[Limits], kind: str) -> Limits:
    """The source that decides one of KINDS. Of equals, the first."""
    return min(stated, key=lambda limits: -limits.lower if kind == "lower" else getattr(limits, kind))
