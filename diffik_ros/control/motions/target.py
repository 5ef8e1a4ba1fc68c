"""`track`, and goals that come as a stream: a smooth pose and twist from uneven, noisy, lossy samples.

An alpha-beta filter estimates the target's pose and twist at each sample, and a critically damped follower makes that
continuous. The follower runs about one sample interval late, so it interpolates between samples and seldom has to guess
beyond the last. Both work on six-vectors that are measured from the last sample, which keeps them linear. A filter
overshoots a target that brakes, so both are only as slow as the samples' noise asks.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.noise import Noise, choose_filter, measure_noise, restart_noise
from diffik_ros.control.motions.sample_clock import SampleClock, accept, is_stale, start_clock
from diffik_ros.control.reference import TARGET, Reference
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, displacement
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Twist,
    angular,
    dot,
    linear,
    load_pose,
    load_twist,
    norm,
    scale,
    store_pose,
    store_twist,
    sub,
    twist_add,
    twist_scale,
)

TARGET_TIMEOUT = 0.5  # s after the last sample, at which a target lapses
_SAME = 1e-9  # Poses whose entries differ by less than this are one.

_ESTIMATE_SHARE = 0.58  # of the response time, over which the alpha-beta filter averages
_DELAY = 0.9  # sample intervals by which the follower runs behind
_INTERVAL_LEARNING = 0.1  # the weight of each gap in the mean interval
_LEVER = 0.35  # m. Noise of the orientation counts as the arc at the end of this lever.

# When a sample is late, the reference goes on, slows down, and waits. Only then does it go back to the last sample.
_BRIDGING = 0.045  # s
_FADING = 0.06  # s
_HOLD_UP = 0.33  # s from the last sample. A network can hold samples up for this long.
_NEAR = 1e-4  # m. A reference that waits this near the last sample has nothing to run back.

_LEAP = 3.0  # A target that seems this many times faster than the speed limit has jumped, and has no velocity.
_LEAP_SECONDS = 0.035  # are added to the gap for that test, so that noise between close samples is no jump


class Target(Struct):
    """The filter of one stream."""

    smoothing: float  # the setting `target_smoothing`

    clock: SampleClock
    noise: Noise
    sample: Array = floats(3, 4)  # the newest
    count: int  # of the gaps in `interval`
    interval: float  # s between samples; 0 until there are two

    # Samples that arrive within one tick are filtered as one, so that a burst does not seem infinitely fast.
    pending_step: Array = floats(6)
    pending_gap: float

    estimate: Array = floats(6)  # of the pose, at the time of the newest sample
    estimated_twist: Array = floats(6)
    follower: Array = floats(6)
    follower_twist: Array = floats(6)
    has_jumped: bool


@inner
def is_same_pose(a: Pose, b: Pose) -> bool:
    position = sub(a[1], b[1])
    first_row = sub(a[0][0], b[0][0])
    second_row = sub(a[0][1], b[0][1])
    return dot(position, position) + dot(first_row, first_row) + dot(second_row, second_row) < _SAME * _SAME


@inner
def _stand_still(target: Target) -> None:
    store_twist(target.estimate, ZERO_TWIST)
    store_twist(target.estimated_twist, ZERO_TWIST)
    store_twist(target.pending_step, ZERO_TWIST)
    target.pending_gap = 0.0


@inner
def _jump_to(target: Target, pose: Pose) -> None:
    store_pose(target.sample, pose)
    _stand_still(target)
    restart_noise(target.noise)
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
        _stand_still(target)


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
        _jump_to(target, pose)
        return False
    store_pose(target.sample, pose)
    store_twist(target.estimate, twist_add(load_twist(target.estimate), step, -1.0))
    store_twist(target.follower, twist_add(load_twist(target.follower), step, -1.0))
    store_twist(target.pending_step, twist_add(load_twist(target.pending_step), step, 1.0))
    target.pending_gap += gap
    return True


@inner
def _response(target: Target) -> float:
    """The filter's time constant. A `smoothing` below 1 shortens only the delay, since the noise asks for this much."""
    return target.noise.response * max(target.smoothing, 1.0)


@inner
def _in_metres(twist: Twist) -> Twist:
    return linear(twist) + scale(angular(twist), _LEVER)


@inner
def _filter_pending(target: Target) -> None:
    """Update the interval, the noise and the estimate with the samples of this tick."""
    gap = target.pending_gap
    step = load_twist(target.pending_step)
    target.pending_gap = 0.0
    store_twist(target.pending_step, ZERO_TWIST)

    target.count += 1
    usual_gap = gap if target.count == 1 else min(gap, 2.0 * target.interval)  # A hold-up is not the stream's rate.
    target.interval += (usual_gap - target.interval) * max(1.0 / target.count, _INTERVAL_LEARNING)
    twist = load_twist(target.estimated_twist)
    measure_noise(target.noise, _in_metres(step), gap, _in_metres(twist))
    choose_filter(target.noise, target.interval)

    # The gains are those of a critically damped alpha-beta filter. The sample itself is at zero.
    predicted = twist_add(load_twist(target.estimate), twist, gap)
    kept = math.exp(-gap / (_ESTIMATE_SHARE * _response(target)))
    store_twist(target.estimate, twist_scale(predicted, kept * kept))
    store_twist(target.estimated_twist, twist_add(twist, predicted, -((1.0 - kept) ** 2) / gap))


@inner
def _delay(target: Target) -> float:
    """The seconds by which the reference runs behind the samples."""
    usual = _DELAY * target.interval + target.noise.extra_delay
    return min(target.smoothing, 1.0) * usual + 0.5 * (_response(target) - target.noise.response)


@inner
def _beyond_sample(target: Target, now: float) -> float:
    """The seconds by which the reference's time is past the newest sample's. It is negative while it interpolates."""
    return now - (target.clock.arrived_at - target.clock.lateness) - _delay(target)


@inner
def _bridging(target: Target) -> float:
    """For how long the reference goes on past the newest sample. A reference with less delay must guess for longer."""
    return _BRIDGING + max(_DELAY * target.interval - _delay(target), 0.0)


@inner
def has_ended(target: Target, now: float) -> bool:
    """Whether the next sample is overdue, and no longer waited for."""
    if _beyond_sample(target, now) < _bridging(target) + _FADING:
        return False
    overshoot = norm(linear(load_twist(target.estimated_twist))) * (_bridging(target) + 0.5 * _FADING)
    return overshoot < _NEAR or now - target.clock.arrived_at > _HOLD_UP


@inner
def _aim(target: Target, now: float) -> tuple[Twist, Twist]:
    """Where the follower should be, and its twist there."""
    if has_ended(target, now):
        return ZERO_TWIST, ZERO_TWIST
    twist = load_twist(target.estimated_twist)
    seconds = min(_beyond_sample(target, now), _bridging(target) + _FADING)
    faded = max(seconds - _bridging(target), 0.0) / _FADING
    aim = twist_add(load_twist(target.estimate), twist, seconds - 0.5 * _FADING * faded * faded)
    return aim, twist_scale(twist, 1.0 - faded)


@inner
def advance_target(target: Target, now: float, begun: bool, dt: float, reference: Reference) -> None:
    if target.pending_gap > 0.0:
        _filter_pending(target)
    aim, aim_twist = _aim(target, now)
    follower = aim
    twist = aim_twist
    if begun and not target.has_jumped:  # This is an implicit Euler step, which is stable for any tick.
        bandwidth = 2.0 / max(target.interval, _response(target))
        follower = load_twist(target.follower)
        pull = twist_add(twist_scale(twist_add(aim, follower, -1.0), bandwidth), aim_twist, 2.0)
        twist = twist_add(load_twist(target.follower_twist), pull, bandwidth * dt)
        twist = twist_scale(twist, 1.0 / (1.0 + bandwidth * dt) ** 2)
        follower = twist_add(follower, twist, dt)
    store_twist(target.follower, follower)
    store_twist(target.follower_twist, twist)
    target.has_jumped = False

    sample = load_pose(target.sample)
    reference.kind = TARGET
    reference.stopping_distance = math.inf
    reference.is_last_segment = True
    store_pose(reference.pose, displaced(sample, follower, 1.0))
    store_pose(reference.goal, sample)
    store_twist(reference.twist, twist)
