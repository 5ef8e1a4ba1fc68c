"""The user's folder of optional packages, which `diffik install` fills, and which nothing but diffik_ros uses."""

import os
import sys
import sysconfig
from pathlib import Path

import numpy as np


def packages_folder() -> Path:
    """The folder for this Python and this NumPy. Packages that were chosen for other versions are never used."""
    data = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    return Path(data, "diffik_ros", f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}-numpy-{np.__version__}")


def use_packages_folder() -> None:
    """Let Python import from the folder, if there is one. It comes first, since the system's may be too old."""
    folder = str(packages_folder())
    if os.path.isdir(folder) and folder not in sys.path:
        sys.path.insert(0, folder)
