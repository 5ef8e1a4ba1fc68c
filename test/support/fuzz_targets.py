"""For each parser: a random sound input, how it is read, and a judge of the result that shares nothing with it."""

import importlib.util
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from descriptions import mount, robot, serial, shape
from mesh_files import CUBES

from diffik_ros import Chain
from diffik_ros.kinematics.urdf.meshes import read_triangles


class Wrong(AssertionError):
    """A parser's result is not right."""


class Sample(NamedTuple):
    data: bytes
    read: Callable
    judge: Callable  # takes the result, the input, and whether that still says what it said at first
    shows_its_end: bool = True  # so that a copy which is cut short cannot pass for another


def require(condition, what):
    if not condition:
        raise Wrong(what)


def as_file(name, read):
    def read_file(data):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, name).write_bytes(data)
            return read(Path(folder, name))

    return read_file


def urdf(rng):
    def numbers(count):
        return " ".join(format(rng.uniform(-1, 1), rng.choice(("f", "+.3e", ".2f"))) for _ in range(count))

    parts, names = [], ["base"]
    for index in range(rng.randint(1, 8)):
        kind = rng.choice(("revolute", "continuous", "prismatic", "fixed")) if index else "revolute"
        solid = shape(rng.choice(('box size="1 2 3"', 'capsule radius="1" length="2"', 'mesh filename="a.stl"')))
        mimic = '<mimic joint="to_l0" multiplier="-0.5" offset="0.1"/>' * (index > 1 and rng.random() < 0.2)
        extra = mimic + '<safety_controller soft_lower_limit="-1.9" soft_upper_limit="1.9"/>' * rng.randrange(2)
        origin = f'{numbers(3)}" rpy="{numbers(3)}'
        parts.append(mount(names[-1], f"l{index}", solid, kind=kind, xyz=origin, axis=f"{numbers(2)} 1", extra=extra))
        names.append(f"l{index}")
    interface = '<command_interface name="velocity"><param name="max">1.25</param></command_interface>'
    parts += [f'<ros2_control><joint name="to_l0">{interface}</joint></ros2_control>', "<!-- a comment -->"]
    parts.append(mount(names[-1], "tool0", kind="fixed"))
    rng.shuffle(parts)
    text = robot(*parts).replace('"', rng.choice("\"'")).replace("\n", rng.choice(("\n", "\r\n", "")))

    def judge(chain, data, intact):
        rates = [chain.max_velocity, chain.max_acceleration, chain.max_jerk]
        require((chain.lower <= chain.upper).all() and (np.array(rates) > 0).all(), "limits that cannot be kept")
        require(not intact or (chain.tip, chain.max_velocity[0]) == ("tool0", 1.25), "another arm")
        q = dict.fromkeys(chain.joint_names, 0.3)
        pose = chain.pose(list(q.values()))
        require(np.isfinite(pose).all(), "a pose that is not finite")
        try:
            expected = _plain_pose(ElementTree.fromstring(data), chain.base, chain.tip, q)
        except (ElementTree.ParseError, LookupError, AttributeError, ValueError):
            return require(not intact, "the judge cannot read a sound file")  # it knows only the plainest URDF
        require(np.allclose(pose, expected, atol=1e-6), f"{pose} is not {expected}")

    encoding = rng.choice(("utf-8", "utf-8", "utf-8", "utf-8-sig", "utf-16"))
    return Sample(text.encode(encoding), Chain.from_urdf_string, judge)


def _plain_pose(document, base, link, q):
    def turn(axis, angle):
        k = np.cross(np.eye(3), axis)
        return np.eye(3) + np.sin(angle) * k + (1 - np.cos(angle)) * k @ k

    def vector(element, name):
        return np.array(element.get(name).split(), float)

    pose, above = np.eye(4), {joint.find("child").get("link"): joint for joint in document.findall("joint")}
    while link != base:
        joint, step = above[link], np.eye(4)
        kind, origin, mimic = joint.get("type"), joint.find("origin"), joint.find("mimic")
        roll, pitch, yaw = vector(origin, "rpy") if "rpy" in origin.attrib else (0, 0, 0)
        step[:3, :3] = turn((0, 0, 1), yaw) @ turn((0, 1, 0), pitch) @ turn((1, 0, 0), roll)
        step[:3, 3] = vector(origin, "xyz")
        if {"fixed": False, "revolute": True, "continuous": True, "prismatic": True}[kind]:
            axis = vector(joint.find("axis"), "xyz")
            axis /= np.abs(axis).max()
            axis /= np.linalg.norm(axis)
            if mimic is None:
                amount = q[joint.get("name")]
            else:
                amount = q[mimic.get("joint")] * float(mimic.attrib["multiplier"]) + float(mimic.attrib["offset"])
            if kind == "prismatic":
                step[:3, 3] += step[:3, :3] @ axis * amount
            else:
                step[:3, :3] = step[:3, :3] @ turn(axis, amount)
        pose, link = step @ pose, joint.find("parent").get("link")
    return pose


def joint_limits(rng):
    speed, acceleration = round(rng.uniform(0.1, 1.4), 3), rng.randint(1, 9)
    text = (
        f"joint_limits:\n  to_l1: &a\n    has_velocity_limits: true\n    max_velocity: {speed}\n"
        f"    max_position: !degrees 90\n  to_l2:\n    <<: *a\n    max_acceleration: {acceleration}\n"
    )

    def judge(chain, _, intact):
        inside = (-2 <= chain.lower) & (chain.lower < chain.upper) & (chain.upper <= 2)
        require(inside.all() and (chain.max_velocity > 0).all() and (chain.max_velocity <= 1.5).all(), "looser limits")
        found = *chain.max_velocity, *chain.max_acceleration, *chain.upper
        require(not intact or found == (speed, speed, np.inf, acceleration, np.pi / 2, np.pi / 2), f"read {found}")

    read = as_file("limits.yaml", lambda path: Chain.from_urdf_string(robot(serial("base", 2)), joint_limits=path))
    return Sample(text.encode(), read, judge, shows_its_end=False)


def mesh(suffix):
    def sample(rng):
        name = rng.choice([name for name in CUBES if name.lower().endswith(suffix)])

        def judge(triangles, _, intact):
            require(triangles.shape[1:] == (3, 3) and len(triangles) and np.isfinite(triangles).all(), "no triangles")
            require(not intact or np.isclose(np.linalg.det(triangles + 7).sum(), 6), "not the cube")

        return Sample(CUBES[name], as_file(name, read_triangles), judge, shows_its_end=suffix != ".obj")

    return sample


def message(rng):
    """rclpy writes it, and we read it."""
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path as PathMessage
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import JointState

    from diffik_ros.ros.runtime import serialized, serialized_paths

    def word():
        return "".join(rng.choices("aé_/", k=rng.randrange(9)))

    def stamped():
        one = PoseStamped()
        one.header.frame_id, one.header.stamp.sec, one.pose.position.y = word(), rng.randrange(2**31), rng.random()
        return one

    def read_path(data):
        poses = serialized_paths.SerializedPath(data).poses(lambda _: np.eye(4))
        require(
            np.allclose(np.linalg.det(poses[:, :3, :3]), 1) and np.isfinite(poses).all(), "poses that are not rigid"
        )
        return poses[:, 1, 3].tolist()

    names, poses = [word() for _ in range(rng.randrange(9))], [stamped() for _ in range(rng.randint(1, 4))]
    positions, first = [rng.random() for _ in names], poses[0]
    sent, read, expected = rng.choice(
        [
            (
                JointState(header=first.header, name=names, position=positions, velocity=positions),
                serialized.read_joint_state,
                (tuple(names), tuple(positions), first.header.stamp.sec),
            ),
            (
                first,
                serialized.read_stamped_pose,
                (first.header.stamp.sec, 0, first.header.frame_id, (0, first.pose.position.y, 0, 0, 0, 0, 1)),
            ),
            (PathMessage(header=first.header, poses=poses), read_path, [one.pose.position.y for one in poses]),
        ]
    )

    def judge(result, _, intact):
        require(not intact or result == expected, f"{result} is not {expected}")

    return Sample(serialize_message(sent), read, judge)


TARGETS = {"urdf": urdf, "joint_limits": joint_limits, "stl": mesh(".stl"), "dae": mesh(".dae"), "obj": mesh(".obj")}
if importlib.util.find_spec("rclpy"):
    TARGETS["messages"] = message
