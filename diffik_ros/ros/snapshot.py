"""The answer of ~/snapshot: all that another process needs to build a controller like the node's, as JSON."""

import dataclasses
import functools
import json
from base64 import b64decode, b64encode
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.shapes import MAX_OBSTACLES, Mesh, Obstacle
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.limits import KINDS, StatedLimits
from diffik_ros.kinematics.urdf import parse_urdf

_SHAPES = {shape.__name__: shape for shape in get_args(Obstacle)}


@dataclass(frozen=True)
class Snapshot:
    """The node at one moment."""

    arm: dict[str, Any]  # see `describe_arm`
    settings: dict[str, Any]
    joints: list[float]  # measured, base to tip
    other_joints: dict[str, float]
    goal: list[list[float]]  # the pose of the frame diffik_goal
    obstacles: list[str]  # see `shape_to_json`
    held: list[str]

    def to_json(self) -> str:
        """The text of the service's answer."""
        return json.dumps(vars(self))

    @classmethod
    def from_json(cls, text: str) -> "Snapshot":
        """The reverse of `to_json`."""
        return cls(**json.loads(text))


def describe_arm(description: str, chain: Chain) -> dict[str, Any]:
    """A chain as plain data. Its limits go along, since some may come from a file that only the node can read."""
    limits = np.array([getattr(chain, kind) for kind in KINDS]).T.tolist()
    return {
        "description": description,
        "base": chain.base,
        "tip": chain.tip,
        "limits": dict(zip(chain.joint_names, limits, strict=True)),
    }


def build_chain(arm: dict[str, Any]) -> Chain:
    """The reverse of `describe_arm`."""
    robot = parse_urdf(arm["description"])
    joints = dict(robot.joints)
    for name, limits in arm["limits"].items():
        joints[name] = dataclasses.replace(joints[name], other_limits=(StatedLimits("the node", *limits),))
    return Chain(dataclasses.replace(robot, joints=joints), arm["base"], arm["tip"])


def shape_to_json(shape: Obstacle, name_triangles: Callable[[Array], str]) -> str:
    """A shape as JSON. In place of a mesh's triangles stands the name that `name_triangles` gives them."""
    if isinstance(shape, Mesh):
        return json.dumps(["Mesh", {"pose": shape.pose.tolist(), "name": shape.name}, name_triangles(shape.triangles)])
    return _solid_to_json(shape)


def shape_from_json(text: str, find_mesh: Callable[[str], Mesh]) -> Obstacle:
    """The reverse of `shape_to_json`. `find_mesh` gives the mesh for a name of triangles."""
    kind, fields, *triangles = json.loads(text)
    return find_mesh(*triangles).moved(**fields) if triangles else _SHAPES[kind](**fields)


def meshes_to_json(triangles: dict[str, Array]) -> str:
    """Arrays of triangles, by name, as JSON."""
    return json.dumps({name: b64encode(each.astype("<f8").tobytes()).decode() for name, each in triangles.items()})


def meshes_from_json(text: str) -> dict[str, Mesh]:
    """The reverse of `meshes_to_json`, with each mesh at the origin."""
    arrays = {name: np.frombuffer(b64decode(data), "<f8") for name, data in json.loads(text).items()}
    return {name: Mesh(np.eye(4), numbers.reshape(-1, 3, 3)) for name, numbers in arrays.items()}


@functools.lru_cache(2 * MAX_OBSTACLES)  # so that the node converts a full scene only when it changes
def _solid_to_json(shape: Obstacle) -> str:
    return json.dumps([type(shape).__name__, vars(shape)], default=np.ndarray.tolist)
