"""The adapter for collision avoidance: markers in, the shapes in force out."""
