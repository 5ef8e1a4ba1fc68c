"""What a Jacobian's singular value decomposition says about the arm's posture."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array
from diffik_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class Analysis:
    """The singular value decomposition of a Jacobian. It has min(rows, joints) directions, from easiest to hardest."""

    singular_values: Array  # tool speed per unit of joint speed
    directions: Array  # a unit twist per row
    rank: int
    condition: float  # largest over smallest singular value; infinite at a singularity
    manipulability: float  # Yoshikawa's measure: the product of the singular values


def analyze(jacobian: ArrayLike) -> Analysis:
    """Decompose a Jacobian as J = U S V^T.

    Args:
        jacobian: a Jacobian, or some of its rows. The first three alone give the ellipsoid of linear velocity.

    Returns:
        The singular values S, the columns of U as `directions`, and the measures that follow from them.

    Raises:
        InputError: if the matrix is empty or not finite.
    """
    matrix = as_array(jacobian, "jacobian", (None, None))
    if not matrix.size:
        raise InputError(f"jacobian: expected at least one row and column, got shape {matrix.shape}")
    u, sigma, _ = np.linalg.svd(matrix, full_matrices=False)
    rank = int((sigma > 1e-9 * sigma[0]).sum())
    condition = float(sigma[0] / sigma[-1]) if rank == len(sigma) else math.inf
    return Analysis(sigma, u.T.copy(), rank, condition, float(sigma.prod()))
