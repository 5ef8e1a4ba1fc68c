"""A scenario: all that decides an episode, as data that can be saved, committed and replayed."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

Step = dict[str, Any]  # "do" names a method of `Episode`. See `Episode.do` for the other keys.
_POSE_KEYS = ("pose", "poses")  # 4 x 4 in memory; in a file, a position and a rotation vector


@dataclass
class Scenario:
    """An arm, its controller and its servos, and what is done to them."""

    arm: list[dict[str, Any]]  # the fields of each `ArmJoint`
    settings: dict[str, Any]  # of `Settings`
    servo: dict[str, Any]  # of `Flaws`; empty for an exact arm
    ticks: list[float]  # s: their lengths, used over and over
    start: list[float]  # the joint positions
    moves: list[list[Step]] = field(default_factory=list)
    about: str = ""  # what went wrong in it

    def to_json(self, decimals: int = 14) -> str:
        """With a line for each joint and each step. Numbers are rounded to `decimals`."""

        def line(value: Any) -> str:
            return json.dumps(_plain(value, decimals))

        joints = ",\n  ".join(map(line, self.arm))
        moves = ",\n  ".join("[" + ",\n   ".join(map(line, move)) + "]" for move in self.moves)
        fields = [f'"about": {line(self.about)}', f'"arm": [\n  {joints}]']
        fields += [f'"{name}": {line(getattr(self, name))}' for name in ("settings", "servo", "ticks", "start")]
        fields.append(f'"moves": [\n  {moves}]')
        return "{" + ",\n ".join(fields) + "}\n"

    @classmethod
    def from_json(cls, text: str) -> "Scenario":
        """The inverse of `to_json`."""
        return cls(**json.loads(text, object_hook=_with_matrices))

    @classmethod
    def load(cls, path: Path) -> "Scenario":
        """Read a file that holds `to_json`'s text."""
        return cls.from_json(path.read_text())


def pose_from(position: Any, rotation: Rotation) -> np.ndarray:
    """A 4 x 4 pose, or a stack of them."""
    poses = np.tile(np.eye(4), (*np.shape(position)[:-1], 1, 1))
    poses[..., :3, :3] = rotation.as_matrix()
    poses[..., :3, 3] = position
    return poses


def _plain(value: Any, decimals: int) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, dict):
        return {key: _plain(_as_vectors(each) if key in _POSE_KEYS else each, decimals) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(each, decimals) for each in value]
    return round(value, decimals) if isinstance(value, float) else value


def _as_vectors(poses: np.ndarray) -> np.ndarray:
    return np.concatenate([poses[..., :3, 3], Rotation.from_matrix(poses[..., :3, :3]).as_rotvec()], axis=-1)


def _with_matrices(values: dict[str, Any]) -> dict[str, Any]:
    for key in values.keys() & _POSE_KEYS:
        vectors = np.array(values[key])
        values[key] = pose_from(vectors[..., :3], Rotation.from_rotvec(vectors[..., 3:]))
    return values
