"""The arms of the benchmarks, each as one URDF that every library reads."""

import math
import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from diffik_ros import Chain
from diffik_ros.checks import Array
from diffik_ros.resources import share_path

# The KUKA LBR iiwa 14's published dimensions: each joint's height above the last (m), axis, and range (degrees).
_SEVEN_JOINTS = [
    (0.0, "0 0 1", 170),
    (0.36, "0 1 0", 120),
    (0.0, "0 0 1", 170),
    (0.42, "0 -1 0", 120),
    (0.0, "0 0 1", 170),
    (0.40, "0 1 0", 120),
    (0.0, "0 0 1", 175),
]
_INERTIAL = '<inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>'


@dataclass(frozen=True)
class BenchmarkArm:
    name: str
    chain: Chain
    home: Array  # well away from limits and singularities

    def write(self, folder: Path, max_velocity: float) -> Path:
        """The URDF with this speed limit on every joint, which is where some peers read it from."""
        robot = ElementTree.fromstring(self.chain.robot.xml)
        for limit in robot.findall("joint/limit"):
            limit.set("velocity", str(max_velocity))
        path = folder / "robot.urdf"
        ElementTree.ElementTree(robot).write(path)
        return path

    def random_postures(self, rng: np.random.Generator, count: int) -> Array:
        low = np.maximum(self.chain.lower, -math.pi)
        high = np.minimum(self.chain.upper, math.pi)
        return rng.uniform(low, high, (count, len(low)))

    def near(self, q: Array, rng: np.random.Generator, spread: float) -> Array:
        return np.clip(q + rng.uniform(-spread, spread, len(q)), self.chain.lower, self.chain.upper)


def six_joints() -> BenchmarkArm:
    chain = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
    return BenchmarkArm("6 joints", chain, np.radians([0, -90, 90, -90, -90, 0]))


def seven_joints() -> BenchmarkArm:
    parts = ['<link name="link0"/>']
    for number, (height, axis, degrees) in enumerate(_SEVEN_JOINTS, 1):
        limit = math.radians(degrees)
        parts.append(
            f'<link name="link{number}">{_INERTIAL}</link><joint name="joint{number}" type="revolute">'
            f'<parent link="link{number - 1}"/><child link="link{number}"/><origin xyz="0 0 {height}"/>'
            f'<axis xyz="{axis}"/><limit lower="{-limit}" upper="{limit}" velocity="2" effort="100"/></joint>'
        )
    parts.append(
        '<link name="tool0"/><joint name="flange" type="fixed"><parent link="link7"/><child link="tool0"/>'
        '<origin xyz="0 0 0.126"/></joint>'
    )
    chain = Chain.from_urdf_string(f'<robot name="seven">{"".join(parts)}</robot>')
    return BenchmarkArm("7 joints", chain, np.radians([0, 30, 0, -80, 0, 60, 0]))


def snake(joints: int) -> BenchmarkArm:
    """A coiled chain, about 1.5 m long whatever its number of joints."""
    lengths = np.full(joints, 1.5 / joints)
    twists = np.resize([math.pi / 2, -math.pi / 2], joints)
    chain = Chain.from_dh(0.3 * lengths, lengths, twists, lower=np.full(joints, -2.8), upper=np.full(joints, 2.8))
    return BenchmarkArm(f"{joints} joints", chain, np.full(joints, 2.4 / math.sqrt(joints)))
