"""Install numba for this user, and compile the controller. It needs no root, and changes nothing of the system's.

It downloads only what is missing, with pip, into a folder under ~/.local/share/diffik_ros that nothing else uses.
"""

import argparse
import subprocess

from diffik_ros import installing
from diffik_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "packages",
        nargs="*",
        metavar="PACKAGE",
        help="numba (the default); mujoco, for the simulator; viser, for the view; trimesh, for rarer kinds of mesh",
    )


def run(args: argparse.Namespace) -> int:
    packages = list(dict.fromkeys(args.packages or ["numba"]))
    for package in packages:
        if package not in installing.REQUIREMENTS:
            raise InputError(f"cannot install {package!r}; choose among {', '.join(installing.REQUIREMENTS)}")
    missing = [package for package in packages if not installing.works(package)]
    if missing:
        print(f"Downloading {', '.join(missing)} with pip", flush=True)
        print(f"Installed into {installing.install(missing)}", flush=True)
    else:
        print(f"Already installed: {', '.join(packages)}", flush=True)
    if "numba" not in packages:
        return 0
    # This process has started without numba, so a new one must compile.
    command = installing.python_command("from diffik_ros.cli.main import main; sys.exit(main())", "compile")
    return subprocess.run(command).returncode
