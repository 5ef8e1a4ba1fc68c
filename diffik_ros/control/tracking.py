"""How well the measured arm follows its commands."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.joints import Joints
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics.forward import MAX_JOINTS

_SMOOTHING = 0.04  # s: long enough for joint states at 30 Hz
STEP = 0.002  # rad: the least motion that is not taken for noise
HESITATION = 0.15  # s: an arm that owes motion for this long is stuck, or has a dead band

# A joint's command may lead it by _LEAD, plus what it covers in _LAG at its measured speed. A slowed arm therefore
# gets a short lead, and cannot cut corners on its way to the command.
_LEAD = 0.025  # rad
_LAG = 0.17  # s
_LEAD_GAIN = 30.0  # 1/s
_CREEP = 0.1  # rad/s: how fast the allowed lead grows while the arm hesitates


class Tracker(Struct):
    """The measured joints, and what has been learnt about the servos."""

    max_lead: float
    lead_scale: float  # a long arm cuts a corner by more, at the same lead
    wraps: Array = ints(MAX_JOINTS)  # continuous joints may be reported within one turn
    obeys_velocity: bool

    reported: Array = floats(MAX_JOINTS)
    measured: Array = floats(MAX_JOINTS)  # unwrapped
    smooth: Array = floats(MAX_JOINTS)
    lead: float  # the largest gap between a joint and where it should be

    last_seen_at: Array = floats(MAX_JOINTS)  # where the arm was when it last made a STEP
    owed: Array = floats(MAX_JOINTS)  # the motion commanded since
    still_for: float
    slack: float  # extra lead, for a dead band or a sag

    latency: float  # between a velocity command and its being measured
    timing: bool  # the latency is being taken from the start of this move
    in_flight: Array = floats(MAX_JOINTS)  # motion commanded, and not yet measured


@inner
def measure(tracker: Tracker, joints: Joints, dt: float) -> bool:
    """Take in `reported`. False if it is unusable."""
    for j in range(joints.dof):
        if not abs(tracker.reported[j]) < 1e9:
            return False
    tracker.lead = 0.0
    for j in range(joints.dof):
        value = tracker.reported[j]
        if tracker.wraps[j]:
            value -= math.tau * math.floor((value - tracker.measured[j]) / math.tau + 0.5)
            if abs(value - tracker.measured[j]) > 1.0:  # not a wrap: the joint really is elsewhere
                value = tracker.reported[j]
        tracker.measured[j] = value
        tracker.smooth[j] += (value - tracker.smooth[j]) * dt / (_SMOOTHING + dt)
        tracker.lead = max(tracker.lead, abs(joints.q[j] - value))
    return True


@inner
def watch(tracker: Tracker, joints: Joints, overdue: bool, dt: float) -> None:
    """Count for how long the arm has stood still while it owes motion, or is `overdue` at the goal."""
    moved, owed = 0.0, 0.0
    for j in range(joints.dof):
        tracker.owed[j] += joints.velocity[j] * dt
        owed = max(owed, abs(tracker.owed[j]))
        moved = max(moved, abs(tracker.measured[j] - tracker.last_seen_at[j]))
    if tracker.timing and moved > STEP:
        tracker.timing = False
    elif tracker.timing:
        tracker.latency = min(tracker.latency + dt, 0.3) if owed > STEP else 0.0

    moved = 0.0
    for j in range(joints.dof):
        moved = max(moved, abs(tracker.smooth[j] - tracker.last_seen_at[j]))
    if moved > STEP:
        tracker.still_for = 0.0
        for j in range(joints.dof):
            tracker.last_seen_at[j], tracker.owed[j] = tracker.smooth[j], 0.0
    elif overdue or owed > 3.0 * STEP or tracker.lead > 0.9 * _allowance(tracker, 0.0):
        tracker.still_for += dt
        if tracker.still_for > HESITATION:
            tracker.slack += _CREEP * dt


@inner
def correct(tracker: Tracker, joints: Joints, dt: float) -> None:
    """Pull `q` toward an arm that obeys only velocities, whose errors would otherwise add up.

    Motion still in flight is no error, and counting it as one would overshoot.
    """
    gain = 0.0 if tracker.timing else min(30.0, 0.6 / (tracker.latency + 2.0 * dt))
    for j in range(joints.dof):
        travel = tracker.in_flight[j] + joints.velocity[j] * dt
        tracker.in_flight[j] = travel * tracker.latency / (tracker.latency + dt)
        joints.q[j] += gain * dt * (tracker.measured[j] + tracker.in_flight[j] - joints.q[j])


@inner
def _allowance(tracker: Tracker, speed: float) -> float:
    return min(tracker.lead_scale * (_LEAD + _LAG * speed) + tracker.slack, 0.8 * tracker.max_lead)


@inner
def is_behind(tracker: Tracker) -> bool:
    return tracker.lead > 0.5 * _allowance(tracker, 0.0)


@inner
def followable_speed(tracker: Tracker, joints: Joints, j: int, direction: float) -> float:
    """The speed at which a joint's command may go in this direction without running away from the joint."""
    lead = (joints.q[j] - tracker.measured[j]) * (1.0 if direction > 0.0 else -1.0)
    speed = abs(tracker.measured[j] - tracker.smooth[j]) / _SMOOTHING
    return max(_allowance(tracker, speed) - lead, 0.0) * max(_LEAD_GAIN, 4.0 * math.sqrt(joints.acceleration))
