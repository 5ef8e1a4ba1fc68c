"""One definition for both colcon and pip."""

import re
import sys
from pathlib import Path

from setuptools import find_packages, setup

NAME = "diffik_ros"
# Read as text: the package's dependencies are not installed yet.
VERSION = re.search(r'^__version__ = "(.+?)"', Path(NAME, "__init__.py").read_text(), re.MULTILINE)[1]

# Where numba has wheels. Elsewhere the same code runs uncompiled.
NUMBA = (
    "numba>=0.55; platform_python_implementation == 'CPython' and python_version < '3.15' and ("
    "(sys_platform == 'linux' and (platform_machine == 'x86_64' or platform_machine == 'aarch64'))"
    " or (sys_platform == 'darwin' and platform_machine == 'arm64')"
    " or (sys_platform == 'win32' and platform_machine == 'AMD64'))"
)
# colcon runs these commands and pip does not. The scripts that they write can refuse to start while a requirement
# is missing, so there numba is left out, and the node says how to get it.
UNDER_COLCON = bool({"install", "develop"} & set(sys.argv))

TOOLS = [NUMBA, "matplotlib", "mujoco>=3.3", "pycollada", "pyyaml", "trimesh", "viser>=1.1,<2", "xacro"]
# Never in install_requires, where they would shadow a ROS install.
ROS_WHEELS = ["ros-jazzy-common-interfaces", "ros-jazzy-rclpy", "ros-jazzy-rmw-fastrtps-cpp"]


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/{NAME}/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


setup(
    name=NAME,
    version=VERSION,
    description="A Cartesian controller for ROS 2 arms that needs only a URDF",
    maintainer="diffik_ros maintainers",
    maintainer_email="maintainers@users.noreply.diffikros.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *map(shared, ["launch", "config", "urdf"]),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "transforms3d", *([] if UNDER_COLCON else [NUMBA])],
    extras_require={
        "tools": TOOLS,  # beside a ROS install
        "standalone": [*TOOLS, *ROS_WHEELS],  # in place of one
        # launch_testing's plugin breaks pytest 9.
        "test": [
            "coal",
            "example-robot-data",
            "hypothesis",
            "mypy",
            "pin",
            "playwright",
            "pyte",
            "pytest>=7,<9",
            "pytest-xdist>=3.8",
            "ruff",
            "tqdm",
            "types-PyYAML",
        ],
        # Left free, pip pairs an old placo with a Pinocchio that it cannot load.
        "bench": [
            "daqp",
            "example-robot-data",
            "mink",
            "pin-pink",
            "placo>=0.10.2",
            "roboticstoolbox-python",
            "ruckig",
            "toppra",
        ],
    },
    entry_points={
        "console_scripts": [
            "diffik = diffik_ros.cli.main:main",
            "diffik_marker = diffik_ros.ros.marker.main:main",
            "diffik_node = diffik_ros.ros.node.main:main",
            "diffik_sim = diffik_ros.sim.node:main",
        ]
    },
)
