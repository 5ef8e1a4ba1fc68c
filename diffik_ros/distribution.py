"""Which ROS 2 distribution is sourced. This imports no ROS."""

import os


def ros_is_at_least(distribution: str) -> bool:
    """Whether ROS_DISTRO names this distribution, such as "lyrical", a later one, or Rolling. False without ROS."""
    return os.environ.get("ROS_DISTRO", "").lower() >= distribution  # they are named in alphabetical order
