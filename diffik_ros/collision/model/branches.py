"""Where each link is on the chain's bodies, including links behind joints outside the chain, such as fingers."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import MOVABLE, Joint, Mimic

RIGID = -1  # in place of a branch's index: fixed directly to a body of the chain


class Mount(NamedTuple):
    """How a link is attached to the chain."""

    body: int  # 0 is the base, and j + 1 is what moving joint j moves
    branch: int  # the last joint outside the chain between that body and the link, or RIGID
    pose: Array  # 4x4, in that branch's frame, or in the body's if there is none


class Branch(NamedTuple):
    """A movable joint outside the chain, traversed in the direction that leads away from the chain."""

    joint: Joint
    follows: Mimic  # the joint whose position is measured, which is this one unless it is a mimic
    parent: int  # the branch before it, or RIGID
    terms: Array  # 3 x 16: its pose in its parent is the sum of these three matrices, weighted by `_basis`


class Branches:
    """The robot's tree, as seen from one chain.

    Attributes:
        mounts: every link by name, except those behind a floating, planar or faulty joint.
        drivers: the names of the joints whose positions move the branches.
    """

    def __init__(self, chain: Chain) -> None:
        self.mounts: dict[str, Mount] = {}
        self.branches: list[Branch] = []
        robot = chain.robot
        self._joints = robot.joints
        for link in robot.links:
            try:
                joint_index, pose = chain.mount(link)
            except InputError:  # the link is not on the chain
                continue
            self.mounts[link] = Mount(joint_index + 1, RIGID, pose)
        usable = [joint for joint in robot.joints.values() if joint.kind in (*MOVABLE, "fixed") and not joint.fault]
        # Parents come before their children, so this goes from the base up to the root, and then down to all leaves.
        for joint in [*reversed(usable), *usable]:
            if (joint.parent in self.mounts) != (joint.child in self.mounts):
                self._traverse(joint)
        self.drivers = tuple(dict.fromkeys(branch.follows.joint for branch in self.branches))
        self._driver = np.array([self.drivers.index(branch.follows.joint) for branch in self.branches], dtype=int)
        self._multiplier = np.array([branch.follows.multiplier for branch in self.branches])
        self._offset = np.array([branch.follows.offset for branch in self.branches])
        self._prismatic = np.array([branch.joint.kind == "prismatic" for branch in self.branches], dtype=bool)
        self._terms = np.array([branch.terms for branch in self.branches]).reshape(-1, 3, 16)

    def path(self, branch: int) -> list[Branch]:
        """The branches from this one back to the chain."""
        return [] if branch == RIGID else [self.branches[branch], *self.path(self.branches[branch].parent)]

    def frames(self, positions: Mapping[str, float]) -> Array:
        """Each branch's 4x4 pose on its body. Joints that are left out of `positions` are at zero.

        The identity is appended, so that RIGID is a valid index.
        """
        values = np.array([positions.get(name, 0.0) for name in self.drivers])[self._driver]
        weights = _basis(self._prismatic, self._multiplier * values + self._offset)
        frames = np.concatenate([(weights[:, None] @ self._terms).reshape(-1, 4, 4), np.eye(4)[None]])
        for index, branch in enumerate(self.branches):
            if branch.parent != RIGID:
                frames[index] = frames[branch.parent] @ frames[index]
        return frames

    def span(self, branch: Branch) -> tuple[float, float]:
        """The lowest and highest position of a branch's joint. Only a prismatic joint's can be infinite."""
        follows = branch.follows
        driver = self._joints[follows.joint]
        ends = (driver.lower, driver.upper) if follows.multiplier else (0.0, 0.0)
        low, high = sorted(follows.multiplier * end + follows.offset for end in ends)
        turns_fully = branch.joint.kind != "prismatic" and high - low > 2.0 * math.pi
        return (-math.pi, math.pi) if turns_fully else (low, high)

    def _traverse(self, joint: Joint) -> None:
        """Mount the link on one side of a joint, given that the link on its other side is mounted."""
        downward = joint.parent in self.mounts
        start, end = (joint.parent, joint.child) if downward else (joint.child, joint.parent)
        mount = self.mounts[start]
        # The poses at three positions determine the three terms.
        positions = np.array([0.0, math.pi / 2.0, math.pi])
        poses = np.broadcast_to(joint.pose(positions), (3, 4, 4))
        poses = mount.pose @ (poses if downward else np.linalg.inv(poses))
        if joint.kind == "fixed":
            self.mounts[end] = mount._replace(pose=poses[0])
            return
        terms = np.linalg.solve(_basis(np.array(joint.kind == "prismatic"), positions), poses.reshape(3, 16))
        self.mounts[end] = Mount(mount.body, len(self.branches), np.eye(4))
        self.branches.append(Branch(joint, joint.mimic or Mimic(joint.name), mount.branch, terms))


def poses_of(branch: Branch, positions: Array) -> Array:
    """A branch's 4x4 pose in its parent, at each of these positions of its joint."""
    return (_basis(np.array(branch.joint.kind == "prismatic"), positions) @ branch.terms).reshape(-1, 4, 4)


def _basis(prismatic: Array, positions: Array) -> Array:
    """The functions in which a joint's pose is linear: 1, sin q and cos q, with q for sin q if it is prismatic."""
    second = np.where(prismatic, positions, np.sin(positions))
    return np.column_stack([np.ones_like(positions), second, np.cos(positions)])
