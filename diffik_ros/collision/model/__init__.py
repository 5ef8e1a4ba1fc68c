"""The robot's own body, and the pairs of shapes that must be kept apart."""
