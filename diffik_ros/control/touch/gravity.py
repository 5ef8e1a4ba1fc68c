"""Which way is down, as the arm's base sees it."""

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.settings import Settings
from diffik_ros.kinematics import Chain

_STANDARD_GRAVITY = 9.81  # m/s^2


def gravity_in_base(chain: Chain, settings: Settings) -> Array:
    """The acceleration of gravity.

    Args:
        chain: The arm. If its URDF says how the base is mounted, the z axis of the URDF's root link is taken for up.
        settings: Their `gravity` wins, if it is set.

    Returns:
        x, y and z in the axes of the chain's base, in m/s^2.
    """
    if settings.gravity:
        return np.array(settings.gravity)
    base_in_root = np.eye(4)
    for joint in chain.robot.joints_above(chain.base):
        base_in_root = base_in_root @ joint.origin
    return -_STANDARD_GRAVITY * base_in_root[2, :3]
