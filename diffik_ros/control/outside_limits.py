"""An arm that starts outside its joint limits: whether that can be true, and where it is brought back to."""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control import states
from diffik_ros.control.feedback import STEP
from diffik_ros.kinematics import Chain

RETURN_SPEED = 0.1  # rad/s, at which a joint is brought back inside its limits
_AT_LIMIT = 1e-4  # rad. A joint that is this far outside a limit is at it, but for noise.
_FAR_OUTSIDE = 0.6  # rad. If a joint is this far outside a limit, the description is wrong.


def snap_to_limits(chain: Chain, q: Array) -> Array:
    """The joints `q`, with those that only noise puts outside a limit moved onto it."""
    inside = np.clip(q, chain.lower, chain.upper)
    return np.where(np.abs(inside - q) < _AT_LIMIT, inside, q)


def check_start(chain: Chain, q: Array, obeys_velocity: bool) -> tuple[int, str]:
    """The event for a start from `q`: PROCEED, OUTSIDE or MISPLACED. The last of these has a reason."""
    outside = np.maximum(chain.lower - q, q - chain.upper)
    believable = np.maximum(np.minimum(_FAR_OUTSIDE, 0.25 * (chain.upper - chain.lower)), STEP)
    if (outside > believable).any():
        name = chain.joint_names[outside.argmax()]
        cure = "check that the URDF is this arm's"
        return states.MISPLACED, f"measurement: '{name}' is {outside.max():.2f} outside its limits; {cure}"
    noise = STEP if obeys_velocity else _AT_LIMIT
    return states.OUTSIDE if outside.max() > noise else states.PROCEED, ""


def just_inside(chain: Chain, q: Array) -> Array:
    """The joints `q`, with those that are outside their limits moved a little way inside."""
    is_outside = (q < chain.lower) | (q > chain.upper)
    inset = np.minimum(STEP, 0.5 * (chain.upper - chain.lower)) * is_outside
    return np.clip(q, chain.lower + inset, chain.upper - inset)


def within_limits(chain: Chain, q: Array, offset: Array) -> Array:
    """The joints nearest `q` at which both the arm and its command, which is `offset` from it, keep the limits."""
    return np.clip(q, chain.lower - np.minimum(offset, 0.0), chain.upper - np.maximum(offset, 0.0))
