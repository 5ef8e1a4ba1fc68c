"""Finds the files of `launch/`, `config/` and `urdf/`, however the package was installed."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from diffik_ros.errors import DiffikError


def share_path(relative: str) -> Path:
    """Find one of the package's data files.

    Args:
        relative: the name of a file or folder, such as "urdf/diffik_arm.urdf".

    Returns:
        Its absolute path.

    Raises:
        DiffikError: if it is not installed.
    """
    for folder in _share_folders():
        if (folder / relative).exists():
            return folder / relative
    raise DiffikError(f"{relative} is not among the installed files of diffik_ros; check the name, or install again")


def _share_folders() -> Iterator[Path]:
    """The folders to search. Those nearest to this code come first, so that another install cannot shadow them."""
    checkout = Path(__file__).resolve().parents[1]
    if (checkout / "resource" / "diffik_ros").exists():  # pip's editable install, or colcon's --symlink-install
        yield checkout
    # pip and colcon put share/ beside lib/, which is at most four folders above the package.
    prefixes = [*map(str, list(Path(__file__).parents)[1:6]), sys.prefix]
    prefixes += filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for prefix in prefixes:
        yield Path(prefix, "share", "diffik_ros")
