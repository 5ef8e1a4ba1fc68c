"""The step methods: each turns a wanted twist s into a joint step, given the Jacobian J.

A new method is a name in METHODS, and a branch in `factor` and `step`.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_choice, as_number
from diffik_ros.errors import InputError
from diffik_ros.ik.error import Task, weigh
from diffik_ros.jit import Struct, floats, inner, kernel
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Rot,
    Twist,
    combine,
    load_twist,
    store_twist,
    twist_add,
    twist_dot,
    twist_scale,
)

METHODS = ("transpose", "pseudoinverse", "dls", "lm", "adaptive")
TRANSPOSE, PSEUDOINVERSE, DLS, LM, ADAPTIVE = range(5)

LM_BIAS = 1e-3
ADAPTIVE_DAMPING = 0.015
_ADAPTIVE_ROUNDS = 3
_NEGLIGIBLE = 1e-10  # of the largest singular value


class System(Struct):
    """J, and what a method works out from it once for any number of steps."""

    dof: int
    jacobian: Array = floats(MAX_JOINTS, 6)  # transposed: a row per joint
    damping_squared: float
    inverse: Array = floats(6, 6)  # (J J^T + l^2 I)^-1

    decomposed: bool  # whether the three below stand in for `inverse`
    left: Array = floats(MAX_JOINTS, 6)  # U, in the first six rows
    right: Array = floats(MAX_JOINTS, 6)  # V S
    gain: Array = floats(6)  # 1 / (S^2 + l^2), or 0


@inner
def load_system(system: System, arm: Kinematics, task: Task, tool: Rot) -> None:
    """Take the weighted Jacobian of an arm that has been placed."""
    system.dof = arm.dof
    for j in range(arm.dof):
        store_twist(system.jacobian[j], weigh(task, tool, load_twist(arm.jacobian[j])))


@inner
def invert(system: System, damping_squared: float) -> None:
    """Invert J J^T + l^2 I by Gauss-Jordan, which needs no pivoting on a positive definite matrix."""
    m = system.inverse
    system.damping_squared = damping_squared
    for row in range(6):
        total = ZERO_TWIST
        for j in range(system.dof):
            total = twist_add(total, load_twist(system.jacobian[j]), system.jacobian[j, row])
        store_twist(m[row], total)
        m[row, row] += damping_squared
    for k in range(6):
        reciprocal = 1.0 / m[k, k]
        m[k, k] = 1.0
        pivot = twist_scale(load_twist(m[k]), reciprocal)
        for row in range(6):
            amount = m[row, k]
            m[row, k] = 0.0
            store_twist(m[row], pivot if row == k else twist_add(load_twist(m[row]), pivot, -amount))


@inner
def mix(rows: Array, amounts: Twist) -> Twist:
    """The first six rows, each times its amount."""
    a, b, c, d, e, f = amounts
    first = twist_add(twist_add(twist_scale(load_twist(rows[0]), a), load_twist(rows[1]), b), load_twist(rows[2]), c)
    last = twist_add(twist_add(twist_scale(load_twist(rows[3]), d), load_twist(rows[4]), e), load_twist(rows[5]), f)
    return twist_add(first, last, 1.0)


@inner
def damped_step(system: System, twist: Twist, rounds: int, out: Array) -> None:
    """Damped least squares, repeated on what it left undone.

    One round leaves l^2 / (S^2 + l^2) of each direction undone, and three leave the cube of that: next to nothing
    where S is well above l, with the step still bounded where it is not.
    """
    total, undone = ZERO_TWIST, twist
    for _ in range(rounds):
        force = mix(system.inverse, undone)
        total, undone = twist_add(total, force, 1.0), twist_scale(force, system.damping_squared)
    for j in range(system.dof):
        out[j] = twist_dot(load_twist(system.jacobian[j]), total)


@inner
def _turn_columns(matrix: Array, rows: int, a: int, b: int, angle: float) -> None:
    cosine, sine = math.cos(angle), math.sin(angle)
    for i in range(rows):
        first, second = matrix[i, a], matrix[i, b]
        matrix[i, a], matrix[i, b] = cosine * first - sine * second, sine * first + cosine * second


@inner
def _column_dot(matrix: Array, rows: int, a: int, b: int) -> float:
    total = 0.0
    for i in range(rows):
        total += matrix[i, a] * matrix[i, b]
    return total


@inner
def _decompose(system: System, damping_squared: float) -> None:
    """J = U S V^T by one-sided Jacobi rotations. numba's own SVD would need SciPy, and allocates."""
    right, n, size = system.right, system.dof, 0.0
    for j in range(n):
        column = load_twist(system.jacobian[j])
        store_twist(right[j], column)
        size += twist_dot(column, column)
    for k in range(6):
        store_twist(system.left[k], ZERO_TWIST)
        system.left[k, k] = 1.0
    for _ in range(30):
        turned = False
        for a in range(5):
            for b in range(a + 1, 6):
                aa, bb, ab = _column_dot(right, n, a, a), _column_dot(right, n, b, b), _column_dot(right, n, a, b)
                if abs(ab) > 1e-14 * math.sqrt(aa * bb) and min(aa, bb) > 1e-30 * size:
                    angle = 0.5 * math.atan2(2.0 * ab if bb >= aa else -2.0 * ab, abs(bb - aa))
                    _turn_columns(right, n, a, b, angle)
                    _turn_columns(system.left, 6, a, b, angle)
                    turned = True
        if not turned:
            break
    for k in range(6):
        square = _column_dot(right, n, k, k)
        system.gain[k] = 1.0 / (square + damping_squared) if square > _NEGLIGIBLE * _NEGLIGIBLE * size else 0.0


@inner
def factor(system: System, method: int, damping: float, error: Twist, unmet: float) -> None:
    """Prepare `step`. `damping` is the l of `dls`; `unmet` is how much of `error` the last step could not remove."""
    squared = 0.0 if method == PSEUDOINVERSE else damping * damping
    if method == LM:
        squared = 0.5 * twist_dot(error, error) + LM_BIAS
    elif method == ADAPTIVE:  # pulling at what cannot be had would swing the arm through its singularity
        squared = ADAPTIVE_DAMPING * ADAPTIVE_DAMPING + 0.4 * unmet
    system.decomposed = squared < 1e-8  # too little to make a singular J J^T invertible
    if method == TRANSPOSE:
        return
    if system.decomposed:
        _decompose(system, squared)
    else:
        invert(system, squared)


@inner
def step(system: System, method: int, twist: Twist, out: Array) -> None:
    """Write the joint step for a twist into `out`."""
    n = system.dof
    if method == TRANSPOSE:
        for j in range(n):
            out[j] = twist_dot(load_twist(system.jacobian[j]), twist)
        moved = combine(system.jacobian, out, n)
        square = twist_dot(moved, moved)
        amount = twist_dot(twist, moved) / square if square > 1e-300 else 0.0
        for j in range(n):
            out[j] *= amount
    elif system.decomposed:
        along, g = mix(system.left, twist), system.gain
        along = along[0] * g[0], along[1] * g[1], along[2] * g[2], along[3] * g[3], along[4] * g[4], along[5] * g[5]
        for j in range(n):
            out[j] = twist_dot(load_twist(system.right[j]), along)
    else:
        damped_step(system, twist, _ADAPTIVE_ROUNDS if method == ADAPTIVE else 1, out)


@kernel
def _one_step(memory: Sequence[System], method: int, damping: float, error: Array, out: Array) -> None:
    system, twist, unmet = memory[0], load_twist(error), 0.0
    for _ in range(3 if method == ADAPTIVE else 1):
        factor(system, method, damping, twist, unmet)
        step(system, method, twist, out)
        left = twist_add(twist, combine(system.jacobian, out, system.dof), -1.0)
        unmet = math.sqrt(twist_dot(left, left))


def ik_step(jacobian: ArrayLike, error: ArrayLike, method: str = "adaptive", damping: float = 0.04) -> Array:
    """The joint step for a pose error, by one of METHODS. The Jacobian may have fewer than six rows.

    `damping` is used by `dls` alone, where 0 gives the pseudoinverse.
    """
    code, fixed = as_choice(method, "method", METHODS), as_number(damping, "damping", 0.0)
    matrix = as_array(jacobian, "jacobian", (None, None))
    rows, dof = matrix.shape
    if not (1 <= rows <= 6 and 1 <= dof <= MAX_JOINTS):
        raise InputError(f"jacobian: expected 1 to 6 rows and 1 to {MAX_JOINTS} columns, got shape {matrix.shape}")
    system, twist, out = System(), np.zeros(6), np.empty(dof)
    system.dof, system.jacobian[:dof, :rows], twist[:rows] = dof, matrix.T, as_array(error, "error", (rows,))
    _one_step(system.memory, code, fixed, twist, out)
    return out
