"""An arm: as URDF text for the controller, and with forward kinematics of its own for the checks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

_CAPSULE_ENDS = np.array([0.2, 0.8])  # the shares of a link's length between which its capsule's axis runs
_DIFFERENCE = 1e-5  # rad, the step of a numerical derivative


@dataclass
class ArmJoint:
    """A moving joint, and the link that it carries. Its position is `multiplier * q[index] + offset`."""

    kind: str  # revolute, continuous or prismatic
    index: int  # of the commanded joint that moves it
    rpy: list[float]  # its frame's rotation from the last link's
    axis: list[float]
    link: list[float]  # m, to the next joint or to the tip
    radius: float  # m, of the link's capsule
    speed: float
    lower: float = -math.inf
    upper: float = math.inf
    multiplier: float = 1.0
    offset: float = 0.0
    mimics: str = ""  # the name of the joint that it follows


class RandomArm:
    """A serial arm. In its URDF, joint k is `j{k}` and carries the link `l{k}`."""

    def __init__(self, joints: list[dict]) -> None:
        self.joints = [ArmJoint(**joint) for joint in joints]
        self.names = [f"j{k}" for k, joint in enumerate(self.joints) if not joint.mimics]
        self.dof = len(self.names)
        self.solid_links = [k for k, joint in enumerate(self.joints) if any(joint.link)]
        self.radii = np.array([self.joints[k].radius for k in self.solid_links])
        slides = [joint.upper - joint.lower for joint in self.joints if joint.kind == "prismatic"]
        self.reach = sum(slides) + sum(math.hypot(*joint.link) for joint in self.joints)
        self._rotations = Rotation.from_euler("xyz", [joint.rpy for joint in self.joints]).as_matrix()
        self._axes = [np.array(joint.axis) / np.linalg.norm(joint.axis) for joint in self.joints]

        # A mimic joint's limits also bind the joint that it follows.
        self.lower = np.full(self.dof, -np.inf)
        self.upper = np.full(self.dof, np.inf)
        self.speed = np.full(self.dof, np.inf)
        for joint in self.joints:
            low, high = sorted((end - joint.offset) / joint.multiplier for end in (joint.lower, joint.upper))
            j = joint.index
            self.lower[j] = max(self.lower[j], low)
            self.upper[j] = min(self.upper[j], high)
            self.speed[j] = min(self.speed[j], joint.speed / abs(joint.multiplier))

    def random_postures(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` postures inside the limits, and within half a turn of zero."""
        return rng.uniform(np.maximum(self.lower, -np.pi), np.minimum(self.upper, np.pi), (count, self.dof))

    def forward_kinematics(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For k postures: the tip's poses (k x 4 x 4), and both ends of each capsule's axis (links x 2 x k x 3)."""
        rotation = np.tile(np.eye(3), (len(q), 1, 1))
        point = np.zeros((len(q), 3))
        capsules = []
        for joint, fixed_rotation, axis in zip(self.joints, self._rotations, self._axes, strict=True):
            position = (joint.multiplier * q[:, joint.index] + joint.offset)[:, None]
            rotation = _multiply(rotation, fixed_rotation)
            if joint.kind == "prismatic":
                point = point + position * _multiply(rotation, axis)
            else:  # Rodrigues' formula
                x, y, z = axis
                skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
                angle = position[:, None]
                once = _multiply(rotation, skew)
                rotation = rotation + np.sin(angle) * once + (1.0 - np.cos(angle)) * _multiply(once, skew)
            if any(joint.link):
                link = _multiply(rotation, np.array(joint.link))
                capsules.append(point + _CAPSULE_ENDS[:, None, None] * link)
                point = point + link
        poses = np.tile(np.eye(4), (len(q), 1, 1))
        poses[:, :3, :3] = rotation
        poses[:, :3, 3] = point
        return poses, np.array(capsules)

    @cached_property
    def rank(self) -> int:
        """How many of a pose's six axes the joints can move, away from singularities."""
        q = self.random_postures(np.random.default_rng(0), 1)
        steps = _DIFFERENCE * np.eye(self.dof)
        changes = self.forward_kinematics(q + steps)[0] - self.forward_kinematics(q - steps)[0]
        return int(np.linalg.matrix_rank(changes.reshape(self.dof, -1) / _DIFFERENCE, tol=_DIFFERENCE))

    def urdf(self) -> str:
        """The description, from the link `base` to the link `tip`."""
        parts = ['<robot name="random"><link name="base"/><link name="tip"/>']
        parent = "base"
        xyz = [0.0, 0.0, 0.0]
        for k, joint in enumerate(self.joints):
            span = "" if joint.kind == "continuous" else f'lower="{joint.lower}" upper="{joint.upper}"'
            mimic = f'<mimic joint="{joint.mimics}" multiplier="{joint.multiplier}" offset="{joint.offset}"/>'
            parts.append(
                f'<link name="l{k}">{_capsule(joint) if k in self.solid_links else ""}</link>\n'
                f'<joint name="j{k}" type="{joint.kind}"><parent link="{parent}"/><child link="l{k}"/>'
                f'{_origin(xyz, joint.rpy)}<axis xyz="{_text(self._axes[k])}"/>'
                f'<limit {span} velocity="{joint.speed}" effort="1"/>{mimic if joint.mimics else ""}</joint>'
            )
            parent = f"l{k}"
            xyz = joint.link
        ends = f'<parent link="{parent}"/><child link="tip"/>'
        parts.append(f'<joint name="flange" type="fixed">{ends}{_origin(xyz, np.zeros(3))}</joint></robot>')
        return "\n".join(parts)


def _multiply(rotations: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`rotations @ right`, as one large product, which is faster than thousands of small ones."""
    return (rotations.reshape(-1, 3) @ right).reshape(len(rotations), *right.shape)


def _capsule(joint: ArmJoint) -> str:
    """URDF has no capsule, so this is a cylinder and two spheres."""
    x, y, z = joint.link
    ends = _CAPSULE_ENDS[:, None] * joint.link
    length = np.linalg.norm(ends[1] - ends[0])
    rpy = [0.0, math.atan2(math.hypot(x, y), z), math.atan2(y, x)]
    shapes = [(end, f'<sphere radius="{joint.radius}"/>') for end in ends]
    shapes.append((ends.mean(axis=0), f'<cylinder radius="{joint.radius}" length="{length}"/>'))
    return "".join(f"<collision>{_origin(at, rpy)}<geometry>{shape}</geometry></collision>" for at, shape in shapes)


def _origin(xyz: ArrayLike, rpy: ArrayLike) -> str:
    return f'<origin xyz="{_text(xyz)}" rpy="{_text(rpy)}"/>'


def _text(values: ArrayLike) -> str:
    return " ".join(map(str, np.asarray(values).tolist()))
