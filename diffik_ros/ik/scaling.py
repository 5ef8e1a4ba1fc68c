"""The two ways to keep a step small. Both keep its direction, and neither ever scales up."""

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_positive


def cap_error(error: ArrayLike, max_length: float) -> Array:
    """Clamp the length of a pose error before a step is computed from it.

    Args:
        error: the pose error e.
        max_length: the largest Euclidean norm to allow, in the error's own units.

    Returns:
        e min(1, max_length / |e|).

    Raises:
        InputError: if the error is not a finite vector, or `max_length` is not above 0.
    """
    values = as_array(error, "error", (None,))
    cap = as_positive(max_length, "max_length")
    return values * (cap / max(float(np.linalg.norm(values)), cap))


def cap_step(step: ArrayLike, max_entry: float) -> Array:
    """Scale a whole joint step down until no joint moves too far.

    Args:
        step: the joint step dq, in rad or m.
        max_entry: the furthest that any joint may move, in rad or m.

    Returns:
        dq min(1, max_entry / max|dq_i|).

    Raises:
        InputError: if the step is not a finite vector, or `max_entry` is not above 0.
    """
    values = as_array(step, "step", (None,))
    cap = as_positive(max_entry, "max_entry")
    return values * (cap / np.abs(values).max(initial=cap))
