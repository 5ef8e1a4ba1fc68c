"""Capsules around all that a part can reach by joints that the controller neither moves nor measures."""

import math
from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.enclosing import Piece, as_balls, enclose, transformed
from diffik_ros.kinematics.robot import MOVABLE, Joint, Robot

_ANGLE_STEP = 0.25  # rad
_MOST_SAMPLES = 5000


def sweep(piece: Piece, path: Sequence[Joint], robot: Robot) -> Piece | None:
    """`piece`, which is in the last link of `path`, over its whole range, in the first. None if that has no bound."""
    driver = {joint.name: joint.mimic.joint if joint.mimic else joint.name for joint in path if joint.kind in MOVABLE}
    grids = {}
    for name in dict.fromkeys(driver.values()):
        grid = _grid(robot.joints[name], [joint for joint in path if driver.get(joint.name) == name])
        if grid is None:
            return None
        grids[name] = grid
    if math.prod(map(len, grids.values())) > _MOST_SAMPLES:
        return _joint_by_joint(piece, path, robot)
    positions = dict(zip(grids, np.meshgrid(*grids.values(), indexing="ij", sparse=True), strict=True))
    pose = np.eye(4)
    for joint in path:
        position = positions[driver[joint.name]] if joint.name in driver else 0.0
        pose = pose @ joint.pose(joint.mimic.multiplier * position + joint.mimic.offset if joint.mimic else position)
    if not grids:
        return piece.moved(pose)
    ends = transformed(pose, piece.ends)
    # Between samples an arc leaves its chord by an eighth of the second difference. A sixth leaves room.
    sag = sum(np.linalg.norm(np.diff(ends, 2, axis=axis), axis=-1).max() / 6.0 for axis in range(len(grids)))
    return enclose(as_balls(ends, piece.radius + sag), polish=True)


def _grid(driver: Joint, followers: Sequence[Joint]) -> Array | None:
    low, high = driver.lower, driver.upper
    rates = [(joint.kind, abs(joint.mimic.multiplier) if joint.mimic else 1.0) for joint in followers]
    if all(kind != "prismatic" and rate == 1.0 for kind, rate in rates) and high - low > 2.0 * math.pi:
        low, high = -math.pi, math.pi
    elif math.isinf(high - low):
        if any(kind == "prismatic" for kind, _ in rates):
            return None
        high = math.pi / max(min(rate for _, rate in rates), 0.01)
        low = -high
    turn = (high - low) * sum(rate for kind, rate in rates if kind != "prismatic")
    return np.linspace(low, high, min(max(3, math.ceil(turn / _ANGLE_STEP) + 1), _MOST_SAMPLES))


def _joint_by_joint(piece: Piece, path: Sequence[Joint], robot: Robot) -> Piece | None:
    """Looser than sweeping all joints together, but its cost does not multiply."""
    for joint in reversed(path):
        swept = sweep(piece, [joint], robot)
        if swept is None:
            return None
        piece = swept
    return piece
