"""Reads a URDF or xacro file into a `Robot`."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.limits import tightest
from diffik_ros.kinematics.robot import MOVABLE, Joint, Link, Robot
from diffik_ros.kinematics.urdf.joint_limits import command_interfaces
from diffik_ros.kinematics.urdf.joints import read_joint, resolve_mimic
from diffik_ros.kinematics.urdf.leftovers import EXPAND, skipped_tags
from diffik_ros.kinematics.urdf.links import named_colors, read_link
from diffik_ros.kinematics.urdf.text import clean_text, parse_xml, read_bytes
from diffik_ros.kinematics.urdf.xacro import expand_xacro

_MAX_PARTS = 2048  # links, and joints: ten times a humanoid's. The time to walk the tree is quadratic in it


def read_urdf(path: str | os.PathLike[str], arguments: Mapping[str, str] | None = None) -> Robot:
    """Read a robot description from a file.

    Args:
        path: a URDF file. If its name contains ".xacro", it is expanded first.
        arguments: the values of a xacro file's arguments, by name.

    Returns:
        The robot. Its `notes` say what was suspect in the file.

    Raises:
        InputError: if `path` is not a path.
        UrdfError: if the file cannot be read, or does not describe one tree of links.
        MissingDependency: if it is a xacro file, and xacro is not installed.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path: expected the path of a URDF file, got {path!r:.80}")
    if str(path).lstrip().startswith("<"):
        raise InputError("path: expected the path of a URDF file, got XML; use Chain.from_urdf_string for that")
    file = Path(os.path.abspath(os.path.expanduser(path)))
    notes: list[str] = []
    try:
        if ".xacro" in (suffix.lower() for suffix in file.suffixes):
            return _parse(expand_xacro(file, arguments or {}, notes), file.parent, notes)
        if arguments:
            raise UrdfError("only a .xacro file takes arguments; leave them out")
        return _parse(read_bytes(file), file.parent, notes)
    except UrdfError as error:
        raise UrdfError(f"{path}: {error}") from None


def parse_urdf(text: str | bytes, directory: str | os.PathLike[str] | None = None) -> Robot:
    """Read a robot description from text. Xacro is not expanded.

    Args:
        text: the XML of a URDF.
        directory: where to look for meshes that have relative paths.

    Returns:
        The robot. Its `notes` say what was suspect in the text.

    Raises:
        InputError: if `text` is not a string or bytes.
        UrdfError: if it does not describe one tree of links.
    """
    if not isinstance(text, str | bytes):
        raise InputError(f"text: expected the text of a URDF, got {text!r:.80}")
    return _parse(text, None if directory is None else Path(os.path.abspath(directory)), [])


def _parse(data: str | bytes, directory: Path | None, notes: list[str]) -> Robot:
    text = clean_text(data, notes)
    document = parse_xml(text)
    if document.tag != "robot":
        raise UrdfError(f"the top element is <{document.tag}>; expected a URDF, whose top element is <robot>")
    skipped = f"{', '.join(skipped_tags(document)):.200}"
    try:
        root, links, joints = _read_tree(document, notes)
        if skipped and all(joint.kind == "fixed" for joint in joints.values()):
            raise UrdfError("no joint moves")
    except UrdfError as error:
        if not skipped:
            raise
        cause = str(error).partition(";")[0]
        raise UrdfError(f"{cause}, and the description holds unexpanded xacro, {skipped}; {EXPAND}") from None
    if skipped:
        notes.append(f"Unexpanded xacro is skipped, as ROS skips it, so what it would add is missing: {skipped}.")
    name = document.get("name", "").strip() or "robot"
    return Robot(name, root, links, joints, text.strip(), directory, tuple(notes))


def _read_tree(document: Element, notes: list[str]) -> tuple[str, dict[str, Link], dict[str, Joint]]:
    colors = named_colors(document)
    links = {name: read_link(element, name, colors, notes) for name, element in _named(document, "link").items()}
    if not links:
        raise UrdfError("the description has no <link>; if it only defines macros, give the file that uses them")
    interfaces = command_interfaces(document)
    joints = {
        name: read_joint(element, name, interfaces.get(name, ()), notes)
        for name, element in _named(document, "joint").items()
    }
    joints = {name: resolve_mimic(joint, joints) for name, joint in joints.items()}
    _check_links_exist(links, joints, notes)
    root, joints = _tree(links, joints)
    joined = [root, *(joint.child for joint in joints.values())]
    if loose := sorted(links.keys() - set(joined)):
        notes.append(f"No joint holds these links, so they are left out: {', '.join(loose)}.")
    notes += _joint_notes(joints)
    return root, {link: links[link] for link in joined}, joints


def _named(document: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for ordinal, element in enumerate(document.findall(tag), 1):
        if ordinal > _MAX_PARTS:
            raise UrdfError(f"the description has over {_MAX_PARTS} {tag}s; give the robot without its surroundings")
        name = element.get("name", "").strip()
        name = name.lstrip("/") if tag == "link" else name  # as robot_state_publisher does, since tf2 refuses it
        if not name:
            raise UrdfError(f"<{tag}> number {ordinal} has no name; give it one")
        if name in found:
            raise UrdfError(f"two {tag}s are named {name!r}; rename or remove one")
        found[name] = element
    return found


def _check_links_exist(links: dict[str, Link], joints: dict[str, Joint], notes: list[str]) -> None:
    for joint in joints.values():
        if joint.parent == "world" and "world" not in links:
            links["world"] = Link("world")
            notes.append("The link 'world' is used but not defined; it is taken to be an empty link.")
        for link in (joint.parent, joint.child):
            if link not in links:
                raise UrdfError(
                    f"joint {joint.name!r} names the link {link!r}, which is not defined; add or correct it"
                )


def _tree(links: dict[str, Link], joints: dict[str, Joint]) -> tuple[str, dict[str, Joint]]:
    """Check that the joints form one tree. Returns its root link, and the joints sorted with parents first."""
    above: dict[str, Joint] = {}
    below: dict[str, list[Joint]] = defaultdict(list)
    for joint in joints.values():
        if (other := above.setdefault(joint.child, joint)) is not joint:
            raise UrdfError(
                f"joints {other.name!r} and {joint.name!r} both have the child {joint.child!r}, which closes a cycle; "
                "a URDF must be a tree, so remove one"
            )
        below[joint.parent].append(joint)
    roots = [link for link in links if link in below and link not in above]
    ordered: dict[str, Joint] = {}
    pending = [joint for root in roots for joint in reversed(below[root])]
    while pending:
        joint = pending.pop()
        ordered[joint.name] = joint
        pending += reversed(below[joint.child])
    if stranded := [joint for joint in joints.values() if joint.name not in ordered]:
        # Joints that no root leads to hang from a cycle, which is found by walking up from any of them.
        joint = stranded[0]
        visited: dict[str, None] = {}
        while joint.name not in visited:
            visited[joint.name] = None
            joint = above[joint.parent]
        cycle = list(visited)[list(visited).index(joint.name) :]
        raise UrdfError(f"a cycle runs through the joints {', '.join(map(repr, cycle))}; a URDF must be a tree")
    if len(roots) > 1:
        raise UrdfError(f"the links form separate trees, from {', '.join(map(repr, roots))}; join them with a joint")
    return (roots or list(links))[0], ordered


def _joint_notes(joints: dict[str, Joint]) -> list[str]:
    notes = [
        f"Joint {name!r} cannot be part of a chain: {joint.fault}." for name, joint in joints.items() if joint.fault
    ]
    driven = [joint for joint in joints.values() if joint.kind in MOVABLE and not joint.mimic and not joint.fault]
    speeds = {joint.name: tightest(joint.limits, "max_velocity").max_velocity for joint in driven}
    if unlimited := [name for name, speed in speeds.items() if math.isinf(speed)]:
        notes.append(f"The URDF gives these joints no velocity: {', '.join(unlimited)}. Set max_joint_velocity.")
    if far := [joint.name for joint in joints.values() if math.hypot(*joint.origin[:3, 3]) > 20.0]:
        notes.append(f"These joints are over 20 m from their parents; are they in millimetres? {', '.join(far)}.")
    return notes
