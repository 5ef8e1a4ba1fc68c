"""How to add a package from pip to the Python that is running, which under ROS is usually the system's."""

import shlex
import sys
import sysconfig
from pathlib import Path

import numpy as np


def pip_command(package: str) -> str:
    """The shell command. It holds NumPy at its version, since ROS's messages are compiled against that."""
    options = []
    if sys.prefix == sys.base_prefix:  # no virtual environment: keep out of what apt manages
        options.append("--user")
        if Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():  # PEP 668
            options.append("--break-system-packages")
    return shlex.join([sys.executable, "-m", "pip", "install", *options, package, f"numpy=={np.__version__}"])
