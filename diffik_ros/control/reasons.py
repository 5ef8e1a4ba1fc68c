"""The sentences for `blocked` and `fault`. docs/reasons.md lists their codes."""

import numpy as np

from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import states
from diffik_ros.control.reference import COLLISION, JOINT_LIMIT
from diffik_ros.control.tick import Core
from diffik_ros.kinematics import Chain

SINGULARITY = "singularity: the goal is in reach, but not along this line; go by way of another, or turn on reconfigure"
REACH = "reach: the goal is out of the arm's reach at that orientation; choose a nearer one"
FEW_JOINTS = "reach: the arm cannot take that pose, and has too few joints for most; free an axis in weights"
TOLERANCE = "tolerance: the arm rests as near as its servos get it; widen the tolerances, or tune the servos"
_CURE = "check for a protective stop or an inactive controller"


def for_constraint(chain: Chain, core: Core, world: CollisionWorld | None, cure: str) -> str:
    """Names the joint limit or the contact that is in the way. Empty if there is neither."""
    result = core.solver.result
    if result.active_constraint == COLLISION and world is not None:
        pair = world.name(result.subject)
        return f"collision: {pair} would come within the margin; move the goal or the obstacle"
    if result.active_constraint == JOINT_LIMIT:
        return f"joint_limit: '{chain.joint_names[result.subject]}' is at its limit; {cure}"
    return ""


def for_event(event: int, chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    """For an event of the outcome stage that ends in `blocked` or `fault`."""
    if event == states.BLIND:
        return "measurement: the joint positions are missing or not finite; check the driver"
    if event == states.STRAYED:
        name = chain.joint_names[np.abs(core.feedback.following_error).argmax()]
        return f"tracking: '{name}' is {core.feedback.largest_error:.2f} from its command, more than max_lead; {_CURE}"
    if event == states.FROZEN:
        return f"tracking: the arm has not followed its commands for {core.monitor.stall_timeout:g} s; {_CURE}"
    if reason := for_constraint(chain, core, world, "lead the target back"):
        return reason
    # A straight wrist costs only orientation.
    if core.solver.result.position_error > core.monitor.position_tolerance or core.monitor.turns_as_it_can:
        return "reach: the target is out of the arm's reach; lead it back"
    return "singularity: the arm cannot move toward the target from this posture; lead the target around"
