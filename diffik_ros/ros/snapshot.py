"""The answer of ~/snapshot: all that another process needs to build a controller like the node's, as JSON."""

import dataclasses
import functools
import json
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from diffik_ros.collision import MAX_OBSTACLES, Obstacle
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.limits import KINDS, Limits
from diffik_ros.kinematics.urdf import parse_urdf

_SHAPES = {shape.__name__: shape for shape in get_args(Obstacle)}
_REMEMBERED = 2 * MAX_OBSTACLES  # shapes, so that a full scene is converted only when it changes


@dataclass(frozen=True)
class Snapshot:
    """The node at one moment."""

    arm: dict[str, Any]  # see `describe_arm`
    settings: dict[str, Any]
    joints: list[float]  # measured, base to tip
    other_joints: dict[str, float]
    goal: list[list[float]]  # the pose of the frame diffik_goal
    obstacles: list[Obstacle]
    held: list[Obstacle]

    def to_json(self) -> str:
        shapes = {name: [_shape_to_json(shape) for shape in getattr(self, name)] for name in ("obstacles", "held")}
        return json.dumps({**vars(self), **shapes})

    @classmethod
    def from_json(cls, text: str) -> "Snapshot":
        fields = json.loads(text)
        shapes = {name: [_shape_from_json(shape) for shape in fields[name]] for name in ("obstacles", "held")}
        return cls(**{**fields, **shapes})


def describe_arm(description: str, chain: Chain) -> dict[str, Any]:
    """The limits go along, since some may come from a file that only the node can read."""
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
        joints[name] = dataclasses.replace(joints[name], other_limits=(Limits("the node", *limits),))
    return Chain(dataclasses.replace(robot, joints=joints), arm["base"], arm["tip"])


@functools.lru_cache(_REMEMBERED)
def _shape_to_json(shape: Obstacle) -> str:
    return json.dumps([type(shape).__name__, vars(shape)], default=np.ndarray.tolist)


@functools.lru_cache(_REMEMBERED)
def _shape_from_json(text: str) -> Obstacle:
    kind, fields = json.loads(text)
    return _SHAPES[kind](**fields)
