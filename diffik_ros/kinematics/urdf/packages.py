"""Where a ROS package's files are, with or without a ROS install."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from diffik_ros.errors import UrdfError

_PACKAGE_NAME = re.compile(rb"<name>\s*([\w.-]+)\s*</name>")


def find_package(name: str, directory: Path | None) -> Path:
    """The folder of a package. `directory` is that of the file which names it."""
    for folder in _candidates(name, directory):
        if os.path.isdir(folder):
            return folder
    raise UrdfError(
        f"cannot find the package {name!r}; source its workspace, or add the folder that holds it to ROS_PACKAGE_PATH"
    )


def _candidates(name: str, directory: Path | None) -> Iterator[Path]:
    above = [directory, *directory.parents] if directory else []
    # The file's own package comes first: its files belong together, whatever version is installed.
    yield from (folder for folder in above if _name_in_manifest(folder) == name)
    yield from (prefix / "share" / name for prefix in _paths("AMENT_PREFIX_PATH"))
    for folder in _paths("ROS_PACKAGE_PATH"):
        yield from _within(folder, name)
    for folder in above:
        if folder.name == name:
            yield folder
        if folder.name == "src":  # a workspace
            yield from _within(folder, name)
        yield folder / name
    yield Path(sys.prefix) / "share" / name


def _within(folder: Path, name: str) -> Iterator[Path]:
    for pattern in ("package.xml", "*/package.xml", "*/*/package.xml"):
        yield from (found.parent for found in sorted(folder.glob(pattern)) if _name_in_manifest(found.parent) == name)
    yield folder if folder.name == name else folder / name


def _paths(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _name_in_manifest(folder: Path) -> str | None:
    try:
        found = _PACKAGE_NAME.search((folder / "package.xml").read_bytes())
    except OSError:
        return None
    return found[1].decode() if found else None
