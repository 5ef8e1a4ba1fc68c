"""The sentences for `blocked` and `fault`. docs/reasons.md lists their codes."""

import numpy as np

from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import states
from diffik_ros.control.joint_reports import IMPOSSIBLE
from diffik_ros.control.reference import COLLISION, FORCE_LIMIT, JOINT_LIMIT
from diffik_ros.control.tick import Core
from diffik_ros.control.touch.sensor import ABSENT, FROZEN, NOT_FINITE, SILENT
from diffik_ros.kinematics import Chain

SINGULARITY = "singularity: the goal is in reach, but not along this line; go by way of another, or turn on reconfigure"
REACH = "reach: the goal is out of the arm's reach at that orientation; choose a nearer one"
FEW_JOINTS = "reach: the arm cannot take that pose, and has too few joints for most; free an axis in weights"
JOG_SINGULARITY = "singularity: the arm cannot move that way from this posture; jog another way first"
JOG_REACH = "reach: the tool is at the edge of the arm's reach at this orientation; jog the other way"
JOG_FEW_JOINTS = "reach: the arm has too few joints to move that way from here; jog another way"
CONTACT = "contact: the arm stopped short of the goal, and did not give way to a push; remove what it touches"
TOLERANCE = "tolerance: the arm rests as near as its servos get it; widen the tolerances, or tune the servos"
NO_CONTACT = "no_contact: no surface was found to press on; start nearer to it, or raise search_distance"
_SENSOR_FAULTS = {
    ABSENT: "has given no reading",
    SILENT: "has been silent for longer than wrench_timeout",
    NOT_FINITE: "gives readings that are not finite",
    FROZEN: "is frozen, and repeats one reading",
}
_TRACKING_CURE = "check for something in its way, a protective stop or an inactive controller"


def for_constraint(chain: Chain, core: Core, world: CollisionWorld | None, limit_cure: str, collision_cure: str) -> str:
    """The reason that names the joint limit or the pair of shapes in the way. It is empty if there is neither."""
    result = core.solver.result
    if result.active_constraint == FORCE_LIMIT:
        return _for_force_limit(core)
    if result.active_constraint == COLLISION and world is not None:
        return f"collision: {world.name(result.subject)} would come within the margin; {collision_cure}"
    if result.active_constraint == JOINT_LIMIT:
        return f"joint_limit: '{chain.joint_names[result.subject]}' is at its limit; {limit_cure}"
    return ""


def for_compliant_miss(chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    """The reason why a compliant tool stays beside its goal on a rigid axis: its command does, or else its servos."""
    result = core.solver.result
    monitor = core.monitor
    if result.position_error < monitor.position_tolerance and result.orientation_error < monitor.orientation_tolerance:
        return TOLERANCE
    constraint = for_constraint(chain, core, world, "choose another goal", "move the goal or the obstacle")
    return constraint or (FEW_JOINTS if monitor.lacks_joints else REACH)


def for_event(event: int, chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    """The reason for an event of the tick that leads to `blocked` or `fault`."""
    if event == states.BLIND and core.feedback.usable:
        return f"wrench: {for_sensor(core)}"
    if event == states.TOUCHED:
        return _for_force_limit(core)
    if event in (states.BLIND, states.DOUBTED):
        return _for_report(chain, core)
    if event == states.REFUSED:
        name = chain.joint_names[core.guard.joint]
        return f"internal: the command for '{name}' would have jumped, so the arm was stopped; please report this"
    if event == states.STRAYED:
        name = chain.joint_names[np.abs(core.feedback.following_error).argmax()]
        error = core.feedback.largest_error
        return f"tracking: '{name}' is {error:.2f} from its command, more than max_lead; {_TRACKING_CURE}"
    if event == states.FROZEN:
        return f"tracking: the arm has not followed its commands; {_TRACKING_CURE}"
    return _for_target(chain, core, world)


def for_sensor(core: Core) -> str:
    """What is wrong with a force sensor that is not sound."""
    return f"the force sensor {_SENSOR_FAULTS[core.sensor.health]}; check the sensor and its driver"


def _for_force_limit(core: Core) -> str:
    sensor = core.sensor
    force = np.linalg.norm(sensor.wrench[:3])
    if 0.0 < sensor.max_force < force or sensor.max_torque == 0.0:
        return f"contact: the force on the tool is more than max_force, {sensor.max_force:g} N; move away from it"
    return f"contact: the torque on the tool is more than max_torque, {sensor.max_torque:g} Nm; move away from it"


def _for_report(chain: Chain, core: Core) -> str:
    reports = core.reports
    if reports.verdict != IMPOSSIBLE:
        return "measurement: the joint positions are missing or not finite; check the driver"
    joint = reports.doubted_joint
    leap = f"'{chain.joint_names[joint]}' leapt from {reports.believed[joint]:.2f} to {reports.doubted[joint]:.2f}"
    return f"measurement: the report that {leap} is impossible, and is not believed until it lasts; check the driver"


def _for_target(chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    if reason := for_constraint(chain, core, world, "lead the target back", "lead the target around"):
        return reason
    # A straight wrist costs only orientation, so an error of position means the edge of reach.
    if core.solver.result.position_error > core.monitor.position_tolerance or core.monitor.lacks_joints:
        return "reach: the target is out of the arm's reach; lead it back"
    return "singularity: the arm cannot move toward the target from this posture; lead the target around"
