"""The tool point: the pose in the tip link that goals, targets and twists refer to."""

from diffik_ros.checks import Array
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import Kinematics


def describe_with_tool(arm: Kinematics, chain: Chain, tool: Array) -> None:
    """Fill in `arm` as the chain, but ending at the 4x4 pose `tool` in its tip link."""
    chain.describe(arm)
    arm.origin[arm.moving_joints] = arm.origin[arm.moving_joints] @ tool
