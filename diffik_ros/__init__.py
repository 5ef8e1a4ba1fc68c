"""A Cartesian controller for robot arms that needs only a URDF."""
