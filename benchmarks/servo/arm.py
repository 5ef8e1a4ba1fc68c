"""What both contestants are given: an arm with the kinematics of a UR5e, a start, a rate and limits."""

import math

import numpy as np

from diffik_ros import Chain, Settings
from diffik_ros.resources import share_path
from diffik_ros.sim.options import OWN_ARM, OWN_START

URDF = share_path(OWN_ARM)
CHAIN = Chain.from_urdf(URDF, "base_link", "tool0")
PERIOD = 0.01  # s between two commands
LIMITS = {
    "default": Settings(),
    "fast": Settings(
        max_joint_velocity=math.pi,  # a UR5e's own
        max_joint_acceleration=10.0,
        max_joint_jerk=2000.0,
        max_linear_speed=1.0,
        max_angular_speed=math.pi,
    ),
}

# The tool points down. The last joint, which only spins it, begins near its limit so that a jog soon gets there.
LAST_JOINT_LIMIT = math.tau  # rad
JOINT_JOG_SPEED = 0.6  # rad/s
START = np.array([*OWN_START[:-1], LAST_JOINT_LIMIT - 0.9])
START_POSE = CHAIN.pose(START)

# At the start the upper arm is vertical and the forearm horizontal. Along x, the tool can go until they are in line.
_UPPER_ARM = 0.425  # m
_FOREARM = 0.3922  # m
TRAVEL_TO_FULL_STRETCH = math.sqrt((_UPPER_ARM + _FOREARM) ** 2 - _UPPER_ARM**2) - _FOREARM  # m
