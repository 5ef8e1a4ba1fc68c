"""What momentum may add to a corridor, at a joint limit and near a singularity.

There, keeping to the way can suddenly ask more of the joints than their acceleration limits allow. They then brake
along a straight line in joint space, which is not the tool's way.
"""

import numpy as np

from soak.checks.geometry import angles_between, lengths
from soak.checks.record import Record, Rules

_NEAR_LIMIT = 0.02  # rad, besides twice the braking distance
_NEAR_SINGULARITY = 0.15  # the Jacobian's least singular value, with lengths in units of `Chain.length`
_OVERRUN = (0.001, 0.01)  # m and rad. An arm that is held back uses its whole corridor, and may overrun its edge.
_DIFFERENCE = 1e-6  # rad
_STRIDE = 0.01  # rad between the postures whose Jacobian is looked at


def strays(rules: Rules, record: Record, ticks: range) -> tuple[np.ndarray, np.ndarray]:
    """For each tick, the metres and radians by which such braking can have taken the tool off its way."""
    q = record.position[ticks]
    velocity = record.velocity[ticks]
    seconds = rules.stopping_time(velocity) / 2 + record.dt[ticks]  # at the present speed, braking goes this far
    near = _NEAR_LIMIT + 2.0 * np.abs(velocity) * seconds[:, None]
    is_pressed = (np.minimum(q - rules.arm.lower, rules.arm.upper - q) < near).any(axis=1)
    strides = (np.abs(velocity).max(axis=1) * record.dt[ticks]).cumsum() // _STRIDE
    _, samples, nearest = np.unique(strides, return_index=True, return_inverse=True)
    is_pressed |= (least_singular_values(rules, q[samples]) < _NEAR_SINGULARITY)[nearest]

    poses = record.commanded_poses(rules)
    before = poses[ticks.start - 1 : ticks.stop - 1]
    speed = lengths(poses[ticks, :3, 3] - before[:, :3, 3]) / record.dt[ticks]
    spin = angles_between(poses[ticks], before) / record.dt[ticks]
    speed[0] = spin[0] = 0.0  # from rest, the command may have leapt to the arm
    bend = (np.abs(velocity).sum(axis=1) * seconds) ** 2 / 2  # for each metre of arm
    metres = is_pressed * (speed * seconds + rules.reach * bend)
    radians = is_pressed * (spin * seconds + bend)
    is_held_back = is_pressed | (rules.arm.rank < np.count_nonzero(rules.settings.weights))
    metres += is_held_back * _OVERRUN[0]
    radians += is_held_back * _OVERRUN[1]
    return np.maximum.accumulate(metres), np.maximum.accumulate(radians)


def least_singular_values(rules: Rules, q: np.ndarray) -> np.ndarray:
    """For k postures, how little the tool can move per radian in the worst direction that the arm has elsewhere."""
    dof = rules.arm.dof
    steps = _DIFFERENCE * np.eye(dof + 1, dof)
    poses = rules.tool_poses((q[:, None] + steps).reshape(-1, dof)).reshape(len(q), dof + 1, 4, 4)
    columns = (poses[:, :-1, :3, 3] - poses[:, -1:, :3, 3]) / rules.length
    if rules.orients:
        turns = poses[:, :-1, :3, :3] @ poses[:, -1:, :3, :3].transpose(0, 1, 3, 2)
        columns = np.concatenate([columns, turns[..., (2, 0, 1), (1, 2, 0)]], axis=-1)
    values = np.linalg.svd(columns / _DIFFERENCE, compute_uv=False)
    return values[:, min(rules.arm.rank, values.shape[1]) - 1]
