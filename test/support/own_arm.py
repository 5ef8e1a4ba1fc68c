"""The package's own arm, and the poses that the node's tests send it to. This imports no ROS."""

import numpy as np

from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.resources import share_path

URDF = share_path("urdf/diffik_arm.urdf")
CHAIN = Chain.from_urdf(URDF, "base_link", "tool0")
START = np.array([0.2, -1.4, 1.5, -1.7, -1.4, 0.1])
HOME = CHAIN.pose(START)
NEAR = CHAIN.pose(START + [0.1, 0.05, -0.08, 0.05, 0.1, -0.1])
FAR = CHAIN.pose(START + [1.6, 0.1, -0.2, 0.1, 0.1, 0.2])
ACCELERATION = 4.0
PERIOD = 0.01


def shifted(x=0.0, y=0.0, z=0.0):
    return pose_from_rpy((x, y, z), (0, 0, 0))
