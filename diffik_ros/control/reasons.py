"""The sentences for `blocked` and `fault`. docs/reasons.md lists their codes.

A `motion` is the kind that the caller asked for. It chooses the words, since each kind of command has its own cures.
"""

from typing import NamedTuple

import numpy as np

from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import states
from diffik_ros.control.joint_reports import IMPOSSIBLE
from diffik_ros.control.motions import FOLLOW_PATH, JOG, JOG_JOINTS, MOVE_JOINTS, TRACK
from diffik_ros.control.reference import COLLISION, FORCE_LIMIT, JOINT_LIMIT
from diffik_ros.control.tick import Core
from diffik_ros.control.touch.sensor import ABSENT, FROZEN, NOT_FINITE, SILENT
from diffik_ros.ik.steps import TRANSPOSE
from diffik_ros.kinematics import Chain


class Wording(NamedTuple):
    """How the reasons speak of one kind of command. A move in joint space meets no singularity or edge of reach."""

    limit_cure: str
    collision_cure: str
    force_cure: str
    end: str = "the goal"  # where the command should have taken the arm
    singularity: str = ""
    reach: str = ""
    few_joints: str = ""  # takes the place of `reach`, on an arm that cannot take most poses


_GOAL = Wording(
    limit_cure="choose another goal, or turn on reconfigure",
    collision_cure="move the goal or the obstacle",
    force_cure="send a goal that leads away from the contact",
    singularity="the goal is in reach, but not along this line; go by way of another, or turn on reconfigure",
    reach="the goal is out of the arm's reach at that orientation; choose a nearer one",
    few_joints="the arm cannot take that pose, and has too few joints for most; free an axis in weights",
)
_WORDINGS = {
    FOLLOW_PATH: Wording(
        limit_cure="move the path, or start it from another posture",
        collision_cure="move the path or the obstacle",
        force_cure="send a goal or a path that leads away from the contact",
        end="the path's end",
        singularity="the arm cannot follow the path on from this posture; move the path, or start it from another",
        reach="the path leaves the arm's reach at that orientation; move the path nearer",
        few_joints="the arm has too few joints to follow the path on from here; free an axis in weights",
    ),
    TRACK: Wording(
        limit_cure="lead the target back",
        collision_cure="lead the target around",
        force_cure="lead the target away from the contact",
        singularity="the arm cannot move toward the target from this posture; lead the target around",
        reach="the target is out of the arm's reach; lead it back",
        few_joints="the target is out of the arm's reach; lead it back",
    ),
    JOG: Wording(
        limit_cure="jog the other way",
        collision_cure="jog the other way, or move the obstacle",
        force_cure="jog away from the contact",
        singularity="the arm cannot move that way from this posture; jog another way first",
        reach="the tool is near the edge of the arm's reach at this orientation; jog the other way",
        few_joints="the arm has too few joints to move that way from here; jog another way",
    ),
    MOVE_JOINTS: Wording(
        limit_cure="choose a joint goal farther from that limit",
        collision_cure="go by way of another joint goal, or move the obstacle",
        force_cure="send a joint goal that leads away from the contact",
        end="the joint goal",
    ),
    JOG_JOINTS: Wording(
        limit_cure="jog that joint the other way",
        collision_cure="jog the joints the other way, or move the obstacle",
        force_cure="jog the joints away from the contact",
    ),
}

TOLERANCE = "tolerance: the arm rests as near as its servos get it; widen the tolerances, or tune the servos"
NO_CONTACT = "no_contact: no surface was found to press on; start nearer to it, or raise search_distance"
_SENSOR_FAULTS = {
    ABSENT: "has given no reading",
    SILENT: "has been silent for longer than wrench_timeout",
    NOT_FINITE: "gives readings that are not finite",
    FROZEN: "is frozen, and repeats one reading",
}
_TRACKING_CURE = "check for something in its way, a protective stop or an inactive controller"


def _wording(motion: int) -> Wording:
    """A compliant tool that has no command holds a pose, and so is worded as a goal."""
    return _WORDINGS.get(motion, _GOAL)


def for_constraint(motion: int, chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    """The reason that names the force limit, pair of shapes or joint limit in the way. It is empty if there is none."""
    result = core.solver.result
    wording = _wording(motion)
    if result.active_constraint == FORCE_LIMIT:
        return _for_force_limit(motion, core)
    if result.active_constraint == COLLISION and world is not None:
        return f"collision: {world.name(result.subject)} would come within the margin; {wording.collision_cure}"
    if result.active_constraint == JOINT_LIMIT:
        return f"joint_limit: '{chain.joint_names[result.subject]}' is at its limit; {wording.limit_cure}"
    return ""


def for_singularity(motion: int) -> str:
    """The reason why the arm cannot go on toward a pose that is in reach."""
    return f"singularity: {_wording(motion).singularity}"


def for_reach(motion: int, lacks_joints: bool) -> str:
    """The reason why the arm cannot go on toward a pose that no posture has."""
    wording = _wording(motion)
    return f"reach: {wording.few_joints if lacks_joints else wording.reach}"


def for_unyielding(motion: int) -> str:
    """The reason why the arm stays behind a command that has arrived."""
    end = _wording(motion).end
    return f"contact: the arm stopped short of {end}, and did not give way to a push; remove what it touches"


def for_compliant_miss(motion: int, chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    """The reason why a compliant tool stays beside its goal on a rigid axis: its command does, or else its servos."""
    result = core.solver.result
    monitor = core.monitor
    if result.position_error < monitor.position_tolerance and result.orientation_error < monitor.orientation_tolerance:
        return TOLERANCE
    return for_constraint(motion, chain, core, world) or for_reach(motion, monitor.lacks_joints)


def for_event(event: int, motion: int, chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    """The reason for an event of the tick that leads to `blocked` or `fault`."""
    if event == states.BLIND and core.feedback.usable:
        return f"wrench: {for_sensor(core)}"
    if event == states.TOUCHED:
        return _for_force_limit(motion, core)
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


def _for_force_limit(motion: int, core: Core) -> str:
    sensor = core.sensor
    force = np.linalg.norm(sensor.wrench[:3])
    cure = _wording(motion).force_cure
    if 0.0 < sensor.max_force < force or sensor.max_torque == 0.0:
        return f"contact: the force on the tool is more than max_force, {sensor.max_force:g} N; {cure}"
    return f"contact: the torque on the tool is more than max_torque, {sensor.max_torque:g} Nm; {cure}"


def _for_report(chain: Chain, core: Core) -> str:
    reports = core.reports
    if reports.verdict != IMPOSSIBLE:
        return "measurement: the joint positions are missing or not finite; check the driver"
    joint = reports.doubted_joint
    leap = f"'{chain.joint_names[joint]}' leapt from {reports.believed[joint]:.2f} to {reports.doubted[joint]:.2f}"
    return f"measurement: the report that {leap} is impossible, and is not believed until it lasts; check the driver"


def _for_target(chain: Chain, core: Core, world: CollisionWorld | None) -> str:
    if reason := for_constraint(TRACK, chain, core, world):
        return reason
    if core.solver.ik.method == TRANSPOSE:  # Its steps fade near any singularity, also on the way to a pose in reach.
        return for_singularity(TRACK)
    # A straight wrist costs only orientation, so an error of position means the edge of reach.
    lacks_joints = core.monitor.lacks_joints
    if core.solver.result.position_error > core.monitor.position_tolerance or lacks_joints:
        return for_reach(TRACK, lacks_joints)
    return for_singularity(TRACK)
