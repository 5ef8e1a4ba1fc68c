"""Connects a URDF's Gazebo force sensors to ros2_control, and finds the one at the wrist. Nothing here imports ROS."""

import copy
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from diffik_ros.kinematics.poses import inverse
from diffik_ros.kinematics.robot import MOVABLE, Joint, Robot
from diffik_ros.kinematics.urdf.text import parse_xml

_INTERFACES = [f"{kind}.{axis}" for kind in ("force", "torque") for axis in "xyz"]
_SYSTEM = {"filename": "gz-sim-forcetorque-system", "name": "gz::sim::systems::ForceTorque"}
# Gazebo's defaults: what the surroundings exert on the joint's child link, in that link's axes.
_CONVENTION = {"force_torque/frame": "child", "force_torque/measure_direction": "child_to_parent"}


class WristSensor(NamedTuple):
    """A force sensor that moves with the tip link."""

    name: str  # in ros2_control
    link: str  # the child link of its joint, in whose frame it reports


def wrist_sensor(robot: Robot, tip: str) -> WristSensor | None:
    """Find the Gazebo force sensor that the node should read.

    Args:
        robot: the arm.
        tip: its tip link.

    Returns:
        The first sensor with no moving joint between it and the tip link, or None if there is none.
    """
    for _, sensor, joint in _sensors(parse_xml(robot.xml), robot):
        if _moved_by(robot, joint.child) == _moved_by(robot, tip):
            return WristSensor(_conventional_name(sensor), joint.child)
    return None


def sensed_links(robot: Robot) -> set[str]:
    """The child links of the joints that have a Gazebo force sensor."""
    return {joint.child for _, _, joint in _sensors(parse_xml(robot.xml), robot)}


def connect_force_sensors(document: Element, system: Element, robot: Robot) -> None:
    """Add what Gazebo's force sensors need in order to reach ros2_control.

    Args:
        document: the URDF's root element, which is changed.
        system: its <ros2_control> element.
        robot: the same URDF, parsed.
    """
    sensors = list(_sensors(document, robot))
    for extension, sensor, joint in sensors:
        name = _conventional_name(sensor)
        if name != sensor.get("name"):  # other programs may rely on the original, so it stays as it is
            extension.append(_conventional_copy(sensor, name))
        if joint.kind == "fixed" and extension.find("preserveFixedJoint") is None:
            SubElement(extension, "preserveFixedJoint").text = "true"  # or Gazebo merges the two links
        for declared in system.findall("sensor"):
            if declared.get("name") == name:  # it may lack an interface, or have one that Gazebo refuses
                system.remove(declared)
        declared = SubElement(system, "sensor", name=name)
        for interface in _INTERFACES:
            SubElement(declared, "state_interface", name=interface)
    loaded = any(plugin.get("name", "").endswith("::ForceTorque") for plugin in document.iterfind("gazebo/plugin"))
    if sensors and not loaded:
        SubElement(SubElement(document, "gazebo"), "plugin", _SYSTEM)


def payload_behind(robot: Robot, link: str, tip: str) -> list[float]:
    """The node's `payload` for a sensor that carries `link` and all that hangs from it.

    Args:
        robot: the arm. Joints beyond the sensor, such as a gripper's, count as near zero as their limits allow.
        link: the child link of the sensor's joint.
        tip: the tip link.

    Returns:
        The mass in kg, and the x, y and z of its centre in the tip link, in m.
    """
    poses = robot.link_poses({})
    mass = 0.0
    moment = np.zeros(3)
    for name, part in robot.links.items():
        if part.inertial and any(joint.child == link for joint in robot.joints_above(name)):
            centre = inverse(poses[tip]) @ poses[name] @ part.inertial.origin
            mass += part.inertial.mass
            moment += part.inertial.mass * centre[:3, 3]
    return [mass, *(moment / mass).tolist()] if mass else [0.0] * 4


def _sensors(document: Element, robot: Robot) -> Iterator[tuple[Element, Element, Joint]]:
    """Yield each force sensor's <gazebo> element, its <sensor> element and its joint."""
    for extension in document.iterfind("gazebo"):
        if joint := robot.joints.get(extension.get("reference", "")):
            for sensor in extension.iterfind("sensor[@type='force_torque'][@name]"):
                yield extension, sensor, joint


def _moved_by(robot: Robot, link: str) -> list[Joint]:
    return [joint for joint in robot.joints_above(link) if joint.kind in MOVABLE]


def _conventional_name(sensor: Element) -> str:
    """The sensor's name if it reports as the node expects, in a frame of the URDF. Otherwise, that of its copy."""
    name = sensor.get("name", "")
    follows_convention = all(sensor.findtext(path, value).strip() == value for path, value in _CONVENTION.items())
    return name if follows_convention and sensor.find("pose") is None else f"{name}_for_diffik"


def _conventional_copy(sensor: Element, name: str) -> Element:
    twin = copy.deepcopy(sensor)
    twin.set("name", name)
    for element in twin.findall("pose") + twin.findall("topic"):
        twin.remove(element)
    for path, value in _CONVENTION.items():
        for element in twin.iterfind(path):
            element.text = value
    return twin
