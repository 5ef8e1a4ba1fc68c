"""One definition for both colcon and pip."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "diffik_ros"


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/{NAME}/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


setup(
    name=NAME,
    version="0.1.0",
    description="A Cartesian controller for ROS 2 arms that needs only a URDF",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        *map(shared, ["launch", "config", "urdf"]),
    ],
    install_requires=["numpy>=1.21", "transforms3d"],
    entry_points={
        "console_scripts": [
            "diffik = diffik_ros.cli.main:main",
            "diffik_marker = diffik_ros.ros.marker:main",
            "diffik_node = diffik_ros.ros.node:main",
            "diffik_sim = diffik_ros.sim.node:main",
        ]
    },
)
