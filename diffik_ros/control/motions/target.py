"""`track`, and goals that come as a stream: a smooth pose and twist from uneven, noisy, lossy samples.

This file takes the samples in, and decides when a stream has jumped or ended. `predictor.py` has the filter. The
position and the orientation each have their own, because a tracker is often much noisier in one than in the other.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.predictor import (
    Predictor,
    add_step,
    follow,
    is_waiting,
    overshoot,
    restart_predictor,
    stand_still,
    update_estimate,
)
from diffik_ros.control.motions.sample_clock import SampleClock, accept, is_stale, start_clock
from diffik_ros.control.reference import TARGET, Reference
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, displacement
from diffik_ros.kinematics.vectors import Pose, angular, dot, linear, load_pose, norm, store_pose, store_twist, sub

TARGET_TIMEOUT = 0.5  # s after the last sample, at which a target lapses
_SAME = 1e-9  # Poses whose entries differ by less than this are one.

_INTERVAL_LEARNING = 0.1  # the weight of each gap in the mean interval
# The rms acceleration that the noise may cause behind a target that stands.
_POSITION_SHAKE = 0.09  # m/s^2
_ORIENTATION_SHAKE = 0.4  # rad/s^2

# When a sample is late, the reference stops and waits. Only then does it go back to the last sample.
_HOLD_UP = 0.33  # s from the last sample. A network can hold samples up for this long.
_OVERDUE = 0.08  # s. A slow stream is waited for at least until its next sample is this late.
_NEAR = 1e-4  # m. A reference that waits this near the last sample has nothing to run back.

_LEAP = 3.0  # A target that seems this many times faster than the speed limit has jumped, and has no velocity.
_LEAP_SECONDS = 0.035  # are added to the gap for that test, so that noise between close samples is no jump


class Target(Struct):
    """The filter of one stream."""

    smoothing: float  # the setting `target_smoothing`

    clock: SampleClock
    sample: Array = floats(3, 4)  # the newest
    count: int  # of the gaps in `interval`
    interval: float  # s between samples; 0 until there are two
    # Samples that arrive within one tick are filtered as one, so that a burst does not seem infinitely fast.
    pending_gap: float
    has_jumped: bool
    leaps: int  # how often the target has jumped to another place, and not only set off after a pause

    position: Predictor
    orientation: Predictor


@inner
def is_same_pose(a: Pose, b: Pose) -> bool:
    position = sub(a[1], b[1])
    first_row = sub(a[0][0], b[0][0])
    second_row = sub(a[0][1], b[0][1])
    return dot(position, position) + dot(first_row, first_row) + dot(second_row, second_row) < _SAME * _SAME


@inner
def _jump_to(target: Target, pose: Pose) -> None:
    store_pose(target.sample, pose)
    restart_predictor(target.position)
    restart_predictor(target.orientation)
    target.pending_gap = 0.0
    target.has_jumped = True


@inner
def start_target(target: Target, pose: Pose, stamp: float, now: float) -> None:
    """Take the first sample of a stream."""
    start_clock(target.clock, stamp, now)
    target.count = 0
    target.interval = 0.0
    _jump_to(target, pose)


@inner
def repeat_sample(target: Target, now: float) -> None:
    """Take the newest pose again. Before the next is due, the sender is only faster than its source.

    After that, the target has stopped.
    """
    if now - target.clock.arrived_at > 1.5 * target.interval:
        stand_still(target.position)
        stand_still(target.orientation)
        target.pending_gap = 0.0


@inner
def add_sample(target: Target, limits: Limits, pose: Pose, stamp: float, now: float, tick: float) -> bool:
    """Take a further sample. Returns False if it is a jump away from the one before."""
    if is_same_pose(pose, load_pose(target.sample)):
        repeat_sample(target, now)
        return True
    if now - target.clock.arrived_at > TARGET_TIMEOUT:  # The target has stood still, with its pose repeated.
        target.count = 0
    elif is_stale(target.clock, stamp, now, target.interval, tick):
        return True
    accept(target.clock, stamp, now, tick)

    step = displacement(load_pose(target.sample), pose)
    gap = target.clock.gap
    seconds_needed = max(norm(linear(step)) / limits.linear_speed, norm(angular(step)) / limits.angular_speed)
    if gap > TARGET_TIMEOUT or seconds_needed > _LEAP * (gap + _LEAP_SECONDS):
        if seconds_needed > _LEAP * _LEAP_SECONDS:
            target.leaps += 1
        _jump_to(target, pose)
        return False
    store_pose(target.sample, pose)
    add_step(target.position, linear(step))
    add_step(target.orientation, angular(step))
    target.pending_gap += gap
    return True


@inner
def _filter_pending(target: Target) -> None:
    """Update the interval and the estimates with the samples of this tick."""
    gap = target.pending_gap
    target.pending_gap = 0.0
    target.count += 1
    usual_gap = gap if target.count == 1 else min(gap, 2.0 * target.interval)  # A hold-up is not the stream's rate.
    target.interval += (usual_gap - target.interval) * max(1.0 / target.count, _INTERVAL_LEARNING)
    update_estimate(target.position, gap, target.interval, _POSITION_SHAKE, target.smoothing)
    update_estimate(target.orientation, gap, target.interval, _ORIENTATION_SHAKE, target.smoothing)


@inner
def _age(target: Target, now: float) -> float:
    """The seconds since the newest sample would have arrived, if it had taken the usual time."""
    return now - (target.clock.arrived_at - target.clock.lateness)


@inner
def has_ended(target: Target, now: float) -> bool:
    """Whether the next sample is overdue, and no longer waited for."""
    if now - target.clock.arrived_at > max(_HOLD_UP, target.interval + _OVERDUE):
        return True
    age = _age(target, now)
    has_stopped = is_waiting(target.position, age) and is_waiting(target.orientation, age)
    return has_stopped and overshoot(target.position) < _NEAR


@inner
def advance_target(target: Target, now: float, begun: bool, dt: float, reference: Reference) -> None:
    if target.pending_gap > 0.0:
        _filter_pending(target)
    age = _age(target, now)
    ended = has_ended(target, now)
    is_continuous = begun and not target.has_jumped
    target.has_jumped = False
    shift, velocity = follow(target.position, age, ended, is_continuous, dt)
    turn, angular_velocity = follow(target.orientation, age, ended, is_continuous, dt)

    sample = load_pose(target.sample)
    reference.kind = TARGET
    reference.stopping_distance = math.inf
    reference.is_last_segment = True
    store_pose(reference.pose, displaced(sample, shift + turn, 1.0))
    store_pose(reference.goal, sample)
    store_twist(reference.twist, velocity + angular_velocity)
