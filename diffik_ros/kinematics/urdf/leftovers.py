"""Handles xacro that was left unexpanded in a URDF. ROS skips it, and so do we, unless it could change a pose."""

from xml.etree.ElementTree import Element

from diffik_ros.errors import UrdfError

EXPAND = "run it through xacro first, or read it from a file whose name ends in .xacro"
_KINEMATIC = ("parent", "child", "origin", "axis", "limit", "mimic")


def skipped_tags(document: Element) -> list[str]:
    """The xacro tags that are skipped. Raises `UrdfError` if xacro hides links, joints or a joint's numbers."""
    for part in (*document.findall("joint"), *document.findall("link")):
        read = [part, *(element for element in part if element.tag in _KINEMATIC)]
        if left := [value for element in read for value in element.attrib.values() if is_unexpanded(value)]:
            raise UrdfError(f"{part.tag} {part.get('name')!r:.80} holds unexpanded xacro, {left[0]:.80}; {EXPAND}")
    for element in filter(_is_xacro, document):
        if any(part.tag == "link" or part.find("parent") is not None for part in element.iter()):
            raise UrdfError(f"the description has links or joints in unexpanded xacro, <{element.tag}>; {EXPAND}")
    return list(dict.fromkeys(f"<{element.tag}>" for element in document.iter() if _is_xacro(element)))


def refuse_stand_ins(element: Element, *tags: str) -> None:
    """Raise `UrdfError` if an element lacks one of these children and has a xacro tag, which may have produced it."""
    stray = next(filter(_is_xacro, element), None)
    missing = [tag for tag in tags if element.find(tag) is None]
    if stray is not None and missing:
        raise UrdfError(f"it holds unexpanded xacro, <{stray.tag}>, and no <{missing[0]}>; {EXPAND}")


def is_unexpanded(text: str) -> bool:
    return "${" in text or "$(" in text


def _is_xacro(element: Element) -> bool:
    return element.tag.startswith("xacro:")
