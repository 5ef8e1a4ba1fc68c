"""What the demo shows: an arm, its settings, where it starts, the goals that it is sent, and its tasks."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.cli.figure_eight import FigureEight
from diffik_ros.collision.shapes import Sphere
from diffik_ros.control.settings import Settings
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.gripper import GripperJoint
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.resources import share_path
from diffik_ros.sim.options import OWN_ARM_WITH_GRIPPER, OWN_START

# Brisker than the defaults, which are meant for a first run on hardware.
BRISK = {"max_joint_velocity": 1.5, "max_joint_acceleration": 6.0, "max_linear_speed": 0.4, "max_angular_speed": 1.2}
TARGET_RATE = 30.0  # Hz, as a camera's

_SEARCH_TIME = 2.0  # s that the search for the table takes to reach it
_FINGERTIP_CLEARANCE = 0.005  # m above the table, down to which a person can drag the tool


@dataclass(frozen=True, eq=False)
class TourGoal:
    """A pose in the base frame, and how the move to it must end. `ball` lies on the way."""

    name: str
    pose: Array
    expected: str = "reached"
    ball: Sphere | None = None


@dataclass(frozen=True, eq=False)
class TableSearch:
    """A search straight down from the pose `above`, for a level table at `height` metres in the base frame."""

    above: Array
    height: float

    @property
    def depth(self) -> float:
        """How far the search's goal is inside the table, in metres. Its start is as far above it."""
        return float(self.above[2, 3] - self.height)

    @property
    def inside(self) -> Array:
        """The search's goal."""
        return _raised(self.above, -2.0 * self.depth)

    @property
    def speed(self) -> float:
        """In m/s."""
        return self.depth / _SEARCH_TIME


@dataclass(frozen=True, eq=False)
class PickAndPlace:
    """The cube's centre, the tool's poses for picking it up and setting it down, and the lift between, in metres."""

    cube: tuple[float, float, float]
    pick: Array
    place: Array
    lift: float

    def above(self, pose: Array) -> Array:
        return _raised(pose, self.lift)


@dataclass(frozen=True, eq=False)
class Tour:
    """`parameters` are the node's, and `notes` are sentences for the user.

    After the goals come the tasks, each unless it is None: `target` is followed and repeated, the table of `search`
    is touched, and the cube of `job` is moved. `gripper` is one that has no cube to move.
    """

    urdf: Path
    chain: Chain
    parameters: dict[str, Any]
    start: Array
    goals: list[TourGoal]
    target: FigureEight | None
    search: TableSearch | None = None
    job: PickAndPlace | None = None
    gripper: GripperJoint | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def position_only(self) -> bool:
        return not any(self.parameters.get("weights", [1.0] * 6)[3:])

    def simulator_parameters(self) -> dict[str, Any]:
        """The arm and its surroundings, for `diffik_sim`."""
        parameters = {"urdf": str(self.urdf), "initial_positions": self.start.tolist()}
        table = {"table": [0.0, 0.0, self.search.height]} if self.search else {}
        cube = {"cube": list(self.job.cube)} if self.job else {}
        return {**parameters, **table, **cube, "gripper": bool(self.job or self.gripper)}


def own_tour() -> Tour:
    """The fixed tour of the package's own arm."""
    urdf = share_path(OWN_ARM_WITH_GRIPPER)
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
    search = TableSearch(above=at(0.5, -0.1, 0.02), height=0.0)
    job = PickAndPlace(cube=(0.5, 0.15, 0.02), pick=at(0.5, 0.15, 0.012), place=at(0.5, -0.1, 0.012), lift=0.1)
    # The node's floor lies below the table, or it would keep the tool from touching that.
    parameters = {**BRISK, "avoid_collisions": True, "floor": True, "floor_height": -0.05}
    return Tour(urdf, chain, parameters, start, goals, target, search, job)


def for_dragging(tour: Tour) -> Tour:
    """Adapt a tour's scene to a person, who could otherwise drag the tool into a table that the node cannot see."""
    if tour.job is None or tour.search is None:
        return replace(tour, search=None)
    floor_height = tour.search.height + _FINGERTIP_CLEARANCE - Settings().collision_margin
    return replace(tour, parameters={**tour.parameters, "floor_height": floor_height})


def distance_from_line(points: Array, start: Array, end: Array) -> float:
    """The farthest that any of k x 3 points lies from the segment between two others."""
    return distance_from_path(points, np.array([start, end]))


def distance_from_path(points: Array, path: Array) -> float:
    """The farthest that any of k x 3 points lies from the polyline through n x 3 others."""
    starts = path[:-1]
    segments = np.diff(path, axis=0)
    squared_lengths = np.maximum((segments**2).sum(axis=1), 1e-12)

    def distance(point: Array) -> float:
        shares = np.clip(((point - starts) * segments).sum(axis=1) / squared_lengths, 0.0, 1.0)
        return float(np.linalg.norm(point - starts - shares[:, None] * segments, axis=1).min())

    return max(map(distance, points))


def _raised(pose: Array, height: float) -> Array:
    raised = pose.copy()
    raised[2, 3] += height
    return raised
