"""Robot descriptions, forward kinematics and Jacobians."""

from diffik_ros.kinematics.analysis import Analysis, analyze
from diffik_ros.kinematics.chain import Chain

__all__ = ["Analysis", "Chain", "analyze"]
