"""Where an arm's tool is, and how it moves with the joints."""

from diffik_ros.kinematics.analysis import Analysis, analyze
from diffik_ros.kinematics.chain import Chain

__all__ = ["Analysis", "Chain", "analyze"]
