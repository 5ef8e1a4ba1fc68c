"""A part of the feedback stage, for an arm that obeys only velocities: how far it has drifted from their integral.

The drift is the following error, less the travel that has been commanded but cannot have been measured yet. That is a
Smith predictor, with the servo's latency modelled as a first-order lag.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.joint_reports import SLOWEST_REPORTS
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS
from diffik_ros.kinematics.vectors import largest

_LOOP_GAIN = 0.6  # per round trip from a command to its report. More would oscillate.
_DISAGREEMENT = 2.0  # the factor by which two estimates of the latency may differ and both be right
_NOISE_SHARE = 0.1  # The encoders' noise may come out as this share of the arm's speed.


class Drift(Struct):
    latency: float  # s from a command until its effect is reported
    latency_at_start: float  # the same, as the last start from a standstill showed it
    longest_latency: float  # s: the longer of that and the estimate from all motion, for keeping clear of obstacles
    from_standstill: bool  # This move began at a standstill. An arm that still coasts would seem to have no latency.
    in_flight: Array = floats(MAX_JOINTS)  # travel that is commanded, and not yet measured
    most_in_flight: Array = floats(MAX_JOINTS)  # the same at the longest latency
    unabsorbed: Array = floats(MAX_JOINTS)  # drift that is measured, and not yet in the feedback's offset
    noise: float  # rad: the mean change of the drift from one report to the next

    def restart(self, from_standstill: bool) -> None:
        self.from_standstill = from_standstill
        self.forget()

    def forget(self) -> None:
        """The offset has been set anew, and accounts for everything."""
        self.in_flight[:] = 0.0
        self.most_in_flight[:] = 0.0
        self.unabsorbed[:] = 0.0


@inner
def measure_drift(drift: Drift, following_error: Array, dof: int, has_moved: bool) -> None:
    """Take the drift from a new report."""
    change = 0.0
    for j in range(dof):
        measured = following_error[j] - drift.in_flight[j]
        change = max(change, abs(measured - drift.unabsorbed[j]))
        drift.unabsorbed[j] = measured
    if has_moved:
        drift.noise += 0.1 * (change - drift.noise)


@inner
def measure_latency(drift: Drift, asked: float, done: float, speed: float) -> None:
    """Estimate the latency as a move begins, from the travel `asked` for and `done`, and the commanded `speed`."""
    if speed > 0.0 and drift.from_standstill:  # While the speed ramps up, distance grows with the square of the time.
        drift.latency = min(max(2.0 * (asked - math.sqrt(asked * done)) / speed, 0.0), SLOWEST_REPORTS)
        drift.latency_at_start = drift.longest_latency = drift.latency


@inner
def check_latency(drift: Drift, overall: float) -> None:
    """Compare the estimate from a move's start with the `overall` one from all motion. Either can be far off.

    A weak servo seems late at a start, and a move that begins while the arm coasts gives no estimate at all.
    """
    drift.latency = min(drift.latency_at_start, _DISAGREEMENT * overall)
    drift.longest_latency = min(max(drift.latency_at_start, overall), SLOWEST_REPORTS)


@inner
def unexpected_latency(drift: Drift) -> float:
    """The seconds for which a velocity servo may go on, beyond where its model has come to rest."""
    return max(drift.longest_latency - drift.latency, 0.0)


@inner
def absorb_drift(drift: Drift, offset: Array, command: Smoothing, interval: float, has_moved: bool, dt: float) -> None:
    """Move the drift into `offset`, as fast as the latency and the noise allow. Reports come every `interval`."""
    stable_gain = _LOOP_GAIN / (drift.latency + interval + dt)
    quiet_gain = _NOISE_SHARE * largest(command.velocity, command.dof) / max(drift.noise, 1e-9)
    share = min(stable_gain, quiet_gain) * dt if has_moved else 0.0
    for j in range(command.dof):
        travel = drift.in_flight[j] + command.velocity[j] * dt
        drift.in_flight[j] = travel * drift.latency / (drift.latency + dt)
        travel = drift.most_in_flight[j] + command.velocity[j] * dt
        drift.most_in_flight[j] = travel * drift.longest_latency / (drift.longest_latency + dt)
        absorbed = share * drift.unabsorbed[j]
        offset[j] += absorbed
        drift.unabsorbed[j] -= absorbed
