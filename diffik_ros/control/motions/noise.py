"""How noisy a target's samples are, and so how much they must be filtered.

White noise of variance v makes successive third differences of the samples covary by -15 v, while smooth motion makes
them agree. Their covariance therefore measures the noise, even at a low rate at which the motion itself looks rough.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import ZERO_TWIST, Twist, load_twist, store_twist, twist_add, twist_dot, twist_scale

_NOISE_MEMORY = 1.0  # s over which the noise is averaged
_MOTION_MEMORY = 2.0  # s over which the target's own acceleration fades
_MOTION_BAND = 0.15  # s. What changes faster than this is not counted as the target's own acceleration.
_WARM_UP = 4  # samples, before the first covariance is known

# The response time is chosen so that the noise comes out as no more acceleration than both of these.
_QUIET = 0.25  # m/s^2, rms
_QUIET_SHARE = 0.9  # of the target's own acceleration
_SLOWEST_MOTION = 0.005  # m/s^2: the least that the target's own acceleration is taken to be
_MOST_SAMPLES = 3.0  # The second rule asks for no more intervals than this, or a hand that rests would start late.
_FIRST_RESPONSE = 0.06  # s, until the noise is known. It suits a hand tracker.
_QUICKEST_RESPONSE = 0.018  # s, for samples without noise


class Noise(Struct):
    """Statistics of a stream. Rotations count as the arc at the end of a lever, so that all six values are metres."""

    count: int
    velocity: Array = floats(6)  # the first difference of the samples, per second
    acceleration: Array = floats(6)  # the second, per second squared
    third_difference: Array = floats(6)
    variance: float  # m^2, summed over the axes. It is negative if the motion hides the noise.

    # The velocity, low-pass filtered once and twice. Their difference is a band-pass filtered acceleration.
    filtered_once: Array = floats(6)
    filtered_twice: Array = floats(6)
    motion: float  # (m/s^2)^2: the mean square of that acceleration


@inner
def restart_noise(noise: Noise) -> None:
    noise.count = 0
    noise.variance = noise.motion = 0.0
    store_twist(noise.filtered_once, ZERO_TWIST)
    store_twist(noise.filtered_twice, ZERO_TWIST)


@inner
def _approach(values: Array, aim: Twist, share: float) -> Twist:
    moved = twist_add(twist_scale(load_twist(values), 1.0 - share), aim, share)
    store_twist(values, moved)
    return moved


@inner
def measure_noise(noise: Noise, step: Twist, gap: float) -> None:
    """Take the `step` from one sample to the next, which were made `gap` seconds apart."""
    rate = 1.0 / gap
    velocity = twist_scale(step, rate)
    acceleration = twist_scale(twist_add(velocity, load_twist(noise.velocity), -1.0), rate)
    third_difference = twist_scale(twist_add(acceleration, load_twist(noise.acceleration), -1.0), gap * gap)
    noise.count += 1
    if noise.count >= _WARM_UP:
        variance = twist_dot(third_difference, load_twist(noise.third_difference)) / -15.0
        weight = min(max(gap / _NOISE_MEMORY, 1.0 / (noise.count - _WARM_UP + 1)), 1.0)
        noise.variance += weight * (variance - noise.variance)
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
def response_time(noise: Noise, interval: float) -> float:
    """The time constant, in seconds, of a filter that is just slow enough for samples that come every `interval`.

    A second-order filter of bandwidth w = 2 / response turns white noise of variance v into a mean square
    acceleration of about v * interval * w^5.
    """
    if noise.count < _WARM_UP:
        return _FIRST_RESPONSE
    density = max(noise.variance, 0.0) * interval
    relative = _QUIET_SHARE * _QUIET_SHARE * (noise.motion + _SLOWEST_MOTION * _SLOWEST_MOTION)
    fifth_power = max(density / (_QUIET * _QUIET), min(density / relative, (0.5 * _MOST_SAMPLES * interval) ** 5))
    return max(2.0 * math.pow(fifth_power, 0.2), _QUICKEST_RESPONSE)
