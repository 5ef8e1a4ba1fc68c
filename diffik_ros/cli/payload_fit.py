"""What hangs behind a force sensor, by linear least squares on readings at rest in several orientations.

With the tip link's rotation R, the sensor reads the force f = R^T w + b and the torque c x (R^T w) + d.
The unknowns are the weight w as a vector in the base, the centre of mass c, and the biases b and d. Since the weight's
direction is fitted too, a wrong idea of which way is down spoils neither the mass nor the centre, and is found out.
"""

import math
from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.errors import DiffikError

_LEAST_SPREAD = 0.2  # rad: the smallest singular value of the fit, below which the orientations are too alike
_LIGHTEST = 0.3  # N. A smaller weight cannot be told from a sensor's drift.
_SIGNIFICANT = 5.0  # standard errors
_MISFIT = 0.3  # N rms by which readings may differ from the fit
_RELATIVE_MISFIT = 0.05  # and this share of the weight besides
_WIDEST_ANGLE = math.radians(10.0)  # between the weight and the vertical, beyond what noise explains


class Payload(NamedTuple):
    """The result of the fit."""

    mass: float  # kg; 0 if it is too light to measure
    centre: Array  # m, in the tip link
    sign: int  # 1 if the weight is read as pulling down, -1 if up, and 0 if neither can be said
    direction: Array  # in which the weight is read as pulling, a unit vector in the base
    misfit: float  # N rms


def fit_payload(rotations: Array, wrenches: Array, gravity: Array) -> Payload:
    """Fit the payload.

    Args:
        rotations: The tip link's n x 3 x 3 orientations in the base.
        wrenches: The n x 6 readings, in N and N m, in the tip link's axes and about its origin.
        gravity: In the base's axes, in m/s^2.

    Returns:
        The payload, and whether the readings have the right sign.

    Raises:
        DiffikError: If the orientations are too alike, or no weight explains the readings.
    """
    to_tip = rotations.transpose(0, 2, 1)
    weight, misfit, spread = _fit_with_bias(to_tip, wrenches[:, :3])
    if spread < _LEAST_SPREAD:
        raise DiffikError("the wrist could not turn about two axes from here; move the arm to a roomier posture")
    newtons = float(np.linalg.norm(weight))
    if misfit > _MISFIT + _RELATIVE_MISFIT * newtons:
        raise DiffikError(
            f"no weight explains the readings, which are {misfit:.1f} N off the best fit. Check that nothing touches "
            "the tool, that no cable pulls on it, and that the sensor's frame is right (wrench_frame)"
        )
    uncertainty = _SIGNIFICANT * misfit / spread
    if newtons < max(_LIGHTEST, uncertainty):
        return Payload(0.0, np.zeros(3), 0, np.zeros(3), misfit)

    # c x f is linear in c. Its matrix has the cross product of each unit vector with f for a column.
    levers = np.cross(np.eye(3), (to_tip @ weight)[:, None, :]).transpose(0, 2, 1)
    centre, _, _ = _fit_with_bias(levers, wrenches[:, 3:])
    acceleration = float(np.linalg.norm(gravity))
    cosine = float(weight @ gravity) / (newtons * acceleration)
    is_vertical = math.acos(min(abs(cosine), 1.0)) < _WIDEST_ANGLE + uncertainty / newtons / _SIGNIFICANT
    sign = int(np.sign(cosine)) if is_vertical else 0
    return Payload(newtons / acceleration, centre, sign, weight / newtons, misfit)


def _fit_with_bias(matrices: Array, readings: Array) -> tuple[Array, float, float]:
    """Solve matrices[i] @ x + bias = readings[i]. Return x, the rms residual, and the smallest singular value."""
    design = (matrices - matrices.mean(axis=0)).reshape(-1, 3)  # taking out the means takes out the bias
    values = (readings - readings.mean(axis=0)).reshape(-1)
    solution, _, _, singular_values = np.linalg.lstsq(design, values, rcond=None)
    return solution, float(np.sqrt(np.mean((design @ solution - values) ** 2))), float(singular_values[-1])
