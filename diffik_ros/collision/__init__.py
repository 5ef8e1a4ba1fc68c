"""Obstacles, the arm's own body, and the distances between them."""

from diffik_ros.collision.model.body import Body, Capsule
from diffik_ros.collision.shapes import MAX_OBSTACLES, Box, Cylinder, Floor, Mesh, Obstacle, Sphere

__all__ = ["MAX_OBSTACLES", "Body", "Box", "Capsule", "Cylinder", "Floor", "Mesh", "Obstacle", "Sphere"]
