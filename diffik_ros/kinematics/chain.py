"""A kinematic chain: the joints between a base link and a tip link."""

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
from diffik_ros.kinematics.limits import KINDS, StatedLimits, tightest
from diffik_ros.kinematics.robot import Joint, Mimic, Robot
from diffik_ros.kinematics.stacks import evaluate_stack, on_all_cores
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf, with_joint_limits
from diffik_ros.kinematics.urdf.ends import choose_ends

_POSTURES_PER_BATCH = 8192  # about 2 ms of work for a thread

# A chain may be shared between threads, and its kernel writes into the chain's own memory.
_evaluating = threading.Lock()


class Chain:
    """A serial arm. Joint arrays run from base to tip, in radians or metres, and are read-only.

    Args:
        robot: a parsed description. `from_urdf`, `from_urdf_string` and `from_dh` make one for you.
        base: the link in whose frame poses are given. By default it is inferred.
        tip: the link whose pose is computed. By default it is inferred.
        margin: how far each joint must stay inside the range in its <limit>, in rad or m.

    Attributes:
        joint_names: the joints that are commanded. Mimic joints follow them.
        lower, upper, max_velocity, max_acceleration, max_jerk: the tightest limits stated, infinite where none is.
        wraps: whether each joint may be reported modulo a turn. A continuous joint may, even if it is given a range.
        reach: an upper bound on the tip's distance from the base's origin, in metres.
        robot, base, tip: the description, and the names of the links at the two ends.

    Raises:
        UrdfError: if an end is unknown or in doubt, or the joints between the two cannot be commanded.
        InputError: if `margin` is negative, or leaves a joint no range.
    """

    def __init__(self, robot: Robot, base: str | None = None, tip: str | None = None, *, margin: float = 0.0) -> None:
        self.robot = robot
        self.base, self.tip = choose_ends(robot, base, tip)
        self._moving_joints: list[Joint] = []
        self._origins: list[Array] = []  # each moving joint's frame in the one before it, and then the tip's
        self._mounts: dict[str, tuple[int, Array]] = {}
        self._trace_path()
        self._follows = [joint.mimic or Mimic(joint.name) for joint in self._moving_joints]
        self.joint_names = tuple(dict.fromkeys(follows.joint for follows in self._follows))
        self._stated = {name: self._limits(name, as_number(margin, "margin", 0.0)) for name in self.joint_names}
        limits = np.array([[getattr(tightest(each, kind), kind) for each in self._stated.values()] for kind in KINDS])
        limits.flags.writeable = False
        self.lower, self.upper, self.max_velocity, self.max_acceleration, self.max_jerk = limits
        strokes = [max(-joint.lower, joint.upper) for joint in self._moving_joints if joint.kind == "prismatic"]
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
        """Read a chain from a URDF or xacro file.

        Args:
            path: a `.urdf` or `.xacro` file.
            base: the base link. It may be left out where there is no doubt.
            tip: the tip link. It may be left out where there is no doubt.
            arguments: the values of a xacro file's arguments, by name.
            joint_limits: the path of a `joint_limits.yaml`, whose limits hold where they are tighter.
            margin: how far each joint must stay inside the range in its <limit>, in rad or m.

        Returns:
            The chain from `base` to `tip`.

        Raises:
            UrdfError: if a file cannot be read, or describes no such chain.
            InputError: if an argument is unusable.
            MissingDependency: if xacro or PyYAML is needed and is not installed.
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
        """Read a chain from the text of a URDF, such as `robot_description`. Xacro is not expanded.

        Args:
            text: the XML.
            base, tip, joint_limits, margin: as for `from_urdf`.

        Returns:
            The chain from `base` to `tip`.

        Raises:
            UrdfError: if the text is not a URDF, or describes no such chain.
            InputError: if an argument is unusable.
        """
        robot = parse_urdf(text)
        return cls(with_joint_limits(robot, joint_limits) if joint_limits else robot, base, tip, margin=margin)

    @classmethod
    def from_dh(cls, d: ArrayLike, a: ArrayLike, alpha: ArrayLike, **options: Any) -> "Chain":
        """Make a chain from a Denavit-Hartenberg table, whose row i is Rz(theta) Tz(d) Tx(a) Rx(alpha).

        Args:
            d: each joint's offset along z, in metres.
            a: each link's length along x, in metres.
            alpha: each link's twist about x, in radians.
            **options: `theta`, `modified`, `prismatic`, `lower`, `upper`, `max_velocity` and `tool`.
                `diffik_ros.kinematics.dh.robot_from_dh` describes them.

        Returns:
            The chain from the link "base" to the link "tool".

        Raises:
            InputError: if the columns differ in length, or a value is unusable.
        """
        return cls(dh.robot_from_dh(d, a, alpha, **options), dh.BASE, dh.TIP)

    def pose(self, q: ArrayLike) -> Array:
        """Forward kinematics.

        Args:
            q: n joint positions in rad or m, or k x n for k postures.

        Returns:
            The tip's 4x4 pose in the base frame, or k x 4 x 4.

        Raises:
            InputError: if `q` has the wrong shape, or is not finite.
        """
        return self._evaluate_stack(q, jacobians=False) if dimensions(q) == 2 else self._evaluate(q)[0]

    def jacobian(self, q: ArrayLike) -> Array:
        """The geometric Jacobian J, for which [v; w] = J dq/dt.

        v is the velocity of the tip's origin in m/s, and w the angular velocity in rad/s. Both are in the base's axes.

        Args:
            q: n joint positions in rad or m, or k x n for k postures.

        Returns:
            A 6 x n matrix, or k x 6 x n.

        Raises:
            InputError: if `q` has the wrong shape, or is not finite.
        """
        return self._evaluate_stack(q, jacobians=True) if dimensions(q) == 2 else self._evaluate(q)[1]

    @property
    def length(self) -> float:
        """The characteristic length in metres, about half the arm: an error this long weighs as much as one radian."""
        link_lengths = sum(np.linalg.norm(origin[:3, 3]) for origin in self._origins[1:])
        return max(0.4 * float(link_lengths), 0.05)

    def limit_sources(self, joint: str) -> dict[str, str]:
        """Say where each of a joint's limits comes from.

        Args:
            joint: one of `joint_names`.

        Returns:
            The source of each finite limit, such as {"lower": "soft limit", "max_velocity": "limit"}.

        Raises:
            InputError: if the chain has no such joint.
        """
        as_choice(joint, "joint", self.joint_names)
        deciding = {kind: tightest(self._stated[joint], kind) for kind in KINDS}
        return {kind: limits.source for kind, limits in deciding.items() if math.isfinite(getattr(limits, kind))}

    def mount(self, link: str) -> tuple[int, Array]:
        """Find the moving joint to which a link of the chain is fixed.

        Args:
            link: the link's name.

        Returns:
            The joint's index, counting mimic joints, or -1 for the base. Then the link's 4x4 pose in that joint's
            frame, whose z is the joint's axis.

        Raises:
            InputError: if the link is not on the chain.
        """
        if (link := link.lstrip("/")) not in self._mounts:
            raise InputError(f"link '{link}' is not on the chain; choose from {', '.join(self._mounts)}")
        index, pose = self._mounts[link]
        return index, pose.copy()

    def describe(self, arm: Kinematics) -> None:
        """Write the chain's geometry and position limits into `arm`, the struct that kernels read."""
        arm.dof = len(self.joint_names)
        arm.moving_joints = len(self._moving_joints)
        arm.lower[: arm.dof] = self.lower
        arm.upper[: arm.dof] = self.upper
        arm.periodic[: arm.dof] = 1
        arm.origin[: arm.moving_joints + 1] = np.array(self._origins)[:, :3]
        for index, (joint, follows) in enumerate(zip(self._moving_joints, self._follows, strict=True)):
            arm.slides[index] = joint.kind == "prismatic"
            arm.driver[index] = self.joint_names.index(follows.joint)
            arm.multiplier[index] = follows.multiplier
            arm.offset[index] = follows.offset
            if arm.slides[index] or follows.multiplier % 1.0:
                arm.periodic[arm.driver[index]] = 0

    def __repr__(self) -> str:
        return f"Chain('{self.base}' to '{self.tip}': {', '.join(self.joint_names)})"

    def _evaluate(self, q: ArrayLike) -> tuple[Array, Array]:
        count = len(self.joint_names)
        values = as_array(q, "q", (count,))
        pose = np.zeros((4, 4))
        jacobian = np.empty((6, count))
        with _evaluating:
            evaluate(self._arm.memory, values, pose, jacobian)
        return pose, jacobian

    def _evaluate_stack(self, q: ArrayLike, jacobians: bool) -> Array:
        postures = as_array(q, "q", (None, len(self.joint_names)))
        found = np.zeros((len(postures), 6, len(self.joint_names)) if jacobians else (len(postures), 4, 4))

        def work(memory: Any, rows: slice) -> None:
            outputs = (found[:0], found[rows]) if jacobians else (found[rows], found[:0])
            evaluate_stack(memory, postures[rows], *outputs)

        arm = Kinematics()  # not self._arm, so that single calls in other threads need not wait
        self.describe(arm)
        on_all_cores(work, arm, len(postures), _POSTURES_PER_BATCH)
        return found

    def _trace_path(self) -> None:
        """Collect the joints and links from the base up to the tip's branch of the tree, and then down to the tip."""
        up, down = self.robot.joints_above(self.base), self.robot.joints_above(self.tip)
        shared = sum(a is b for a, b in zip(up, down, strict=False))
        carried = np.eye(4)  # the present link's pose in the last moving joint's frame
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
                self._moving_joints.append(joint)
                self._origins.append(carried @ turned)
                carried = turned.T
            self._mounts[joint.child] = len(self._moving_joints) - 1, carried
        self._origins.append(carried)
        if not 0 < len(self._moving_joints) <= MAX_JOINTS:
            raise UrdfError(
                f"there are {len(self._moving_joints)} moving joints from '{self.base}' to '{self.tip}'; "
                f"choose a base and a tip with 1 to {MAX_JOINTS} between them"
            )

    def _limits(self, name: str, margin: float) -> list[StatedLimits]:
        """All limits that apply to a joint: its own, those of the chain's joints that mimic it, and the margin."""
        stated = list(self.robot.joints[name].limits)
        for joint in self._moving_joints:
            if joint.mimic and joint.mimic.joint == name and joint.mimic.multiplier:
                for own in joint.limits:
                    limits = own.on_leader(joint.name, joint.mimic.multiplier, joint.mimic.offset)
                    # A mimic's range is often left at zero.
                    stated.append(limits if limits.leaves_room(stated) else limits.without_range())
        if margin:
            inside = StatedLimits("margin", stated[0].lower + margin, stated[0].upper - margin)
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
