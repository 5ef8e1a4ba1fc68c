"""The two ways to keep a step small. Both keep its direction, and neither ever scales up."""

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_positive


def cap_error(error: ArrayLike, max_length: float) -> Array:
    """The pose error, shortened to `max_length` if it is longer."""
    values, cap = as_array(error, "error", (None,)), as_positive(max_length, "max_length")
    return values * (cap / max(float(np.linalg.norm(values)), cap))


def cap_step(step: ArrayLike, max_entry: float) -> Array:
    """The whole joint step, scaled down until its largest absolute entry is at most `max_entry`."""
    values, cap = as_array(step, "step", (None,)), as_positive(max_entry, "max_entry")
    return values * (cap / np.abs(values).max(initial=cap))
