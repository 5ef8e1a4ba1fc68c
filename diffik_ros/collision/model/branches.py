"""Where every link is on the chain's carriers, those behind joints that are not the chain's included."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import MOVABLE, Joint, Mimic

RIGID = -1


class Mount(NamedTuple):
    """How a link is carried."""

    carrier: int  # 0 is the base, and h + 1 is what hinge h moves
    branch: int  # the last other joint between them, or RIGID
    pose: Array  # 4x4, in that branch's frame, or else in the carrier's


class Branch(NamedTuple):
    """A joint outside the chain, crossed away from it. Its pose is a sum of three terms, weighted by its position."""

    joint: Joint
    follows: Mimic
    parent: int
    terms: Array


class Branches:
    """`mounts` has every link that is not behind a floating, planar or faulty joint."""

    def __init__(self, chain: Chain) -> None:
        self.mounts: dict[str, Mount] = {}
        self.branches: list[Branch] = []
        robot = chain.robot
        self._joints = robot.joints
        for link in robot.links:
            try:
                hinge, pose = chain.mount(link)
            except InputError:
                continue
            self.mounts[link] = Mount(hinge + 1, RIGID, pose)
        usable = [joint for joint in robot.joints.values() if joint.kind in (*MOVABLE, "fixed") and not joint.fault]
        for joint in [*reversed(usable), *usable]:  # up from the base, and then down from everywhere
            if (joint.parent in self.mounts) != (joint.child in self.mounts):
                self._cross(joint)
        self.drivers = tuple(dict.fromkeys(branch.follows.joint for branch in self.branches))
        self._driver = np.array([self.drivers.index(branch.follows.joint) for branch in self.branches], dtype=int)
        self._multiplier = np.array([branch.follows.multiplier for branch in self.branches])
        self._offset = np.array([branch.follows.offset for branch in self.branches])
        self._slides = np.array([branch.joint.kind == "prismatic" for branch in self.branches], dtype=bool)
        self._terms = np.array([branch.terms for branch in self.branches]).reshape(-1, 3, 16)

    def path(self, branch: int) -> list[Branch]:
        """From this one back to the carrier."""
        return [] if branch == RIGID else [self.branches[branch], *self.path(self.branches[branch].parent)]

    def frames(self, positions: Mapping[str, float]) -> Array:
        """Each branch's frame in its carrier, and last the identity, for RIGID. Joints left out are at zero."""
        values = np.array([positions.get(name, 0.0) for name in self.drivers])[self._driver]
        weights = _weights(self._slides, self._multiplier * values + self._offset)
        frames = np.concatenate([(weights[:, None] @ self._terms).reshape(-1, 4, 4), np.eye(4)[None]])
        for index, branch in enumerate(self.branches):
            if branch.parent != RIGID:
                frames[index] = frames[branch.parent] @ frames[index]
        return frames

    def span(self, branch: Branch) -> tuple[float, float]:
        """The positions that a branch's joint can take. Only a slide's may be infinite."""
        driver, follows = self._joints[branch.follows.joint], branch.follows
        ends = (driver.lower, driver.upper) if follows.multiplier else (0.0, 0.0)
        low, high = sorted(follows.multiplier * end + follows.offset for end in ends)
        turns_fully = branch.joint.kind != "prismatic" and high - low > 2.0 * math.pi
        return (-math.pi, math.pi) if turns_fully else (low, high)

    def _cross(self, joint: Joint) -> None:
        downward = joint.parent in self.mounts
        start, end = (joint.parent, joint.child) if downward else (joint.child, joint.parent)
        mount, slides = self.mounts[start], joint.kind == "prismatic"
        positions = np.array([0.0, math.pi / 2.0, math.pi])
        poses = np.broadcast_to(joint.pose(positions), (3, 4, 4))
        poses = mount.pose @ (poses if downward else np.linalg.inv(poses))
        if joint.kind == "fixed":
            self.mounts[end] = mount._replace(pose=poses[0])
            return
        terms = np.linalg.solve(_weights(np.array(slides), positions), poses.reshape(3, 16))
        self.mounts[end] = Mount(mount.carrier, len(self.branches), np.eye(4))
        self.branches.append(Branch(joint, joint.mimic or Mimic(joint.name), mount.branch, terms))


def poses_of(branch: Branch, positions: Array) -> Array:
    """A branch's frame in its parent's, at each of its joint's positions."""
    return (_weights(np.array(branch.joint.kind == "prismatic"), positions) @ branch.terms).reshape(-1, 4, 4)


def _weights(slides: Array, positions: Array) -> Array:
    return np.column_stack([np.ones_like(positions), np.where(slides, positions, np.sin(positions)), np.cos(positions)])
