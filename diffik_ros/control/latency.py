"""The arm's latency, estimated by least squares from its commands and its measurements.

An arm that is late by T trails its command by T times the velocity. Both of these go through the same band-pass
filter, which takes out sag, drift and noise, and T is the slope of the one over the other.
"""

from diffik_ros.checks import Array
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.smoothing import Smoothing
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS

_FAST = 0.15  # s: the filter is the difference between low-pass filters with these two time constants
_SLOW = 0.6
_ENOUGH = 2e-4  # rad^2/s of filtered velocity, before there is an estimate
_MEMORY = 0.5  # rad^2/s of it, over which old motion is forgotten


class LatencyEstimator(Struct):
    last_report: Array = floats(MAX_JOINTS)
    since_report: float  # s
    gap: Array = floats(MAX_JOINTS, 2)  # command - arm, through the fast filter and the slow one
    velocity: Array = floats(MAX_JOINTS, 2)
    is_running: bool
    covariance: float
    variance: float

    @property
    def seconds(self) -> float | None:
        """The estimate, or None while the arm has moved too little."""
        return measured_latency(self) if is_known(self) else None


@inner
def is_known(estimator: LatencyEstimator) -> bool:
    """Whether the arm has moved enough for an estimate."""
    return estimator.variance > _ENOUGH


@inner
def measured_latency(estimator: LatencyEstimator) -> float:
    """The estimate in seconds, or 0 while the arm has moved too little."""
    return max(estimator.covariance / estimator.variance, 0.0) if is_known(estimator) else 0.0


@inner
def estimate_latency(
    estimator: LatencyEstimator, feedback: Feedback, command: Smoothing, resting: bool, dt: float
) -> None:
    """Take in the last command and the report that came after it. A report that is only repeated tells nothing."""
    if resting or not feedback.usable:
        estimator.is_running = False
        return
    estimator.since_report += dt
    is_fresh = False
    for j in range(command.dof):
        is_fresh = is_fresh or feedback.measured[j] != estimator.last_report[j]
        estimator.last_report[j] = feedback.measured[j]
        if not estimator.is_running:
            estimator.gap[j, 0] = estimator.gap[j, 1] = command.position[j] - feedback.measured[j]
            estimator.velocity[j, 0] = estimator.velocity[j, 1] = command.velocity[j]
    estimator.is_running = True
    if not is_fresh:
        return

    elapsed = min(estimator.since_report, _FAST)
    estimator.since_report = 0.0
    fast = elapsed / (_FAST + elapsed)
    slow = elapsed / (_SLOW + elapsed)
    covariance = variance = 0.0
    for j in range(command.dof):
        gap = _band_pass(estimator.gap[j], command.position[j] - feedback.measured[j], fast, slow)
        velocity = _band_pass(estimator.velocity[j], command.velocity[j], fast, slow)
        covariance += gap * velocity * elapsed
        variance += velocity * velocity * elapsed
    kept = _MEMORY / (_MEMORY + variance)
    estimator.covariance = kept * estimator.covariance + covariance
    estimator.variance = kept * estimator.variance + variance


@inner
def _band_pass(state: Array, value: float, fast: float, slow: float) -> float:
    state[0] += fast * (value - state[0])
    state[1] += slow * (value - state[1])
    return state[0] - state[1]
