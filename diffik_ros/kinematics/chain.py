"""The joints between a base and a tip."""

import math
import os
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_choice, as_number, dimensions
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics import dh
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, evaluate
from diffik_ros.kinematics.limits import KINDS, Limits, tightest
from diffik_ros.kinematics.robot import Joint, Mimic, Robot
from diffik_ros.kinematics.stacks import evaluate_stack, on_all_cores
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf, with_joint_limits
from diffik_ros.kinematics.urdf.ends import choose_ends

_SHARE = 8192  # postures for a thread at a time, about 2 ms of work

# A chain may be shared between threads, and its kernel writes into it.
_evaluating = threading.Lock()


class Chain:
    """A serial arm. Joint arrays run from base to tip, in radians or metres, and are read-only.

    Attributes:
        joint_names: the joints that are commanded; mimic joints follow them.
        lower, upper, max_velocity, max_acceleration, max_jerk: the tightest limits stated, infinite where none is.
        wraps: whether each may be reported modulo a turn. A continuous joint may, even if it is given a range.
        reach: a distance from the base's origin that the tip never exceeds.
        robot, base, tip: the description, and the links at the two ends.
    """

    def __init__(self, robot: Robot, base: str | None = None, tip: str | None = None, *, margin: float = 0.0) -> None:
        """`margin` keeps each joint that far inside the range in its <limit>."""
        self.robot = robot
        self.base, self.tip = choose_ends(robot, base, tip)
        self._hinges: list[Joint] = []
        self._origins: list[Array] = []
        self._mounts: dict[str, tuple[int, Array]] = {}
        self._walk()
        self._follows = [joint.mimic or Mimic(joint.name) for joint in self._hinges]
        self.joint_names = tuple(dict.fromkeys(follows.joint for follows in self._follows))
        self._stated = {name: self._limits(name, as_number(margin, "margin", 0.0)) for name in self.joint_names}
        limits = np.array([[getattr(tightest(each, kind), kind) for each in self._stated.values()] for kind in KINDS])
        limits.flags.writeable = False
        self.lower, self.upper, self.max_velocity, self.max_acceleration, self.max_jerk = limits
        strokes = [max(-joint.lower, joint.upper) for joint in self._hinges if joint.kind == "prismatic"]
        self.reach = float(sum(np.linalg.norm(origin[:3, 3]) for origin in self._origins) + sum(strokes))
        self._arm = Kinematics()
        self.describe(self._arm)
        endless = [math.isinf(min(-robot.joints[name].lower, robot.joints[name].upper)) for name in self.joint_names]
        self.wraps = np.logical_and(endless, self._arm.periodic[: len(endless)])
        self.wraps.flags.writeable = False

    @classmethod
    def from_urdf(
        cls,
        path: str | os.PathLike[str],
        base: str | None = None,
        tip: str | None = None,
        *,
        arguments: Mapping[str, str] | None = None,
        joint_limits: str | os.PathLike[str] | None = None,
        margin: float = 0.0,
    ) -> "Chain":
        """Read a `.urdf`, or a `.xacro` with its `arguments`. The ends may be left out where there is no doubt.

        `joint_limits` names a MoveIt `joint_limits.yaml`, whose limits hold where they are tighter.
        """
        robot = read_urdf(path, arguments=arguments)
        return cls(with_joint_limits(robot, joint_limits) if joint_limits else robot, base, tip, margin=margin)

    @classmethod
    def from_urdf_string(
        cls,
        text: str | bytes,
        base: str | None = None,
        tip: str | None = None,
        *,
        joint_limits: str | os.PathLike[str] | None = None,
        margin: float = 0.0,
    ) -> "Chain":
        """Read a description that is already in memory, such as `robot_description`."""
        robot = parse_urdf(text)
        return cls(with_joint_limits(robot, joint_limits) if joint_limits else robot, base, tip, margin=margin)

    @classmethod
    def from_dh(cls, d: ArrayLike, a: ArrayLike, alpha: ArrayLike, **options: Any) -> "Chain":
        """Read a Denavit-Hartenberg table. `dh.robot_from_dh` lists the options."""
        return cls(dh.robot_from_dh(d, a, alpha, **options), dh.BASE, dh.TIP)

    def pose(self, q: ArrayLike) -> Array:
        """The tip in the base frame, 4x4. For k x n postures, k x 4 x 4."""
        return self._evaluate_stack(q, jacobians=False) if dimensions(q) == 2 else self._evaluate(q)[0]

    def jacobian(self, q: ArrayLike) -> Array:
        """6 x n: the tip's twist per joint velocity, in base axes, about the tip's origin, linear rows first.

        For k x n postures, k x 6 x n.
        """
        return self._evaluate_stack(q, jacobians=True) if dimensions(q) == 2 else self._evaluate(q)[1]

    @property
    def length(self) -> float:
        """The lever, in metres, at which a radian and a distance count the same: about half the arm."""
        bones = sum(np.linalg.norm(origin[:3, 3]) for origin in self._origins[1:])
        return max(0.4 * float(bones), 0.05)

    def limit_sources(self, joint: str) -> dict[str, str]:
        """Where each of a joint's finite limits is stated, such as {"lower": "soft limit", "max_velocity": "limit"}."""
        as_choice(joint, "joint", self.joint_names)
        deciding = {kind: tightest(self._stated[joint], kind) for kind in KINDS}
        return {kind: limits.source for kind, limits in deciding.items() if math.isfinite(getattr(limits, kind))}

    def mount(self, link: str) -> tuple[int, Array]:
        """The hinge that carries a link of the chain (-1 for the base), and the link's pose in that hinge's frame."""
        if (link := link.lstrip("/")) not in self._mounts:
            raise InputError(f"link '{link}' is not on the chain; choose from {', '.join(self._mounts)}")
        hinge, pose = self._mounts[link]
        return hinge, pose.copy()

    def describe(self, arm: Kinematics) -> None:
        """Write the chain into the struct that kernels read."""
        arm.dof, arm.moving_joints = len(self.joint_names), len(self._hinges)
        arm.lower[: arm.dof], arm.upper[: arm.dof], arm.periodic[: arm.dof] = self.lower, self.upper, 1
        arm.origin[: arm.moving_joints + 1] = np.array(self._origins)[:, :3]
        for h, (joint, follows) in enumerate(zip(self._hinges, self._follows, strict=True)):
            arm.slides[h], arm.driver[h] = joint.kind == "prismatic", self.joint_names.index(follows.joint)
            arm.multiplier[h], arm.offset[h] = follows.multiplier, follows.offset
            if arm.slides[h] or follows.multiplier % 1.0:
                arm.periodic[arm.driver[h]] = 0

    def __repr__(self) -> str:
        return f"Chain('{self.base}' to '{self.tip}': {', '.join(self.joint_names)})"

    def _evaluate(self, q: ArrayLike) -> tuple[Array, Array]:
        count = len(self.joint_names)
        values, pose, jacobian = as_array(q, "q", (count,)), np.zeros((4, 4)), np.empty((6, count))
        with _evaluating:
            evaluate(self._arm.memory, values, pose, jacobian)
        return pose, jacobian

    def _evaluate_stack(self, q: ArrayLike, jacobians: bool) -> Array:
        postures = as_array(q, "q", (None, len(self.joint_names)))
        found = np.zeros((len(postures), 6, len(self.joint_names)) if jacobians else (len(postures), 4, 4))

        def work(memory: Any, rows: slice) -> None:
            outputs = (found[:0], found[rows]) if jacobians else (found[rows], found[:0])
            evaluate_stack(memory, postures[rows], *outputs)

        arm = Kinematics()  # of its own, so that single calls in other threads need not wait
        self.describe(arm)
        on_all_cores(work, arm, len(postures), _SHARE)
        return found

    def _walk(self) -> None:
        """Go from the base up to where it joins the tip's branch, then down to the tip."""
        up, down = self.robot.joints_above(self.base), self.robot.joints_above(self.tip)
        shared = sum(a is b for a, b in zip(up, down, strict=False))
        carried = np.eye(4)
        self._mounts[self.base] = -1, carried
        for joint in reversed(up[shared:]):
            if joint.kind != "fixed":
                raise UrdfError(
                    f"the base '{self.base}' hangs from the {joint.kind} joint '{joint.name}', which does not lead "
                    f"to the tip '{self.tip}'; choose a base above the tip, or one fixed to such a link"
                )
            carried = carried @ np.linalg.inv(joint.origin)
            self._mounts[joint.parent] = -1, carried
        for joint in down[shared:]:
            carried = carried @ joint.origin
            if joint.kind in ("floating", "planar"):
                raise UrdfError(
                    f"joint '{joint.name}' is {joint.kind}, and cannot be commanded; "
                    f"choose '{joint.child}' or a link below it as the base"
                )
            if joint.kind != "fixed":
                turned = _z_along(joint.axis)
                self._hinges.append(joint)
                self._origins.append(carried @ turned)
                carried = turned.T
            self._mounts[joint.child] = len(self._hinges) - 1, carried
        self._origins.append(carried)
        if not 0 < len(self._hinges) <= MAX_JOINTS:
            raise UrdfError(
                f"there are {len(self._hinges)} moving joints from '{self.base}' to '{self.tip}'; "
                f"choose a base and a tip with 1 to {MAX_JOINTS} between them"
            )

    def _limits(self, name: str, margin: float) -> list[Limits]:
        """All that is stated of a joint, and of the chain's joints that mimic it."""
        stated = list(self.robot.joints[name].limits)
        for joint in self._hinges:
            if joint.mimic and joint.mimic.joint == name and joint.mimic.multiplier:
                for own in joint.limits:
                    limits = own.on_leader(joint.name, joint.mimic.multiplier, joint.mimic.offset)
                    # A mimic's range is often left at zero.
                    stated.append(limits if limits.leaves_room(stated) else limits.without_range())
        if margin:
            inside = Limits("margin", stated[0].lower + margin, stated[0].upper - margin)
            if not inside.leaves_room(stated):
                raise InputError(f"margin: {margin:g} leaves the joint {name!r} no room; choose a smaller one")
            stated.append(inside)
        return stated


def _z_along(axis: Array) -> Array:
    """A 4x4 rotation whose z is this unit vector."""
    x = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    x /= math.hypot(*x)
    turned = np.eye(4)
    turned[:3, :3] = np.column_stack([x, np.cross(axis, x), axis])
    return turned
