"""Pairs that may touch, as the user or an SRDF names them."""

import difflib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf.meshes import find_mesh
from diffik_ros.kinematics.urdf.text import decode, parse_xml, read_bytes, tighten

Names = tuple[str, str]

_MISSPELT = 0.85  # how like a link's name another must be, to be taken for a slip


def read_ignored(entries: Iterable[str], links: Collection[str], others: Collection[str] | None = None) -> list[Names]:
    """Split each "a:b". Without `others` only links may be named; with them, also obstacles that are yet to come."""
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise InputError(f'ignored_pairs: expected a list of "link_a:link_b", got {entries!r:.80}')
    known, pairs = {*links, *(others or ())}, []
    for entry in entries:
        if not isinstance(entry, str) or ":" not in entry.strip(": "):
            raise InputError(f'ignored_pairs: expected "link_a:link_b", got {entry!r:.80}')
        # A name may hold colons too.
        cuts = [at for at, letter in enumerate(entry) if letter == ":"]
        splits = [(_name(entry[:at], links), _name(entry[at + 1 :], links)) for at in cuts]
        pair = max(splits, key=lambda names: sum(name in known for name in names))
        for name in pair:
            if name not in known and others is None:
                raise InputError(f"ignored_pairs: no link is named {name!r}; the links are {', '.join(links)}")
            if name not in known and (like := difflib.get_close_matches(name, links, 1, _MISSPELT)):
                raise InputError(
                    f"ignored_pairs: no link is named {name!r}; did you mean {like[0]!r}? "
                    "If it is an obstacle, give that first, or a name less like a link's"
                )
        pairs.append(pair)
    return pairs


def read_srdf(filename: str | os.PathLike[str], robot: Robot) -> list[Names]:
    """The pairs of this robot's links that an SRDF disables. It may be named as package://."""
    name = os.path.expanduser(filename)
    try:
        data = read_bytes(find_mesh(name, None) if "://" in name else Path(name))
        root = parse_xml(tighten(decode(data, [])))
    except (DiffikError, ValueError) as error:  # the last for a path that cannot be one
        raise InputError(f"srdf: cannot read {name}: {str(error).replace('the mesh', 'the file')}") from None
    if root.find("link") is not None:
        raise InputError(f"srdf: {name} is a URDF; name the .srdf file of the arm's MoveIt package, or none")
    if root.tag != "robot" or any("xacro" in element.tag for element in root.iter()):
        raise InputError(f"srdf: {name} is not a plain SRDF; if it is a xacro file, expand it first")

    def pairs(tag: str) -> set[frozenset[str]]:
        return {frozenset(item.get(end, "").lstrip("/") for end in ("link1", "link2")) for item in root.iter(tag)}

    by_default = [item.get("link", "").lstrip("/") for item in root.iter("disable_default_collisions")]
    disabled = {frozenset((link, other)) for link in by_default for other in robot.links} - pairs("enable_collisions")
    disabled |= pairs("disable_collisions")
    ours = sorted((min(pair), max(pair)) for pair in disabled if pair <= robot.links.keys())
    if disabled and not ours:
        raise InputError(
            f"srdf: {name} names no pair of this robot's links; is it another robot's, or a prefix missing?"
        )
    return ours


def _name(text: str, links: Collection[str]) -> str:
    """Links lose a leading slash when they are read."""
    name = text.strip()
    return name.lstrip("/") if name.lstrip("/") in links else name
