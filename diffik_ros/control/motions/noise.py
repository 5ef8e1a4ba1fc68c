"""How noisy a target's samples are, and so how much they must be filtered.

White noise of variance v makes successive third differences of the samples covary by -15 v, while smooth motion makes
them agree. Their covariance therefore measures the noise, even at a low rate at which the motion itself looks rough.

An error in a sample's time also looks like noise, but only along the motion. It makes the tool early or late, and does
not take it off the target's path, so it is not worth the overshoot of heavy filtering.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import ZERO_TWIST, Twist, load_twist, store_twist, twist_add, twist_dot, twist_scale

_NOISE_MEMORY = 2.5  # s over which the noise is averaged
_MOTION_MEMORY = 2.0  # s over which the target's own acceleration fades
_MOTION_BAND = 0.15  # s. What changes faster than this is not counted as the target's own acceleration.
_WARM_UP = 4  # samples, before the first covariance is known

# The response time is chosen so that the noise comes out as no more acceleration than either of these.
_QUIET = 0.255  # m/s^2, rms
_QUIET_SHARE = 0.8  # of the target's own acceleration, which matters for slow motion
_SLOWEST_MOTION = 0.005  # m/s^2: the least that the target's own acceleration is taken to be

_QUICKEST_RESPONSE = 0.018  # s, for samples without noise
_USUAL_RESPONSE = 0.06  # s. It suits a good hand tracker, and is used until the noise is known.
# Slow motion may ask for this many sample intervals or seconds at most.
_MOST_INTERVALS = 4.5
_SLOWEST_RESPONSE = 0.135
_OVERSHOOT = 7e-4  # m. It may not overshoot by more than this either, which is about its acceleration * response^2.
_AT_REST_SLOPE = 3.0  # If it would need more than the most, the response falls back at this slope.
# A tracker is poor if white noise of its size would need this response time. That is well above the usual one, since
# the estimate scatters. A poor tracker's errors last for several samples, so it needs more filtering than white noise.
_POOR_TRACKER_RESPONSE = 0.069
_POOR_TRACKER_GAIN = 1.33
_BLEND_SLOPE = 5.5  # from the usual response to a poor tracker's
_DOUBT = 25  # samples. A tracker is not taken for poor on fewer.
# A filter with feed-forward overshoots, and a delay undoes that. This share of the response beyond the usual is added.
_DELAY_SHARE = 0.25


class Noise(Struct):
    """Statistics of a stream. Rotations count as the arc at the end of a lever, so that all six values are metres."""

    count: int
    gap: float  # s between the last two samples
    velocity: Array = floats(6)  # the first difference of the samples, per second
    acceleration: Array = floats(6)  # the second, per second squared
    third_difference: Array = floats(6)
    variance: float  # m^2, summed over the axes. It is negative if the motion hides the noise.
    variance_across: float  # the part of it that is at right angles to the motion

    # The velocity, low-pass filtered once and twice. Their difference is a band-pass filtered acceleration.
    filtered_once: Array = floats(6)
    filtered_twice: Array = floats(6)
    motion: float  # (m/s^2)^2: the mean square of that acceleration

    # The filter that suits this noise.
    response: float  # s: its time constant
    extra_delay: float  # s


@inner
def restart_noise(noise: Noise) -> None:
    noise.count = 0
    noise.response = _USUAL_RESPONSE
    noise.extra_delay = 0.0
    noise.variance = noise.variance_across = noise.motion = 0.0
    store_twist(noise.filtered_once, ZERO_TWIST)
    store_twist(noise.filtered_twice, ZERO_TWIST)


@inner
def _approach(values: Array, aim: Twist, share: float) -> Twist:
    moved = twist_add(twist_scale(load_twist(values), 1.0 - share), aim, share)
    store_twist(values, moved)
    return moved


@inner
def measure_noise(noise: Noise, step: Twist, gap: float, heading: Twist) -> None:
    """Take the `step` between two samples that are `gap` seconds apart, of a target that moves along `heading`."""
    mean_gap = 0.5 * (gap + noise.gap) if noise.count else gap
    shorter_gap = min(gap, noise.gap)  # Over the long gap of a lost sample, the motion itself would count as noise.
    noise.gap = gap
    velocity = twist_scale(step, 1.0 / gap)
    acceleration = twist_scale(twist_add(velocity, load_twist(noise.velocity), -1.0), 1.0 / mean_gap)
    third_difference = twist_scale(
        twist_add(acceleration, load_twist(noise.acceleration), -1.0), shorter_gap * mean_gap
    )
    noise.count += 1
    if noise.count >= _WARM_UP:
        before = load_twist(noise.third_difference)
        product = twist_dot(third_difference, before)
        along = (
            twist_dot(third_difference, heading) * twist_dot(before, heading) / (twist_dot(heading, heading) + 1e-30)
        )
        samples = noise.count - _WARM_UP + 1
        least_weight = min(gap / _NOISE_MEMORY, 1.0)
        noise.variance += max(1.0 / samples, least_weight) * (product / -15.0 - noise.variance)
        across = (product - along) / -15.0
        noise.variance_across += max(1.0 / (samples + _DOUBT), least_weight) * (across - noise.variance_across)
    store_twist(noise.velocity, velocity)
    store_twist(noise.acceleration, acceleration)
    store_twist(noise.third_difference, third_difference)

    share = gap / (gap + _MOTION_BAND)
    once = _approach(noise.filtered_once, velocity, share)
    difference = twist_add(once, _approach(noise.filtered_twice, once, share), -1.0)
    square = twist_dot(difference, difference) / (_MOTION_BAND * _MOTION_BAND)
    # It rises at once, so that a hand that sets off is followed at once.
    noise.motion = max(square, noise.motion + (square - noise.motion) * gap / (gap + _MOTION_MEMORY))


@inner
def _response_for(variance: float, interval: float, mean_square: float) -> float:
    """The time constant at which noise of this variance comes out as this mean square acceleration.

    For a second-order filter of bandwidth w = 2 / response, that acceleration is about variance * interval * w^5.
    """
    response = 2.0 * math.pow(max(variance, 0.0) * interval / mean_square, 0.2)
    blended = min(response, _USUAL_RESPONSE) + _BLEND_SLOPE * max(response - _POOR_TRACKER_RESPONSE, 0.0)
    return min(blended, _POOR_TRACKER_GAIN * response)


@inner
def choose_filter(noise: Noise, interval: float) -> None:
    """Set `response` and `extra_delay`, for samples that come every `interval` seconds."""
    if noise.count < _WARM_UP:
        return
    quiet = _QUIET * _QUIET
    quiet_for_motion = _QUIET_SHARE * _QUIET_SHARE * (noise.motion + _SLOWEST_MOTION * _SLOWEST_MOTION)
    response = _response_for(noise.variance_across, interval, quiet)
    noise.extra_delay = _DELAY_SHARE * max(response - _USUAL_RESPONSE, 0.0)
    if response <= _USUAL_RESPONSE:  # Up to here, errors of timing are worth filtering too.
        response = min(_response_for(noise.variance, interval, min(quiet, quiet_for_motion)), _USUAL_RESPONSE)
    noise.response = max(response, _QUICKEST_RESPONSE)

    # Motion that is lost in the noise is a hand at rest. It gets no more filtering, or it would set off late.
    slowest = min(_MOST_INTERVALS * interval, _SLOWEST_RESPONSE)
    if quiet_for_motion < quiet and slowest > noise.response:
        wanted = _response_for(noise.variance_across, interval, quiet_for_motion)
        wanted = min(wanted, slowest - _AT_REST_SLOPE * (wanted - slowest))
        without_overshoot = math.sqrt(_OVERSHOOT / (math.sqrt(noise.motion) + _SLOWEST_MOTION))
        noise.response = max(noise.response, min(wanted, without_overshoot))
