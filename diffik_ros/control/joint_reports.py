"""The edge for measurements: it decides whether a report of the joint positions can be believed.

A driver can report nonsense for a moment, such as zeros after a reconnect. A report that is physically impossible is
therefore doubted until it has lasted for `jump_confirmation`. The other stages see only believed reports.
"""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits, unwrapped
from diffik_ros.control.settings import Settings
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS

# Verdicts on a report.
BELIEVED, MISSING, IMPOSSIBLE = range(3)

SLOWEST_REPORTS = 0.25  # s apart
_SURPRISE = 0.1  # rad that a joint may move unasked between any two reports, as when a servo sags under a new command
_OVERSPEED = 2.0  # A joint that is pushed may be this many times as fast as its description allows.
_FASTEST = 5.0  # rad/s, in place of a higher speed limit or a missing one
_LARGEST_WRAP = 1.0  # rad. If unwrapping leaves a larger step than this, the joint really is elsewhere.
_ABSURD = 1e9


class JointReports(Struct):
    """The last believed report, and what could follow it."""

    confirmation: float  # s
    possible_speed: Array = floats(MAX_JOINTS)

    verdict: int  # on this tick's report
    believed: Array = floats(MAX_JOINTS)  # unwrapped
    change: float  # the largest change of `believed` in this tick
    trusts_next: bool

    # The range that each joint and its command have covered since `believed` last changed.
    lowest: Array = floats(MAX_JOINTS)
    highest: Array = floats(MAX_JOINTS)
    since_change: float  # s
    period: float  # s between reports. It rises only slowly, so that a pause does not make a leap possible.

    candidate: Array = floats(MAX_JOINTS)  # this tick's report, unwrapped
    doubted: Array = floats(MAX_JOINTS)  # the last impossible report
    doubted_for: float  # s for which impossible reports have agreed with each other
    doubted_joint: int

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.confirmation = settings.jump_confirmation
        self.possible_speed[: len(chain.joint_names)] = _OVERSPEED * np.minimum(chain.max_velocity, _FASTEST)

    def meet(self, q: Array) -> None:
        """Take the first report, which there is nothing to compare with."""
        self.believed[: len(q)] = q
        self.trust_next()

    def trust_next(self) -> None:
        """Believe the next report whatever it says, because the arm is known to have been put elsewhere."""
        self.trusts_next = True


@inner
def _largest_leap(reports: JointReports, lowest: Array, highest: Array, dof: int, seconds: float) -> int:
    """The joint that is farthest beyond where it could have got to from this range, or -1 if none is."""
    worst = -1
    worst_excess = 0.0
    for j in range(dof):
        distance = max(lowest[j] - reports.candidate[j], reports.candidate[j] - highest[j])
        excess = distance - _SURPRISE - reports.possible_speed[j] * seconds
        if excess > worst_excess:
            worst = j
            worst_excess = excess
    return worst


@inner
def _is_doubted(reports: JointReports, dof: int, dt: float) -> bool:
    """Whether the candidate is impossible, and has not yet lasted long enough to be believed all the same."""
    seconds = max(reports.period, dt)
    joint = _largest_leap(reports, reports.lowest, reports.highest, dof, seconds)
    if joint < 0 or reports.trusts_next:
        return False
    agrees = reports.verdict == IMPOSSIBLE
    agrees = agrees and _largest_leap(reports, reports.doubted, reports.doubted, dof, seconds) < 0
    reports.doubted_for = reports.doubted_for + dt if agrees else 0.0
    reports.doubted_joint = joint
    for j in range(dof):
        reports.doubted[j] = reports.candidate[j]
    return reports.doubted_for < reports.confirmation


@inner
def validate(reports: JointReports, limits: Limits, reported: Array, command: Array, offset: Array, dt: float) -> None:
    """Set the verdict on `reported`, and take it if it is believed. The arm is expected at `command` - `offset`."""
    n = limits.dof
    change = reports.change = 0.0
    for j in range(n):
        value = reported[j]
        if not abs(value) < _ABSURD:
            reports.verdict = MISSING
            return
        if limits.wraps[j]:
            nearest = unwrapped(value, reports.believed[j])
            if abs(nearest - reports.believed[j]) >= _LARGEST_WRAP:  # The last report may have been the false one.
                nearest = unwrapped(value, command[j] - offset[j])
                nearest = nearest if abs(nearest - command[j] + offset[j]) < _LARGEST_WRAP else value
            value = nearest
        reports.candidate[j] = value
        change = max(change, abs(value - reports.believed[j]))

    if reports.confirmation > 0.0:
        for j in range(n):
            reports.lowest[j] = min(reports.lowest[j], command[j] - offset[j])
            reports.highest[j] = max(reports.highest[j], command[j] - offset[j])
        if _is_doubted(reports, n, dt):
            reports.verdict = IMPOSSIBLE
            return
        # Doubted ticks do not count, or a run of nonsense would seem slow, and make ever larger leaps possible.
        reports.since_change += dt
        if change > 0.0 or reports.trusts_next:
            reports.period = min(reports.since_change, 2.0 * max(reports.period, dt), SLOWEST_REPORTS)
            reports.since_change = 0.0
            reports.trusts_next = False
            for j in range(n):
                reports.lowest[j] = reports.highest[j] = reports.candidate[j]

    reports.verdict = BELIEVED
    reports.change = change
    for j in range(n):
        reports.believed[j] = reports.candidate[j]
