"""The random part: an episode's number seeds its arm, settings, servos and moves. A replay needs none of it."""

import math

import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform, so that small values are tried as often as large ones."""
    return low * math.exp(rng.random() * math.log(high / low))
