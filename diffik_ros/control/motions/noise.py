"""How noisy a target's samples are, and so how slow their filter must be.

White noise of variance v makes successive third differences of the samples covary by -15 v, while smooth motion makes
them agree. Their covariance therefore measures the noise, even at a low rate at which the motion itself looks rough.
An error in a sample's time counts as noise too.

Lengths are in metres for a position, and in radians for an orientation.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import ZERO, Vec, add_scaled, dot, load_vec, scale, store_vec, sub

_WARM_UP = 4  # samples, before the first covariance is known
_CLEAN_SAMPLES = 25  # The average starts as if this many had shown no noise, because the first covariances scatter.
_NOISE_MEMORY = 2.5  # s over which the noise is averaged
_MOTION_MEMORY = 2.0  # s over which the target's own acceleration fades
_MOTION_BAND = 0.15  # s. What changes faster than this is not counted as the target's own acceleration.
_SHAKE_SHARE = 0.5  # The noise may come out of the filter as this share of the target's own acceleration.

# The rows of `Noise.differences`.
_VELOCITY, _ACCELERATION, _THIRD_DIFFERENCE = range(3)


class Noise(Struct):
    """Statistics of the positions of a stream, or of its orientations."""

    count: int
    gap: float  # s between the last two samples
    differences: Array = floats(3, 3)  # of the last samples
    variance: float  # summed over the axes. It is negative if the motion hides the noise.

    # The velocity, low-pass filtered once and twice. Their difference is a band-pass filtered acceleration.
    filtered: Array = floats(2, 3)
    motion: float  # the mean square of that acceleration


@inner
def restart_noise(noise: Noise) -> None:
    noise.count = 0
    noise.variance = noise.motion = 0.0
    store_vec(noise.filtered, 0, ZERO)
    store_vec(noise.filtered, 1, ZERO)


@inner
def _low_pass(noise: Noise, row: int, value: Vec, share: float) -> Vec:
    before = load_vec(noise.filtered, row)
    after = add_scaled(before, sub(value, before), share)
    store_vec(noise.filtered, row, after)
    return after


@inner
def _measure_motion(noise: Noise, velocity: Vec, gap: float) -> None:
    share = gap / (gap + _MOTION_BAND)
    once = _low_pass(noise, 0, velocity, share)
    twice = _low_pass(noise, 1, once, share)
    acceleration = scale(sub(once, twice), 1.0 / _MOTION_BAND)
    square = dot(acceleration, acceleration)
    # It rises at once, so that a hand that sets off is followed at once.
    noise.motion = max(square, noise.motion + (square - noise.motion) * gap / (gap + _MOTION_MEMORY))


@inner
def measure_noise(noise: Noise, step: Vec, gap: float) -> None:
    """Take the `step` between two samples that are `gap` seconds apart."""
    mean_gap = 0.5 * (gap + noise.gap) if noise.count else gap
    shorter_gap = min(gap, noise.gap)  # Over the long gap of a lost sample, the motion itself would count as noise.
    velocity = scale(step, 1.0 / gap)
    acceleration = scale(sub(velocity, load_vec(noise.differences, _VELOCITY)), 1.0 / mean_gap)
    third_difference = scale(sub(acceleration, load_vec(noise.differences, _ACCELERATION)), shorter_gap * mean_gap)
    noise.gap = gap
    noise.count += 1
    if noise.count >= _WARM_UP:
        variance = dot(third_difference, load_vec(noise.differences, _THIRD_DIFFERENCE)) / -15.0
        weight = max(1.0 / (noise.count + _CLEAN_SAMPLES), gap / (gap + _NOISE_MEMORY))
        noise.variance += weight * (variance - noise.variance)
    store_vec(noise.differences, _VELOCITY, velocity)
    store_vec(noise.differences, _ACCELERATION, acceleration)
    store_vec(noise.differences, _THIRD_DIFFERENCE, third_difference)
    _measure_motion(noise, velocity, gap)


@inner
def quiet_response(noise: Noise, interval: float, shake_at_rest: float) -> float:
    """The shortest response time, in seconds, at which the noise adds little to the target's own acceleration.

    A second-order filter of bandwidth w = 2 / response turns the noise into a mean square acceleration of about
    variance * interval * w^5. `shake_at_rest` is the rms acceleration that is allowed behind a target that stands.
    """
    allowed = _SHAKE_SHARE * _SHAKE_SHARE * noise.motion + shake_at_rest * shake_at_rest
    return 2.0 * math.pow(max(noise.variance, 0.0) * interval / allowed, 0.2)
