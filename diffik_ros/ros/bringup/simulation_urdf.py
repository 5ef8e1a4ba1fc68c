"""The simulation URDF: any arm's URDF, plus what ros2_control and Gazebo need. Nothing here imports ROS."""

import math
from collections.abc import Iterable, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import UrdfError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import MOVABLE, Inertial, Joint, Robot
from diffik_ros.kinematics.urdf.meshes import find_mesh
from diffik_ros.kinematics.urdf.text import number, parse_xml
from diffik_ros.ros.bringup.force_sensors import connect_force_sensors, sensed_links

HARDWARE = {"mock": "mock_components/GenericSystem", "gazebo": "gz_ros2_control/GazeboSimSystem"}

_TURNS = np.radians([-90.0, -45.0, 0.0, 45.0, 90.0])  # beyond these, an arm may collide with itself
_CANDIDATES = 400  # start postures that are compared
_LIMIT_MARGIN = 0.2  # a joint starts at least this fraction of its range away from each limit
_LOWEST_TOOL = 0.25  # of the reach, so that there is room to move down
_ASSUMED_MASS = "0.1"  # kg
_ASSUMED_MOMENT = "1e-4"  # kg m^2: a ball of that mass and 5 cm radius
_UNLIMITED = "1e6"  # for a velocity or effort limit of zero, which means "not given" but which would be enforced


def start_posture(chain: Chain) -> Array:
    """Return the start posture in the URDF's ros2_control tag, or else a dexterous one above the floor.

    Zero will not do: most arms are singular there, and some lie on the floor or are outside their limits.
    """
    document = parse_xml(chain.robot.xml)
    stated = {
        joint.get("name"): joint.findtext("state_interface[@name='position']/param[@name='initial_value']")
        for joint in document.iterfind("ros2_control/joint")
    }
    try:
        posture = np.array([float(stated.get(name) or "nan") for name in chain.joint_names])
    except ValueError as error:
        raise UrdfError(f"an initial_value in <ros2_control> is not a number: {error}") from None
    if posture.any() and ((chain.lower <= posture) & (posture <= chain.upper)).all():
        return posture
    margin = _LIMIT_MARGIN * np.minimum(chain.upper - chain.lower, math.pi)
    turns = np.random.default_rng(0).choice(_TURNS, (_CANDIDATES, len(margin)))
    turns[:, 0] = 0.0  # the first joint changes only where the arm faces
    return max(np.clip(turns, chain.lower + margin, chain.upper - margin), key=lambda q: _merit(chain, q))


def with_ros2_control(robot: Robot, start: Mapping[str, float], hardware: str, controllers: Sequence[str]) -> str:
    """Fix the robot to `world`, and put every joint on simulated hardware.

    Its own hardware is taken out, since that may be the driver of a real arm. Its sensors are kept.

    Args:
        robot: The arm.
        start: Start positions by joint name, in radians or metres. Other joints start near zero.
        hardware: A key of `HARDWARE`.
        controllers: The paths of the controller manager's parameter files, which Gazebo's plugin reads.

    Returns:
        The text of the new URDF.
    """
    document = parse_xml(robot.xml)
    if not any(link.get("name") == "world" for link in document.iterfind("link")):
        SubElement(document, "link", name="world")
    if "world" not in robot.links:
        mount = SubElement(document, "joint", name=f"world_to_{robot.root}", type="fixed")
        SubElement(mount, "parent", link="world")
        SubElement(mount, "child", link=robot.root)
    commands = {  # kept for the limits that they may state
        (joint.get("name"), interface.get("name")): interface
        for joint in document.iterfind("ros2_control/joint")
        for interface in joint.iterfind("command_interface")
    }
    sensors = {sensor.get("name"): sensor for sensor in document.iterfind("ros2_control/sensor")}
    for driver in document.findall("ros2_control"):
        document.remove(driver)
    for extension in document.iterfind("gazebo"):
        for plugin in extension.findall("plugin"):
            if "ros2_control" in plugin.get("filename", "") or "ros_control" in plugin.get("filename", ""):
                extension.remove(plugin)
    for mesh in document.iter("mesh"):
        mesh.set("filename", _located(mesh, robot) or mesh.get("filename", ""))

    _lift_zero_limits(document, commands.values())

    system = SubElement(document, "ros2_control", name=robot.name, type="system")
    driver = SubElement(system, "hardware")
    SubElement(driver, "plugin").text = HARDWARE[hardware]
    system.extend(sensors.values())
    if hardware == "mock":
        SubElement(driver, "param", name="calculate_dynamics").text = "true"  # or a velocity command moves nothing
    else:
        names = {"filename": "gz_ros2_control-system", "name": "gz_ros2_control::GazeboSimROS2ControlPlugin"}
        plugin = SubElement(SubElement(document, "gazebo"), "plugin", names)
        for file in controllers:
            SubElement(plugin, "parameters").text = file
        connect_force_sensors(document, system, robot)
    for joint in (joint for joint in robot.joints.values() if joint.kind in MOVABLE):
        element = SubElement(system, "joint", name=joint.name)
        for kind, value in (("position", _start_of(joint, robot, start)), ("velocity", 0.0)):
            if not joint.mimic:
                element.append(commands.get((joint.name, kind), Element("command_interface", name=kind)))
            state = SubElement(element, "state_interface", name=kind)
            SubElement(state, "param", name="initial_value").text = str(value)
    return tostring(document, encoding="unicode")


def gazebo_model(description: str, robot: Robot) -> tuple[str, list[str]]:
    """Repair what Gazebo cannot load in a URDF from `with_ros2_control`: missing meshes, masses and limits.

    Returns:
        The text of the new URDF, and sentences that tell the user which links were changed.
    """
    document = parse_xml(description)
    moved = {joint.child for joint in robot.joints.values() if joint.kind in MOVABLE} | {robot.root} - {"world"}
    moved |= sensed_links(robot)  # a fixed joint with a sensor stays a joint
    bare = []  # links that lose a mesh
    weighed = []  # links that are given a mass
    for link in document.iterfind("link"):
        name = link.get("name", "")
        for shape in [*link.findall("visual"), *link.findall("collision")]:
            if (mesh := shape.find("geometry/mesh")) is not None and not _located(mesh, robot):
                link.remove(shape)
                bare.append(name)
        if name in robot.links and not _is_physical(robot.links[name].inertial):
            for inertial in link.findall("inertial"):
                link.remove(inertial)
            if name in moved:  # Gazebo drops a link without mass, and all that hangs from it
                link.append(_assumed_inertial())
                weighed.append(name)
    for limit in document.iterfind("joint/limit"):
        if number(limit, "effort", 0.0) <= 0.0:
            limit.set("effort", _UNLIMITED)
    changes = {"Meshes that were not found are left out of": bare, f"{_ASSUMED_MASS} kg is assumed for": weighed}
    notes = [f"{change} {', '.join(dict.fromkeys(links))}." for change, links in changes.items() if links]
    return tostring(document, encoding="unicode"), notes


def _lift_zero_limits(document: Element, interfaces: Iterable[Element]) -> None:
    """Take out the zeros that exporters write for "no limit". From Kilted on, ros2_control enforces them."""
    for joint in document.iterfind("joint"):
        for limit in joint.findall("limit"):
            if _written(limit.get("velocity", "0")) <= 0.0:
                limit.set("velocity", _UNLIMITED)
        for soft in joint.findall("safety_controller"):
            if all(_written(soft.get(side, "0")) == 0.0 for side in ("soft_lower_limit", "soft_upper_limit")):
                joint.remove(soft)
    for interface in interfaces:
        if interface.get("name") == "velocity":
            for bound in interface.findall("param"):
                if bound.get("name") in ("min", "max") and _written(bound.text or "") == 0.0:
                    interface.remove(bound)


def _written(text: str) -> float:
    """The number in this text, or NaN. A faulty number is left for ros2_control to report."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _merit(chain: Chain, q: Array) -> tuple[bool, bool, bool, float]:
    """Rank a posture by, in this order: clear of the floor, facing forward, elbow up, far from a singularity."""
    poses = chain.robot.link_poses(dict(zip(chain.joint_names, q, strict=True)))
    joints = chain.robot.joints_above(chain.tip)
    places = np.array([poses[joint.child][:3, 3] for joint in joints])
    clear = places[:, 2].min() >= 0.0 and places[-1, 2] >= _LOWEST_TOOL * chain.reach
    moving = [poses[joint.child][2, 3] for joint in joints if joint.kind in MOVABLE]
    elbow_up = min(moving[2:], default=math.inf) >= _LOWEST_TOOL * chain.reach  # the first two are the shoulder
    jacobian = chain.jacobian(q)
    jacobian[:3] /= chain.length
    return clear, places[-1, 0] > 0.0, elbow_up, np.linalg.svd(jacobian, compute_uv=False)[-1]


def _start_of(joint: Joint, robot: Robot, start: Mapping[str, float]) -> float:
    if joint.mimic:
        return joint.mimic.multiplier * _start_of(robot.joints[joint.mimic.joint], robot, start) + joint.mimic.offset
    margin = _LIMIT_MARGIN * min(joint.upper - joint.lower, math.pi)
    return start.get(joint.name, min(max(0.0, joint.lower + margin), joint.upper - margin))


def _located(mesh: Element, robot: Robot) -> str | None:
    """Return a mesh's absolute URL, or None if it is missing. Gazebo and RViz do not know the URDF's folder."""
    try:
        return f"file://{find_mesh(mesh.get('filename', ''), robot.directory).resolve()}"
    except UrdfError:
        return None


def _is_physical(inertial: Inertial | None) -> bool:
    """Whether the mass is positive, and the principal moments satisfy the triangle inequality."""
    if inertial is None or inertial.mass <= 0.0:
        return False
    least, middle, most = np.linalg.eigvalsh(inertial.inertia)
    return bool(least > 0.0 and least + middle >= most)


def _assumed_inertial() -> Element:
    inertial = Element("inertial")
    SubElement(inertial, "mass", value=_ASSUMED_MASS)
    moments = dict.fromkeys(("ixx", "iyy", "izz"), _ASSUMED_MOMENT) | dict.fromkeys(("ixy", "ixz", "iyz"), "0")
    SubElement(inertial, "inertia", moments)
    return inertial
