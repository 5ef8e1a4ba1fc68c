"""Finds the gripper in a description: the joint that drives it, and at which end of its range it is closed."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array, as_array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.limits import tightest
from diffik_ros.kinematics.poses import inverse
from diffik_ros.kinematics.robot import MOVABLE, Joint, Link, Mimic

_CLEAR_DIFFERENCE = 1e-3  # m by which the fingers must be nearer at one end than at the other
_ROUNDING = 1e-3  # of the stroke, by which it may pass a limit that was written with fewer digits
_GIVE_RANGE = "set gripper_range to its closed and its open position"


class NoGripperError(InputError):
    """The description has no moving joint beyond the arm."""


class GripperJoint(NamedTuple):
    """The joint that drives a gripper. An opening is a share of its stroke: 0 is closed, and 1 is open."""

    name: str
    closed: float  # rad or m
    open: float
    max_velocity: float  # rad/s or m/s; like the next two, infinite if the description gives none
    max_acceleration: float
    max_effort: float  # Nm or N
    mimics: Mapping[str, Mimic]  # the joints that follow it, by name

    @property
    def stroke(self) -> float:
        """From closed to open, in rad or m. It is negative for a joint that closes as it rises."""
        return self.open - self.closed

    def position(self, opening: float) -> float:
        """The joint's position, in rad or m, at an opening."""
        return self.closed + opening * self.stroke

    def opening(self, position: float) -> float:
        """The opening at a position of the joint, in rad or m."""
        return (position - self.closed) / self.stroke


def find_gripper(chain: Chain, joint: str = "", stroke: Sequence[float] = ()) -> GripperJoint:
    """Find the gripper at the end of an arm.

    Args:
        chain: The arm.
        joint: The name of the gripper's joint. By default it is the one joint beyond the chain that mimics no other.
        stroke: Its closed and its open position, in rad or m. By default they are its limits, and it is closed at the
            one where the fingers are nearer to each other. A single jaw is closed at the limit nearer to zero,
            if it is also nearer to the axis of the arm's last joint there.

    Returns:
        The joint, with its stroke and its limits.

    Raises:
        InputError: If there is no gripper, if the description leaves it in doubt, or if an argument does not fit it.
    """
    driver = _named_joint(chain, joint) if joint else _only_joint_beyond(chain)
    joints = chain.robot.joints.values()
    mimics = {each.name: each.mimic for each in joints if each.mimic and each.mimic.joint == driver.name}
    lower = tightest(driver.limits, "lower").lower
    upper = tightest(driver.limits, "upper").upper
    if len(stroke):
        closed, opened = as_array(stroke, "gripper_range", (2,)).tolist()
        slack = _ROUNDING * abs(opened - closed)
        if closed == opened or min(closed, opened) < lower - slack or max(closed, opened) > upper + slack:
            raise InputError(
                f"gripper_range: expected two different positions within the limits of {driver.name}, "
                f"{lower:g} to {upper:g}, got {[closed, opened]}"
            )
    else:
        closed, opened = _closed_and_open(chain, driver, mimics, lower, upper)
    velocity = tightest(driver.limits, "max_velocity").max_velocity
    acceleration = tightest(driver.limits, "max_acceleration").max_acceleration
    return GripperJoint(driver.name, closed, opened, velocity, acceleration, driver.max_effort, mimics)


def _named_joint(chain: Chain, name: str) -> Joint:
    joint = chain.robot.joints.get(name)
    if joint is None or joint.kind not in MOVABLE:
        known = ", ".join(each.name for each in _joints_beyond(chain)) or "none"
        raise InputError(f"gripper_joint: {name[:80]!r} is no moving joint of the URDF; beyond the arm it has {known}")
    if joint.mimic:
        raise InputError(f"gripper_joint: {name} only mimics {joint.mimic.joint}; name that one")
    if name in chain.joint_names:
        raise InputError(f"gripper_joint: {name} is a joint of the arm; choose a tip_link before it")
    return joint


def _only_joint_beyond(chain: Chain) -> Joint:
    joints = _joints_beyond(chain)
    if not joints:
        raise NoGripperError("the URDF has no moving joint beyond the arm; add the gripper to it")
    if len(joints) > 1:
        names = ", ".join(joint.name for joint in joints)
        raise InputError(f"several joints lie beyond the arm; set gripper_joint to one of {names}")
    return joints[0]


def _joints_beyond(chain: Chain) -> list[Joint]:
    """The joints that the arm's last moving joint carries, but for those that mimic another."""
    carried = _links_moved_by(chain, [_last_joint(chain).name])
    driven = [joint for joint in chain.robot.joints.values() if joint.kind in MOVABLE and not joint.mimic]
    return [joint for joint in driven if joint.parent in carried and joint.name not in chain.joint_names]


def _last_joint(chain: Chain) -> Joint:
    """The moving joint nearest to the tip."""
    above_tip = [joint for joint in chain.robot.joints_above(chain.tip) if joint.kind in MOVABLE]
    return above_tip[-1] if above_tip else chain.robot.joints[chain.joint_names[-1]]


def _links_moved_by(chain: Chain, joints: Sequence[str]) -> set[str]:
    links = set()
    for joint in chain.robot.joints.values():  # parents come before their children
        if joint.name in joints or joint.parent in links:
            links.add(joint.child)
    return links


def _closed_and_open(
    chain: Chain, driver: Joint, mimics: Mapping[str, Mimic], lower: float, upper: float
) -> tuple[float, float]:
    """The two limits, with the one at which the gripper is closed first."""
    if not 0.0 < upper - lower < math.inf:
        raise InputError(f"the URDF gives {driver.name} no range; {_GIVE_RANGE}")
    robot = chain.robot
    moving_joints = [driver.name, *mimics]
    links = _links_moved_by(chain, moving_joints)
    is_single_jaw = sum(robot.joints[name].parent not in links for name in moving_joints) == 1
    wrist = _last_joint(chain)

    def gap(position: float) -> float:
        """How far the moving links are from the gripper's middle, in metres."""
        poses = robot.link_poses({driver.name: position})
        to_wrist = inverse(poses[wrist.child])
        centres = np.array([(to_wrist @ poses[link] @ _centre(robot.links[link]))[:3] for link in sorted(links)])
        offsets = np.cross(centres, wrist.axis) if is_single_jaw else centres - centres.mean(axis=0)
        return float(np.linalg.norm(offsets, axis=1).mean())

    closed, opened = sorted((lower, upper), key=gap)
    # A wrong guess would drop things, and a single jaw's geometry says little. So the usual zero must bear it out.
    if gap(opened) - gap(closed) < _CLEAR_DIFFERENCE or (is_single_jaw and abs(closed) >= abs(opened)):
        raise InputError(f"the URDF does not show which way {driver.name} closes; {_GIVE_RANGE}")
    return closed, opened


def _centre(link: Link) -> Array:
    """A point in the link's body, in homogeneous coordinates. Its origin would not move if the link only turns."""
    origins = [link.inertial.origin] if link.inertial else []
    origins += [shape.origin for shape in (*link.collisions, *link.visuals) if shape.kind != "mesh"]
    return next((origin[:, 3] for origin in origins if origin[:3, 3].any()), np.array([0.0, 0.0, 0.0, 1.0]))
