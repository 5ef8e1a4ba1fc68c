"""The arms of the benchmarks, each as one URDF that every library reads."""

import math
import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass
from importlib import metadata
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
        """The URDF for a peer, with this speed limit on every joint.

        It has no geometry, and joints outside the chain are fixed, so that the peer solves no more than we do.
        """
        robot = ElementTree.fromstring(self.chain.robot.xml)
        for link in robot.findall("link"):
            for geometry in link.findall("visual") + link.findall("collision"):
                link.remove(geometry)
        for joint in robot.findall("joint"):
            if joint.get("name") not in self.chain.joint_names:
                joint.set("type", "fixed")
                for mimic in joint.findall("mimic"):
                    joint.remove(mimic)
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


def ur5() -> BenchmarkArm:
    """example-robot-data has no UR5e. The UR5 has the same joints, with slightly different lengths."""
    return _published("UR5", "ur5_robot.urdf", "base_link", "tool0", [0.0, -1.4, 1.5, -1.67, -1.57, 0.0])


def panda() -> BenchmarkArm:
    return _published("Panda", "panda.urdf", "panda_link0", "panda_hand_tcp", [0.0, -0.3, 0.0, -2.0, 0.0, 1.7, 0.8])


def xarm7() -> BenchmarkArm:
    return _published("xArm7", "xarm7.urdf", "link_base", "link_eef", [0.0, -0.2, 0.0, 1.0, 0.0, 1.2, 0.0])


def _published(name: str, file_name: str, base: str, tip: str, home: list[float]) -> BenchmarkArm:
    path = next(file.locate() for file in metadata.files("example-robot-data") or [] if file.name == file_name)
    return BenchmarkArm(name, Chain.from_urdf(str(path), base, tip), np.array(home))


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
