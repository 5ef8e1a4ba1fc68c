"""Time scaling for an arm that is off course: its joints cannot turn to the path's direction within this tick.

That happens when a command comes in mid-move, and where a path bends more sharply than was foreseen.
"""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.reference import Reference, SolverResult
from diffik_ros.control.solver.differential_ik import CORRIDOR, DifferentialIK
from diffik_ros.jit import inner
from diffik_ros.kinematics.vectors import ZERO_TWIST, joint_dot, load_twist, twist_add, twist_dot

_TINY = 1e-12
_TURN_SLACK = 1.5  # times the shortest turn onto a path. Speeding up along it uses the rest of the acceleration.
_NEAR_COURSE = 0.3  # the sine of the angle within which the tool's motion counts as along the path
_JOINED = 0.02  # the same, within which the pose error's feedback can hold the tool to the path
_MIDDLE = 1.0 / 3.0  # of the corridor. Beyond this, the path velocity falls.
_HARDEST_BRAKING = 1.5  # times what the joints can do in one tick. Asking for more would take the tool aside.
_GENTLEST_BRAKING = 0.5  # times what they can do, where the path's curvature already needs all of that


@inner
def _share_of_corridor(ik: DifferentialIK, result: SolverResult) -> float:
    """The tool's distance from the reference, where the corridor's edge is at 1."""
    turned = 0.0 if ik.lacks_joints else result.orientation_error / CORRIDOR[1]
    return max(result.position_error / CORRIDOR[0], turned)


@inner
def compare_course(
    ik: DifferentialIK, mobility: Array, velocity: Array, correction: Array, result: SolverResult
) -> None:
    """Put in `result` the path velocity that the tool has now, and how near its motion is to the path's direction.

    Both are taken in the QP's metric, in which joint motion counts for little unless it moves the tool.
    """
    present = wanted = ZERO_TWIST
    product = present_squared = wanted_squared = 0.0
    for j in range(ik.system.dof):
        speed = (velocity[j] - correction[j]) / mobility[j]
        rate = ik.direction[j] / mobility[j]
        present = twist_add(present, load_twist(ik.system.jacobian[j]), speed)
        wanted = twist_add(wanted, load_twist(ik.system.jacobian[j]), rate)
        product += speed * rate
        present_squared += speed * speed
        wanted_squared += rate * rate
    damping = ik.system.damping_squared
    product = twist_dot(present, wanted) + damping * product
    present_squared = twist_dot(present, present) + damping * present_squared
    wanted_squared = twist_dot(wanted, wanted) + damping * wanted_squared
    result.path_velocity = max(product / max(wanted_squared, _TINY), 0.0)
    sine = math.sqrt(max(1.0 - result.path_velocity * product / max(present_squared, _TINY), 0.0))
    result.has_joined = sine < _JOINED
    # Outside the corridor, the large correction widens the angle, although the arm is not turning onto a new path.
    result.near_course = sine < _NEAR_COURSE or _share_of_corridor(ik, result) > 1.0


@inner
def path_velocity_to_turn_to(
    ik: DifferentialIK, limits: Limits, velocity: Array, correction: Array, nearest: float, fastest: float
) -> float:
    """The highest path velocity, up to `fastest`, to which an arm that is off course can turn in good time.

    The tool leaves its way until the turn is over. Aiming at a high path velocity would draw the turn out, so it may
    take only _TURN_SLACK times as long as a turn to the `nearest` path velocity, or to a standstill, would.
    """
    to_nearest = to_standstill = 0.0
    for j in range(limits.dof):
        present = velocity[j] - correction[j]
        to_nearest = max(to_nearest, abs(nearest * ik.direction[j] - present) / limits.acceleration[j])
        to_standstill = max(to_standstill, abs(present) / limits.acceleration[j])
    seconds = _TURN_SLACK * min(to_nearest, to_standstill)
    for j in range(limits.dof):
        rate = ik.direction[j]
        if abs(rate) > _TINY:
            fastest = min(fastest, (velocity[j] - correction[j]) / rate + seconds * limits.acceleration[j] / abs(rate))
    return max(fastest, 0.0)


@inner
def _share_left_for_braking(ik: DifferentialIK, limits: Limits, path_velocity: float) -> float:
    """The share of the acceleration limits that the path's curvature leaves, on the joints that it slows too."""
    n = limits.dof
    # Curvature along the direction only changes its length, which the present path velocity has taken up already.
    tangential = joint_dot(ik.curvature, ik.direction, n) / max(joint_dot(ik.direction, ik.direction, n), _TINY)
    share = 1.0
    for j in range(n):
        centripetal = (ik.curvature[j] - tangential * ik.direction[j]) * path_velocity * path_velocity
        if centripetal * ik.direction[j] < 0.0:
            share = min(share, 1.0 - abs(centripetal) / limits.acceleration[j])
    return share


@inner
def path_velocity_near_course(
    ik: DifferentialIK,
    limits: Limits,
    reference: Reference,
    result: SolverResult,
    fastest: float,
    must_slow_down: bool,
    largest_change: float,
) -> float:
    """The path velocity to aim for, up to `fastest`, while the joints' acceleration is needed for keeping to the path.

    `largest_change` is the most by which the joints could change it in one tick. It may rise only while the tool is
    near the middle of its corridor, and not before the tool has joined the path.
    """
    present = result.path_velocity
    strayed = _MIDDLE if reference.is_joining and not result.has_joined else _share_of_corridor(ik, result)
    fastest = min(fastest, present + (1.0 - strayed / _MIDDLE) * largest_change)
    braking = _HARDEST_BRAKING
    if not must_slow_down:  # Nothing ahead forces the arm to brake, so keeping to the path comes first.
        braking = max(braking * _share_left_for_braking(ik, limits, present), _GENTLEST_BRAKING)
    return max(fastest, present - braking * largest_change, 0.0)
