"""The methods of differential IK. Each turns a desired twist into a joint step, given the Jacobian J.

To add a method, add its name to METHODS, and a branch to `factor` and to `step`.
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
    """The linear system J dq = e: the Jacobian, and its factorisation, which serves any number of right-hand sides."""

    dof: int
    jacobian: Array = floats(MAX_JOINTS, 6)  # transposed: a row per joint
    damping_squared: float
    inverse: Array = floats(6, 6)  # (J J^T + l^2 I)^-1

    decomposed: bool  # the SVD in the three fields below is used, and not `inverse`
    left: Array = floats(MAX_JOINTS, 6)  # U, in the first six rows
    right: Array = floats(MAX_JOINTS, 6)  # V S
    gain: Array = floats(6)  # 1 / (S^2 + l^2), or 0


@inner
def load_system(system: System, arm: Kinematics, task: Task, tool: Rot) -> None:
    """Set J to the weighted Jacobian of `arm`, whose forward kinematics must be up to date."""
    system.dof = arm.dof
    for j in range(arm.dof):
        store_twist(system.jacobian[j], weigh(task, tool, load_twist(arm.jacobian[j])))


@inner
def damped_gram(jacobian: Array, dof: int, damping_squared: float) -> tuple[Twist, Twist, Twist, Twist, Twist, Twist]:
    """The rows of J J^T + l^2 I, given J^T. They are tuples so that they stay in registers."""
    r0 = damping_squared, 0.0, 0.0, 0.0, 0.0, 0.0
    r1 = 0.0, damping_squared, 0.0, 0.0, 0.0, 0.0
    r2 = 0.0, 0.0, damping_squared, 0.0, 0.0, 0.0
    r3 = 0.0, 0.0, 0.0, damping_squared, 0.0, 0.0
    r4 = 0.0, 0.0, 0.0, 0.0, damping_squared, 0.0
    r5 = 0.0, 0.0, 0.0, 0.0, 0.0, damping_squared
    for j in range(dof):
        t = load_twist(jacobian[j])
        r0, r1, r2 = twist_add(r0, t, t[0]), twist_add(r1, t, t[1]), twist_add(r2, t, t[2])
        r3, r4, r5 = twist_add(r3, t, t[3]), twist_add(r4, t, t[4]), twist_add(r5, t, t[5])
    return r0, r1, r2, r3, r4, r5


@inner
def _eliminate(row: Twist, pivot: Twist) -> Twist:
    """Drop a row's first entry, by subtracting that multiple of the pivot row, and append an entry of the inverse."""
    return twist_add((row[1], row[2], row[3], row[4], row[5], 0.0), pivot, -row[0])


@inner
def invert(system: System, damping_squared: float) -> None:
    """Invert J J^T + l^2 I by Gauss-Jordan, which needs no pivoting on a positive definite matrix.

    Each round moves the first row and column to the end, so the pivot is always the first entry.
    """
    system.damping_squared = damping_squared
    r0, r1, r2, r3, r4, r5 = damped_gram(system.jacobian, system.dof, damping_squared)
    for _ in range(6):
        pivot = twist_scale((r0[1], r0[2], r0[3], r0[4], r0[5], 1.0), 1.0 / r0[0])
        r0, r1, r2 = _eliminate(r1, pivot), _eliminate(r2, pivot), _eliminate(r3, pivot)
        r3, r4, r5 = _eliminate(r4, pivot), _eliminate(r5, pivot), pivot
    rows = r0, r1, r2, r3, r4, r5
    for i in range(6):
        store_twist(system.inverse[i], rows[i])


@inner
def mix(rows: Array, amounts: Twist) -> Twist:
    """M^T a: the sum of the first six rows of a matrix, each times its amount."""
    a, b, c, d, e, f = amounts
    first = twist_add(twist_add(twist_scale(load_twist(rows[0]), a), load_twist(rows[1]), b), load_twist(rows[2]), c)
    last = twist_add(twist_add(twist_scale(load_twist(rows[3]), d), load_twist(rows[4]), e), load_twist(rows[5]), f)
    return twist_add(first, last, 1.0)


@inner
def damped_step(system: System, twist: Twist, rounds: int, out: Array) -> None:
    """Iterated damped least squares (iterated Tikhonov regularisation): each round solves for the last one's residual.

    One round leaves the fraction l^2 / (S^2 + l^2) of each singular direction, and three leave the cube of that.
    So the error is negligible where S is well above l, and the step is still bounded where it is not.
    """
    total = ZERO_TWIST
    residual = twist
    for _ in range(rounds):
        multipliers = mix(system.inverse, residual)
        total = twist_add(total, multipliers, 1.0)
        residual = twist_scale(multipliers, system.damping_squared)
    for j in range(system.dof):
        out[j] = twist_dot(load_twist(system.jacobian[j]), total)


@inner
def _rotate_columns(matrix: Array, rows: int, a: int, b: int, angle: float) -> None:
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
    right = system.right
    n = system.dof
    size = 0.0  # the squared Frobenius norm of J
    for j in range(n):
        column = load_twist(system.jacobian[j])
        store_twist(right[j], column)
        size += twist_dot(column, column)
    for k in range(6):
        store_twist(system.left[k], ZERO_TWIST)
        system.left[k, k] = 1.0
    for _ in range(30):
        rotated = False
        for a in range(5):
            for b in range(a + 1, 6):
                aa, bb, ab = _column_dot(right, n, a, a), _column_dot(right, n, b, b), _column_dot(right, n, a, b)
                if abs(ab) > 1e-14 * math.sqrt(aa * bb) and min(aa, bb) > 1e-30 * size:
                    angle = 0.5 * math.atan2(2.0 * ab if bb >= aa else -2.0 * ab, abs(bb - aa))
                    _rotate_columns(right, n, a, b, angle)
                    _rotate_columns(system.left, 6, a, b, angle)
                    rotated = True
        if not rotated:
            break
    for k in range(6):
        square = _column_dot(right, n, k, k)
        system.gain[k] = 1.0 / (square + damping_squared) if square > _NEGLIGIBLE * _NEGLIGIBLE * size else 0.0


@inner
def factor(system: System, method: int, damping: float, error: Twist, residual_norm: float) -> None:
    """Choose a method's damping, and factorise the system for `step`.

    Args:
        damping: the damping l of "dls".
        error: the pose error, by which "lm" sets its damping.
        residual_norm: how much of the error the last step could not remove, by which "adaptive" sets its damping.
    """
    squared = 0.0 if method == PSEUDOINVERSE else damping * damping
    if method == LM:
        squared = 0.5 * twist_dot(error, error) + LM_BIAS
    elif method == ADAPTIVE:  # chasing an unreachable error undamped would swing the arm through its singularity
        squared = ADAPTIVE_DAMPING * ADAPTIVE_DAMPING + 0.4 * residual_norm
    system.decomposed = squared < 1e-8  # so little damping cannot make a singular J J^T invertible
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
        g = system.gain
        along = mix(system.left, twist)
        along = along[0] * g[0], along[1] * g[1], along[2] * g[2], along[3] * g[3], along[4] * g[4], along[5] * g[5]
        for j in range(n):
            out[j] = twist_dot(load_twist(system.right[j]), along)
    else:
        damped_step(system, twist, _ADAPTIVE_ROUNDS if method == ADAPTIVE else 1, out)


@kernel
def _one_step(memory: Sequence[System], method: int, damping: float, error: Array, out: Array) -> None:
    system = memory[0]
    twist = load_twist(error)
    residual_norm = 0.0
    for _ in range(3 if method == ADAPTIVE else 1):
        factor(system, method, damping, twist, residual_norm)
        step(system, method, twist, out)
        left = twist_add(twist, combine(system.jacobian, out, system.dof), -1.0)
        residual_norm = math.sqrt(twist_dot(left, left))


def ik_step(jacobian: ArrayLike, error: ArrayLike, method: str = "adaptive", damping: float = 0.04) -> Array:
    """One step of differential inverse kinematics.

    Args:
        jacobian: J, with 1 to 6 rows and a column for each joint.
        error: the pose error e, with an entry for each row of J. See `pose_error`.
        method: how to solve J dq = e.
            "transpose": dq = a J^T e, with the scalar a that minimises the residual.
            "pseudoinverse": dq = J^+ e.
            "dls": damped least squares, dq = J^T (J J^T + l^2 I)^-1 e.
            "lm": Levenberg-Marquardt as by Sugihara, which is the same with l^2 = |e|^2 / 2 + 0.001.
            "adaptive": three rounds of damped least squares, damped more the less of e can be reached.
        damping: l, for "dls" alone. With 0 it gives the pseudoinverse.

    Returns:
        The joint step dq, in rad or m.

    Raises:
        InputError: if the shapes do not match, a value is not finite, or the method is unknown.
    """
    code = as_choice(method, "method", METHODS)
    damping = as_number(damping, "damping", 0.0)
    matrix = as_array(jacobian, "jacobian", (None, None))
    rows, dof = matrix.shape
    if not (1 <= rows <= 6 and 1 <= dof <= MAX_JOINTS):
        raise InputError(f"jacobian: expected 1 to 6 rows and 1 to {MAX_JOINTS} columns, got shape {matrix.shape}")
    system = System()
    system.dof = dof
    system.jacobian[:dof, :rows] = matrix.T
    twist = np.zeros(6)
    twist[:rows] = as_array(error, "error", (rows,))
    out = np.empty(dof)
    _one_step(system.memory, code, damping, twist, out)
    return out
