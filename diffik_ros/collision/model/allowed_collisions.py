"""Reads the pairs that may touch, from `ignored_pairs` or from an SRDF. They make the allowed collision matrix."""

import difflib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf.meshes import find_mesh
from diffik_ros.kinematics.urdf.text import decode, parse_xml, read_bytes, tighten

NamePair = tuple[str, str]

_MISSPELT = 0.85  # a name that is this similar to a link's is taken for a typo


def read_ignored(
    entries: Iterable[str], links: Collection[str], others: Collection[str] | None = None
) -> list[NamePair]:
    """Split each "a:b" into its two names.

    Args:
        entries: the value of `ignored_pairs`.
        links: the names of the robot's links.
        others: the names of obstacles and held objects. If None, only links may be named.
            Otherwise unknown names are accepted too, since an obstacle may be added later.

    Raises:
        InputError: if an entry is malformed, or a name is not allowed or looks like a link's with a typo.
    """
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise InputError(f'ignored_pairs: expected a list of "link_a:link_b", got {entries!r:.80}')
    known = {*links, *(others or ())}
    pairs = []
    for entry in entries:
        if not isinstance(entry, str) or ":" not in entry.strip(": "):
            raise InputError(f'ignored_pairs: expected "link_a:link_b", got {entry!r:.80}')
        # A name may contain colons too, so split at the one that gives the most known names.
        cuts = [at for at, letter in enumerate(entry) if letter == ":"]
        splits = [(_name(entry[:at], links), _name(entry[at + 1 :], links)) for at in cuts]
        pair = max(splits, key=lambda names: sum(name in known for name in names))
        for name in pair:
            if name not in known and others is None:
                raise InputError(f"ignored_pairs: no link is named {name!r}; the links are {', '.join(links)}")
            if name not in known and (similar := difflib.get_close_matches(name, links, 1, _MISSPELT)):
                raise InputError(
                    f"ignored_pairs: no link is named {name!r}; did you mean {similar[0]!r}? "
                    "If it is an obstacle, give that first, or a name less like a link's"
                )
        pairs.append(pair)
    return pairs


def read_srdf(filename: str | os.PathLike[str], robot: Robot) -> list[NamePair]:
    """The pairs of this robot's links that an SRDF disables. The file's name may begin with package://.

    Raises:
        InputError: if the file cannot be read, is not a plain SRDF, or names no pair of this robot's links.
    """
    name = os.path.expanduser(filename)
    try:
        data = read_bytes(find_mesh(name, None) if "://" in name else Path(name))
        root = parse_xml(tighten(decode(data, [])))
    except (DiffikError, ValueError) as error:  # ValueError is for a path with a null character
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
    """Strip a link's name of leading slashes, as the URDF reader does."""
    name = text.strip()
    return name.lstrip("/") if name.lstrip("/") in links else name
