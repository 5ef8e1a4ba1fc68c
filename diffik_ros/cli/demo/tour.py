"""What the demo shows: an arm, its settings, where it starts, the goals that it is sent and the target it follows."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.cli.figure_eight import FigureEight
from diffik_ros.collision.shapes import Sphere
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.resources import share_path
from diffik_ros.sim.options import OWN_ARM, OWN_START

# Brisker than the defaults, which are meant for a first run on hardware.
BRISK = {"max_joint_velocity": 1.5, "max_joint_acceleration": 6.0, "max_linear_speed": 0.4, "max_angular_speed": 1.2}
TARGET_RATE = 30.0  # Hz, as a camera's


@dataclass(frozen=True, eq=False)
class TourGoal:
    """A pose in the base frame, and how the move to it must end. `ball` lies on the way."""

    name: str
    pose: Array
    expected: str = "reached"
    ball: Sphere | None = None


@dataclass(frozen=True, eq=False)
class Tour:
    """`parameters` are the node's. `target` is followed after the goals. `notes` are sentences for the user."""

    urdf: Path
    chain: Chain
    parameters: dict[str, Any]
    start: Array
    goals: list[TourGoal]
    target: FigureEight | None
    notes: list[str] = field(default_factory=list)

    @property
    def position_only(self) -> bool:
        return not any(self.parameters.get("weights", [1.0] * 6)[3:])


def own_tour() -> Tour:
    """The fixed tour of the package's own arm."""
    urdf = share_path(OWN_ARM)
    chain = Chain.from_urdf(urdf)
    start = np.array(OWN_START)
    home = chain.pose(start)

    def at(x: float, y: float, z: float, turn: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> Array:
        """The tool points down, unless it is turned about the base's axes."""
        pose = pose_from_rpy((x, y, z), turn)
        pose[:3, :3] = pose[:3, :3] @ home[:3, :3]
        return pose

    goals = [
        TourGoal("down and across", at(0.45, 0.38, 0.2)),
        TourGoal("turn on the spot", at(0.45, 0.38, 0.2, (0.4, -0.5, 0.3))),
        TourGoal("move and turn", at(0.58, 0.3, 0.25)),
        TourGoal("behind a ball", at(0.58, -0.3, 0.25), ball=Sphere((0.58, 0.0, 0.24), 0.06)),
        TourGoal("out of reach", at(1.3, -0.5, 0.5), expected="blocked"),
        TourGoal("back to the start", home),
    ]
    target = FigureEight.spanning(chain, start, (0.0, 0.1, 0.0), (0.0, 0.0, 0.05))
    return Tour(urdf, chain, {**BRISK, "avoid_collisions": True, "floor": True}, start, goals, target)


def distance_from_line(points: Array, start: Array, end: Array) -> float:
    """The farthest that any of k x 3 points lies from the segment between two others."""
    along = end - start
    shares = np.clip((points - start) @ along / max(along @ along, 1e-12), 0.0, 1.0)
    return float(np.linalg.norm(points - start - shares[:, None] * along, axis=1).max())
