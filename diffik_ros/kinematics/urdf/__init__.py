"""Reading a robot's description: URDF, xacro, meshes, and the choice of base and tip."""

from diffik_ros.kinematics.urdf.moveit import with_joint_limits
from diffik_ros.kinematics.urdf.reader import parse_urdf, read_urdf

__all__ = ["parse_urdf", "read_urdf", "with_joint_limits"]
