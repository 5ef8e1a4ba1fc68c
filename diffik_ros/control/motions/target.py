"""`track`, and goals that come as a stream: a smooth pose and twist from uneven, noisy, lossy samples.

An alpha-beta filter estimates the target's pose and twist at each sample. A critically damped follower then makes
that continuous. It runs about one sample interval late, so that it interpolates between samples rather than guess
beyond the last. Both work on six-vectors from the last sample, which keeps them linear. Filtering overshoots a target
that brakes, so both are only as slow as the samples' noise asks.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.reference import TARGET, Reference
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, displacement
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Twist,
    angular,
    linear,
    load_pose,
    load_twist,
    norm,
    store_pose,
    store_twist,
    twist_add,
    twist_dot,
    twist_scale,
)

_MEMORY = 0.035  # s over which the estimate averages the samples' noise
_QUICKEST = 0.06  # s: the follower's response time is the sample interval, and at least this
_NOISY = 5e-4  # m or rad: samples that scatter this much, as a hand tracker's do, need both of those times in full
_LEAST_FILTERING = 0.3  # of them, for samples without noise
_LEARNING = 0.2  # the weight of each new sample in the averages of interval and noise
_DELAY = 0.9  # sample intervals by which the follower runs behind
_LATENESS = 0.045  # s for which it runs on beyond the last sample, which bridges a late or a lost one,
_FADING = 0.06  # and for which it then slows down, before the target counts as stopped there
_LEAP = 3.0  # times the speed limit: a target that seems faster has jumped, and its velocity means nothing


class Target(Struct):
    sample: Array = floats(3, 4)
    sampled_at: float  # on the motions' clock
    stamp: float  # on the sender's, or NaN
    interval: float  # s; 0 until there are two samples

    estimate: Array = floats(6)  # at `sampled_at`
    estimated_twist: Array = floats(6)
    follower: Array = floats(6)
    follower_twist: Array = floats(6)
    has_jumped: bool

    raw_twist: Array = floats(6)  # from the last two samples alone,
    raw_change: Array = floats(6)  # and its change per second
    variance: float  # of the distance from a sample to the parabola through the three before it


@inner
def _filtering(target: Target) -> float:
    """The share of _MEMORY and _QUICKEST at which the noise comes out as the same acceleration."""
    return min(max(math.sqrt(math.sqrt(target.variance) / _NOISY), _LEAST_FILTERING), 1.0)


@inner
def _measure_noise(target: Target, step: Twist, gap: float) -> None:
    twist = twist_scale(step, 1.0 / gap)
    change = twist_scale(twist_add(twist, load_twist(target.raw_twist), -1.0), 1.0 / gap)
    miss = twist_scale(twist_add(change, load_twist(target.raw_change), -1.0), gap * gap)
    target.variance += _LEARNING * (twist_dot(miss, miss) - target.variance)
    store_twist(target.raw_twist, twist)
    store_twist(target.raw_change, change)


@inner
def overdue_at(target: Target) -> float:
    return target.sampled_at + _DELAY * target.interval + _LATENESS + _FADING


@inner
def _stand_still(target: Target) -> None:
    store_twist(target.estimate, ZERO_TWIST)
    store_twist(target.estimated_twist, ZERO_TWIST)
    store_twist(target.raw_twist, ZERO_TWIST)
    store_twist(target.raw_change, ZERO_TWIST)


@inner
def repeat_sample(target: Target, now: float) -> None:
    """The same pose again. Before the next is due, that is a sender that outpaces its source; after, it has stopped."""
    if now - target.sampled_at > 1.5 * target.interval:
        _stand_still(target)


@inner
def add_sample(target: Target, limits: Limits, pose: Pose, stamp: float, now: float, patience: float) -> bool:
    """True if it continues the samples before: within `patience` seconds of them, and no jump away."""
    waited, step = now - target.sampled_at, displacement(load_pose(target.sample), pose)
    # Stamps give the time between samples without the delays on their way, unless they are missing or implausible.
    gap = stamp - target.stamp
    gap = gap if gap > 0.0 and abs(gap - waited) < _LATENESS else waited
    store_pose(target.sample, pose)
    before, target.stamp, target.sampled_at = target.sampled_at, stamp, now + 0.9 * (gap - waited)

    needed = max(norm(linear(step)) / limits.linear_speed, norm(angular(step)) / limits.angular_speed)
    if waited > patience or needed > _LEAP * (gap + _MEMORY):
        _stand_still(target)
        target.has_jumped, target.variance = True, _NOISY * _NOISY
        target.interval = 0.0 if waited > patience else target.interval
        return False

    if target.sampled_at > before + 1e-6:  # not a second sample within one tick
        _measure_noise(target, step, target.sampled_at - before)
    twist = load_twist(target.estimated_twist)
    predicted = twist_add(twist_add(load_twist(target.estimate), step, -1.0), twist, gap)
    kept = math.exp(-gap / (_filtering(target) * _MEMORY))
    store_twist(target.estimate, twist_scale(predicted, kept * kept))
    store_twist(target.estimated_twist, twist_add(twist, predicted, -((1.0 - kept) ** 2) / max(gap, 1e-9)))
    store_twist(target.follower, twist_add(load_twist(target.follower), step, -1.0))
    target.interval += (gap - target.interval) * (_LEARNING if target.interval else 1.0)
    return True


@inner
def advance_target(target: Target, now: float, begun: bool, dt: float, reference: Reference) -> None:
    aim = aim_twist = ZERO_TWIST
    if now < overdue_at(target):
        beyond, estimated = now - target.sampled_at - _DELAY * target.interval, load_twist(target.estimated_twist)
        faded = max(beyond - _LATENESS, 0.0) / _FADING
        aim = twist_add(load_twist(target.estimate), estimated, beyond - 0.5 * _FADING * faded * faded)
        aim_twist = twist_scale(estimated, 1.0 - faded)

    follower, twist = aim, aim_twist
    if begun and not target.has_jumped:  # an implicit Euler step, which is stable for any tick
        rate = 2.0 / max(target.interval, _filtering(target) * _QUICKEST)
        follower, twist = load_twist(target.follower), load_twist(target.follower_twist)
        pull = twist_add(twist_scale(twist_add(aim, follower, -1.0), rate), aim_twist, 2.0)
        twist = twist_scale(twist_add(twist, pull, rate * dt), 1.0 / (1.0 + rate * dt) ** 2)
        follower = twist_add(follower, twist, dt)
    store_twist(target.follower, follower)
    store_twist(target.follower_twist, twist)
    target.has_jumped = False

    sample = load_pose(target.sample)
    reference.kind, reference.stopping_distance, reference.is_last_segment = TARGET, math.inf, True
    store_pose(reference.pose, displaced(sample, follower, 1.0))
    store_pose(reference.goal, sample)
    store_twist(reference.twist, twist)
