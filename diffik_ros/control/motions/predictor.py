"""A smooth prediction of a target's position, or of its orientation, from the samples so far.

An alpha-beta filter with the gains of Benedict and Bordner estimates the value and its rate at each sample. Between
samples the estimate is extrapolated, and a critically damped second-order low-pass filter, the follower, makes it
smooth. The follower lags by its response time. Extrapolating further makes up for that lag, but only as far as a hand
can be predicted. So a clean and fast stream is followed with little delay, and a noisy or slow one with more.

All values are measured from the newest sample, which keeps the filters linear for an orientation too.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.motions.noise import Noise, measure_noise, quiet_response, restart_noise
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.vectors import ZERO, Vec, add, add_scaled, load_vec, norm, scale, store_vec, sub

_HORIZON = 0.05  # s of the follower's lag that prediction makes up for
_HORIZON_INTERVALS = 0.5  # A slow stream is predicted for this many sample intervals instead.
_MOST_PREDICTED = 0.85  # of that lag. Making up for all of it would exaggerate a hand's quick turns.
_LONGEST_LEAD = 0.02  # s by which the follower runs ahead of the samples, with a `target_smoothing` of 0
_QUICKEST_RESPONSE = 0.018  # s, for samples without noise
_SLOWEST_RESPONSE = 0.3  # s, however noisy they are
_ESTIMATE_SHARE = 0.7  # of the response time that the noise asks for, over which the alpha-beta filter averages
_LEAST_INTERVALS = 1.4  # The follower takes at least this many sample intervals, or each sample would show as a jolt.

# When a sample is late, the prediction goes on, slows down, and waits.
_BRIDGING = 0.04  # s
_GRACE = 0.015  # s for which it goes on at least, once the sample is due
_FADING = 0.06  # s
_RETURNING = 0.04  # s: the response time for going back to the last sample, which must end before the target lapses

# The rows of `Predictor.state`. Samples that arrive within one tick add up in _PENDING_STEP.
_PENDING_STEP, _ESTIMATE, _ESTIMATED_RATE, _FOLLOWER, _FOLLOWER_RATE = range(5)


class Predictor(Struct):
    """The filters for three of a target's six coordinates."""

    noise: Noise
    state: Array = floats(5, 3)
    response: float  # s: the follower's response time, which is 2 / its bandwidth
    delay: float  # s by which the follower runs behind the samples. It is negative if it runs ahead.
    bridging: float  # s past the newest sample, at which the prediction begins to slow down
    observed: float  # s for which the samples have been seen to move


@inner
def stand_still(predictor: Predictor) -> None:
    """The target rests at the newest sample."""
    store_vec(predictor.state, _PENDING_STEP, ZERO)
    store_vec(predictor.state, _ESTIMATE, ZERO)
    store_vec(predictor.state, _ESTIMATED_RATE, ZERO)


@inner
def restart_predictor(predictor: Predictor) -> None:
    """Forget all samples but the newest."""
    stand_still(predictor)
    restart_noise(predictor.noise)
    predictor.response = _QUICKEST_RESPONSE
    predictor.delay = 0.0
    predictor.bridging = _BRIDGING
    predictor.observed = 0.0


@inner
def add_step(predictor: Predictor, step: Vec) -> None:
    """Take a sample that lies `step` from the one before, and measure from it from now on."""
    state = predictor.state
    store_vec(state, _PENDING_STEP, add(load_vec(state, _PENDING_STEP), step))
    store_vec(state, _ESTIMATE, sub(load_vec(state, _ESTIMATE), step))
    store_vec(state, _FOLLOWER, sub(load_vec(state, _FOLLOWER), step))


@inner
def update_estimate(predictor: Predictor, gap: float, interval: float, shake_at_rest: float, smoothing: float) -> None:
    """Filter the steps that were added in the last `gap` seconds, of a stream with a sample in every `interval`.

    `shake_at_rest` is for `quiet_response`, and `smoothing` is the setting `target_smoothing`.
    """
    state = predictor.state
    measure_noise(predictor.noise, load_vec(state, _PENDING_STEP), gap)
    store_vec(state, _PENDING_STEP, ZERO)
    predictor.observed += gap

    response = quiet_response(predictor.noise, interval, shake_at_rest)
    response = min(max(response, _QUICKEST_RESPONSE), _SLOWEST_RESPONSE)
    # A `smoothing` below 1 shortens only the delay, since the noise asks for this much filtering.
    slowing = max(smoothing, 1.0)
    predictor.response = max(slowing * max(response, min(interval, _HORIZON)), _LEAST_INTERVALS * interval)
    horizon = max(_HORIZON, _HORIZON_INTERVALS * interval)
    usual_delay = predictor.response - min(horizon, _MOST_PREDICTED * predictor.response)
    predictor.delay = min(smoothing, 1.0) * (usual_delay + _LONGEST_LEAD) - _LONGEST_LEAD
    # A follower with less delay than an interval is past the newest sample before the next is even due.
    predictor.bridging = max(_BRIDGING, interval - predictor.delay + _GRACE)

    alpha = 1.0 - math.exp(-2.0 * gap / (_ESTIMATE_SHARE * slowing * response))
    beta = alpha * alpha / (2.0 - alpha)
    rate = load_vec(state, _ESTIMATED_RATE)
    miss = add_scaled(load_vec(state, _ESTIMATE), rate, gap)  # The sample itself is at zero.
    store_vec(state, _ESTIMATE, scale(miss, 1.0 - alpha))
    # Samples that a network has bunched were not taken that close together, and must not seem fast.
    store_vec(state, _ESTIMATED_RATE, add_scaled(rate, miss, -beta / max(gap, interval)))


@inner
def is_waiting(predictor: Predictor, age: float) -> bool:
    """Whether the prediction has come to a stand, when the newest sample is `age` seconds old."""
    return age - predictor.delay >= predictor.bridging + _FADING


@inner
def _trusted_rate(predictor: Predictor) -> Vec:
    """The rate to extrapolate with. A stream that begins with a burst seems faster than it is.

    So no stream is predicted to go farther than it has come.
    """
    trust = min(predictor.observed / (predictor.bridging + 0.5 * _FADING), 1.0)
    return scale(load_vec(predictor.state, _ESTIMATED_RATE), trust)


@inner
def overshoot(predictor: Predictor) -> float:
    """How far past the newest sample the prediction comes to a stand."""
    return norm(_trusted_rate(predictor)) * (predictor.bridging + 0.5 * _FADING)


@inner
def _extrapolate(predictor: Predictor, age: float) -> tuple[Vec, Vec]:
    """Where the follower should be, and its rate there."""
    rate = _trusted_rate(predictor)
    seconds = min(age - predictor.delay, predictor.bridging + _FADING)
    faded = max(seconds - predictor.bridging, 0.0) / _FADING
    aim = add_scaled(load_vec(predictor.state, _ESTIMATE), rate, seconds - 0.5 * _FADING * faded * faded)
    return aim, scale(rate, 1.0 - faded)


@inner
def follow(predictor: Predictor, age: float, has_ended: bool, is_continuous: bool, dt: float) -> tuple[Vec, Vec]:
    """Advance the follower by `dt`, when the newest sample is `age` seconds old. Returns its value and its rate.

    It goes back to that sample if the stream `has_ended`. Unless it `is_continuous`, it leaps to the prediction.
    """
    state = predictor.state
    aim, aim_rate = (ZERO, ZERO) if has_ended else _extrapolate(predictor, age)
    if not is_continuous:
        store_vec(state, _FOLLOWER, aim)
        store_vec(state, _FOLLOWER_RATE, aim_rate)
        return aim, aim_rate

    # This is an implicit Euler step, which is stable for any tick.
    bandwidth = 2.0 / (min(predictor.response, _RETURNING) if has_ended else predictor.response)
    last_value = load_vec(state, _FOLLOWER)
    last_rate = load_vec(state, _FOLLOWER_RATE)
    pull = add_scaled(scale(sub(aim, last_value), bandwidth), aim_rate, 2.0)
    rate = scale(add_scaled(last_rate, pull, bandwidth * dt), 1.0 / (1.0 + bandwidth * dt) ** 2)
    value = add_scaled(last_value, rate, dt)
    store_vec(state, _FOLLOWER, value)
    store_vec(state, _FOLLOWER_RATE, rate)
    # The solver takes the value for the middle of this tick, and the rate for its end. `rate` is one tick older than
    # that. Feeding it forward as it is would make the arm swing wider than the follower.
    return value, add(rate, sub(rate, last_rate))
