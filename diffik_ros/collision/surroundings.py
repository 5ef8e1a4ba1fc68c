"""What the arm has to keep away from."""

from diffik_ros.collision.scene import Surroundings

__all__ = ["Surroundings"]
