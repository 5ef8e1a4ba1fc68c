"""One description of two like arms."""

import copy
import math
from xml.etree import ElementTree


def twinned(text, root, x, y):
    """A URDF's robot, and a twin with the prefix "far_" that stands at x, y from the link `root` and faces it."""
    robot = ElementTree.fromstring(text)
    for element in [copy.deepcopy(element) for element in robot if element.tag in ("link", "joint")]:
        element.set("name", "far_" + element.get("name"))
        for key in ("link", "joint"):
            for end in element.findall(f"*[@{key}]"):
                end.set(key, "far_" + end.get(key))
        robot.append(element)
    ends = f'<parent link="{root}"/><child link="far_{root}"/><origin xyz="{x} {y} 0" rpy="0 0 {math.pi}"/>'
    robot.append(ElementTree.fromstring(f'<joint name="table" type="fixed">{ends}</joint>'))
    return ElementTree.tostring(robot, encoding="unicode")
