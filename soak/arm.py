"""Random arms: as URDF text for the controller, and as plain arrays with kinematics of their own for the checks."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

_SLEEVE = np.array([0.2, 0.8])  # of a bone, between which its capsule's axis runs


@dataclass
class Hinge:
    """A moving joint, and the link that it carries."""

    kind: str
    rpy: np.ndarray
    axis: np.ndarray
    bone: np.ndarray  # to the next hinge, or to the tip
    radius: float
    lower: float
    upper: float
    speed: float
    driver: int  # the commanded joint that moves it
    multiplier: float = 1.0
    offset: float = 0.0
    mimics: str = ""


class Arm:
    """4 to 8 commanded joints, and sometimes one more that mimics. Hinge h is `j{h}`, and carries the link `l{h}`."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.dof, square, size = int(rng.integers(4, 9)), rng.random() < 0.6, rng.uniform(0.6, 1.5)
        self.hinges = [_hinge(rng, joint, square, size, joint == self.dof - 1) for joint in range(self.dof)]
        leaders = [joint for joint in range(self.dof - 1) if self.hinges[joint].kind == "revolute"]
        if leaders and rng.random() < 0.25:
            leader = int(rng.choice(leaders))
            self.hinges.insert(leader + 1, _mimic(rng, self.hinges[leader], _hinge(rng, leader, square, size, True)))
        self.lower, self.upper = np.full(self.dof, -np.inf), np.full(self.dof, np.inf)
        self.speed = np.full(self.dof, np.inf)
        for hinge in self.hinges:
            low, high = sorted((end - hinge.offset) / hinge.multiplier for end in (hinge.lower, hinge.upper))
            j = hinge.driver
            self.lower[j], self.upper[j] = max(self.lower[j], low), min(self.upper[j], high)
            self.speed[j] = min(self.speed[j], hinge.speed / abs(hinge.multiplier))
        self.solid = [h for h, hinge in enumerate(self.hinges) if hinge.bone.any()]
        self.radii = np.array([self.hinges[h].radius for h in self.solid])

    def postures(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.uniform(np.maximum(self.lower, -np.pi), np.minimum(self.upper, np.pi), (count, self.dof))

    def place(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For k postures: the tip's poses, k x 4 x 4, and the two ends of each solid link's axis, links x 2 x k x 3."""
        rotation, point, axes = np.tile(np.eye(3), (len(q), 1, 1)), np.zeros((len(q), 3)), []
        for hinge in self.hinges:
            value = (hinge.multiplier * q[:, hinge.driver] + hinge.offset)[:, None]
            rotation = _times(rotation, Rotation.from_euler("xyz", hinge.rpy).as_matrix())
            if hinge.kind == "prismatic":
                point = point + value * _times(rotation, hinge.axis)
            else:  # Rodrigues' formula
                cross, angle = np.cross(np.eye(3), hinge.axis), value[:, None]
                once = _times(rotation, cross)
                rotation = rotation + np.sin(angle) * once + (1.0 - np.cos(angle)) * _times(once, cross)
            if hinge.bone.any():
                bone = _times(rotation, hinge.bone)
                axes.append(point + _SLEEVE[:, None, None] * bone)
                point = point + bone
        poses = np.tile(np.eye(4), (len(q), 1, 1))
        poses[:, :3, :3], poses[:, :3, 3] = rotation, point
        return poses, np.array(axes)

    def urdf(self) -> str:
        parts, parent, xyz = ['<link name="base"/><link name="tip"/>'], "base", np.zeros(3)
        for h, hinge in enumerate(self.hinges):
            span = "" if hinge.kind == "continuous" else f'lower="{hinge.lower}" upper="{hinge.upper}"'
            mimic = f'<mimic joint="{hinge.mimics}" multiplier="{hinge.multiplier}" offset="{hinge.offset}"/>'
            parts.append(
                f'<link name="l{h}">{_capsule(hinge) if h in self.solid else ""}</link>\n'
                f'<joint name="j{h}" type="{hinge.kind}"><parent link="{parent}"/><child link="l{h}"/>'
                f'{_origin(xyz, hinge.rpy)}<axis xyz="{_words(hinge.axis)}"/>'
                f'<limit {span} velocity="{hinge.speed}" effort="1"/>{mimic if hinge.mimics else ""}</joint>'
            )
            parent, xyz = f"l{h}", hinge.bone
        ends = f'<parent link="{parent}"/><child link="tip"/>'
        parts.append(f'<joint name="flange" type="fixed">{ends}{_origin(xyz, np.zeros(3))}</joint>')
        return "\n".join(['<robot name="random">', *parts, "</robot>"])


def _times(rotations: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`rotations @ right`, as one product and not as thousands of small ones."""
    return (rotations.reshape(-1, 3) @ right).reshape(len(rotations), *right.shape)


def _hinge(rng: np.random.Generator, joint: int, square: bool, size: float, solid: bool) -> Hinge:
    """A square arm has right angles and axes that meet, and so the singularities of a real one."""
    kind = str(rng.choice(["revolute", "continuous", "prismatic"], p=[0.72, 0.16, 0.12]))
    if square:
        axis, direction = np.eye(3)[rng.integers(3, size=2)] * rng.choice([-1.0, 1.0])
        rpy = rng.integers(-1, 2, 3) * np.pi / 2
    else:
        axis, direction = Rotation.from_quat(rng.normal(size=(2, 4))).as_matrix()[:, 0]
        rpy = rng.uniform(-np.pi, np.pi, 3)
    length = size * rng.uniform(0.15, 0.35) * (solid or rng.random() < 0.7)
    lower, upper = (
        rng.uniform(0.3, 3.1, 2) * (-1, 1) * {"prismatic": 0.12, "continuous": np.inf}.get(kind, 1)
    ).tolist()
    return Hinge(kind, rpy, axis, length * direction, size * 0.025, lower, upper, rng.uniform(1.0, 5.0), joint)


def _mimic(rng: np.random.Generator, leader: Hinge, hinge: Hinge) -> Hinge:
    """`hinge`, made to follow `leader` within a range that may be the tighter of the two."""
    hinge.kind, hinge.mimics = "revolute", f"j{leader.driver}"
    hinge.multiplier, hinge.offset = float(rng.choice([-1.0, -0.5, 0.7, 1.0, 1.5])), rng.uniform(-0.3, 0.3)
    ends = np.array([leader.lower, leader.upper]) * rng.uniform(0.7, 1.3, 2) * hinge.multiplier + hinge.offset
    hinge.lower, hinge.upper = sorted(ends.tolist())
    return hinge


def _capsule(hinge: Hinge) -> str:
    (x, y, z), ends, radius = hinge.bone, _SLEEVE[:, None] * hinge.bone, hinge.radius
    upright = np.array([0.0, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    shapes = [(end, f'<sphere radius="{radius}"/>') for end in ends]
    shapes.append((ends.mean(axis=0), f'<cylinder radius="{radius}" length="{np.linalg.norm(ends[1] - ends[0])}"/>'))
    return "".join(f"<collision>{_origin(at, upright)}<geometry>{shape}</geometry></collision>" for at, shape in shapes)


def _origin(xyz: np.ndarray, rpy: np.ndarray) -> str:
    return f'<origin xyz="{_words(xyz)}" rpy="{_words(rpy)}"/>'


def _words(values: np.ndarray) -> str:
    return " ".join(map(str, values.tolist()))
