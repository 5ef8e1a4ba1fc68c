"""A reference that stands still, for a compliant arm to be deflected from while it has no command."""

from diffik_ros.control.reference import PATH, Reference
from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import ZERO_TWIST, Pose, store_pose, store_twist


@inner
def advance_hold(tool: Pose, begun: bool, reference: Reference) -> None:
    """Stay where the last motion arrived, or where the tool is if the hold has just begun."""
    if not begun:
        store_pose(reference.pose, tool)
    store_twist(reference.twist, ZERO_TWIST)
    store_twist(reference.curvature, ZERO_TWIST)
    reference.kind = PATH
    reference.speed = reference.stopping_distance = 0.0
