"""The joints along the curve, as the solver will find them: differential IK on a model of the arm, ahead of time."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import Limits
from diffik_ros.control.planning.curve import Curve, evaluate, knot_before, load_halves, slot
from diffik_ros.control.planning.profile import CURVATURE, POSITION, SLOPE, Profile, spread_turn_limit
from diffik_ros.control.planning.route import Route
from diffik_ros.control.solver import Solver
from diffik_ros.control.solver.constraints import Constraints, begin
from diffik_ros.control.solver.differential_ik import (
    DifferentialIK,
    distance_in_ball,
    find_posture,
    joint_step,
    load_jacobian,
)
from diffik_ros.ik.error import task_error, weigh
from diffik_ros.ik.steps import ADAPTIVE, factor
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, forward_kinematics, tip_acceleration
from diffik_ros.kinematics.vectors import Twist, angular, largest, linear, norm, twist_add, twist_dot

_JOINT_STEP = 0.03  # rad that a joint may move between grid points
_JOINT_BEND = 0.002  # rad by which it may leave a straight line meanwhile
_CUTTING_SHARE = 0.87  # of the tolerance, which the spline's offset and the cut of a turn may take together
_SAMPLING_CUT = 3.0  # ticks: following a turn in steps errs as much as averaging it over this long
_SPEED_CHANGE = 1.0  # Near a turn, the logarithm of the speed may change by this much within the averaging time.


class Tracer(Struct):
    """A model of the arm at the next grid point."""

    arm: Kinematics
    ik: DifferentialIK
    constraints: Constraints  # only the distances from the joint limits, for the posture task
    smoothing_window: float

    q: Array = floats(MAX_JOINTS)
    u: float
    knot: int
    last_curvature: Array = floats(MAX_JOINTS)  # as the model gave it at the point before


@inner
def start_trace(tracer: Tracer, profile: Profile, solver: Solver, q: Array, u: float, knot: int) -> None:
    """Drop the grid points, and begin again with the arm at `q` and its tool at `u`."""
    profile.first = profile.count
    tracer.u = u
    tracer.knot = knot
    tracer.ik.method = ADAPTIVE
    tracer.ik.system.dof = tracer.arm.dof
    for j in range(tracer.arm.dof):
        tracer.q[j] = q[j]
        tracer.constraints.problem.mobility[j] = solver.constraints.problem.mobility[j]


@inner
def _solve_point(
    tracer: Tracer, solver: Solver, limits: Limits, feedback: Feedback, curve: Curve
) -> tuple[Twist, Twist]:
    """Find the joints' correction, slope and curvature. Returns the tool's motion for the last two."""
    ik = tracer.ik
    arm = tracer.arm
    task = solver.ik.path_task
    mobility = tracer.constraints.problem.mobility
    target, slope, curvature = evaluate(curve, tracer.knot, tracer.u)
    tool, position = forward_kinematics(arm, tracer.q)
    error = weigh(task, tool, task_error(task, (tool, position), target))
    twist = weigh(task, tool, slope)

    load_jacobian(ik, mobility, arm, task, tool)
    factor(ik.system, ADAPTIVE, 0.0, error, math.sqrt(twist_dot(error, error)) if solver.ik.lacks_joints else 0.0)
    joint_step(ik, mobility, error, ik.correction)
    joint_step(ik, mobility, twist, ik.direction)
    if solver.ik.has_spare_joints:
        begin(tracer.constraints, limits, feedback, tracer.q)
        find_posture(ik, tracer.constraints, arm, task, tool, tracer.q, solver.ik.rest_posture)
        size = math.sqrt(twist_dot(twist, twist))
        for j in range(arm.dof):
            ik.direction[j] += size * ik.posture[j]
    acceleration = twist_add(curvature, tip_acceleration(arm, ik.direction), -1.0)
    joint_step(ik, mobility, weigh(task, tool, acceleration), ik.curvature)
    return slope, acceleration


@inner
def _step_to_next_point(tracer: Tracer, curve: Curve) -> None:
    """Go to the next knot, or an even share of the way if the joints would move too far."""
    ik = tracer.ik
    n = tracer.arm.dof
    knot_end = curve.u[slot(tracer.knot + 1)]
    left = knot_end - tracer.u
    steps_by_slope = left * largest(ik.direction, n) / _JOINT_STEP
    steps_by_curvature = left * math.sqrt(0.5 * largest(ik.curvature, n) / _JOINT_BEND)
    steps = math.ceil(max(steps_by_slope, steps_by_curvature, 1.0))
    span = left / steps
    correction_share = _JOINT_STEP / max(largest(ik.correction, n), _JOINT_STEP)
    for j in range(n):
        tracer.q[j] += span * (ik.direction[j] + 0.5 * span * ik.curvature[j]) + correction_share * ik.correction[j]
    tracer.u = knot_end if steps == 1 else tracer.u + span


@inner
def _complete_curvature(tracer: Tracer, profile: Profile) -> None:
    """Complete the newest grid point's curvature, on an arm with spare joints.

    The model has only the curvature that the tool needs. The rest shows in how the slope differs from the last point's.
    """
    n = tracer.arm.dof
    k = (profile.count - 1) % profile.capacity
    before = (profile.count - 2) % profile.capacity
    span = profile.u[k] - profile.u[before]
    for j in range(n):
        if profile.count > profile.first + 1 and span > 0.0:
            change = profile.joints[k * n + j, SLOPE] - profile.joints[before * n + j, SLOPE]
            modelled = 0.5 * (tracer.ik.curvature[j] + tracer.last_curvature[j])
            profile.joints[k * n + j, CURVATURE] += change / span - modelled
        tracer.last_curvature[j] = tracer.ik.curvature[j]


@inner
def trace(
    tracer: Tracer,
    profile: Profile,
    curve: Curve,
    route: Route,
    solver: Solver,
    limits: Limits,
    feedback: Feedback,
    most: int,
    dt: float,
) -> None:
    """Add up to `most` grid points, as far as the curve is smoothed."""
    # The jerk limit averages the joints over a time T, which moves them by their acceleration * T^2 / 24.
    window = max(tracer.smoothing_window, _SAMPLING_CUT * dt)
    profile.turn_gradient = _SPEED_CHANGE / window
    for _ in range(most):
        if profile.count > profile.first:
            if tracer.u >= curve.u[slot(curve.fitted)]:
                return
            tracer.knot = knot_before(curve, tracer.knot, tracer.u)
            _step_to_next_point(tracer, curve)
        slope, curvature = _solve_point(tracer, solver, limits, feedback, curve)

        k = profile.count % profile.capacity
        profile.count += 1
        profile.u[k] = tracer.u
        profile.linear_slope[k] = norm(linear(slope))
        profile.angular_slope[k] = norm(angular(slope))
        offset = load_halves(curve.offset, slot(tracer.knot + 1))
        by_position = distance_in_ball(linear(offset), linear(curvature), _CUTTING_SHARE * route.tolerance[0])
        by_orientation = distance_in_ball(angular(offset), angular(curvature), _CUTTING_SHARE * route.tolerance[1])
        profile.turn_limit[k] = math.sqrt(24.0 * min(by_position, by_orientation)) / window
        if profile.count > profile.first + 1:
            spread_turn_limit(profile, (profile.count - 2) % profile.capacity, k)
        for j in range(limits.dof):
            row = k * limits.dof + j
            profile.joints[row, POSITION] = tracer.q[j]
            profile.joints[row, SLOPE] = tracer.ik.direction[j]
            profile.joints[row, CURVATURE] = tracer.ik.curvature[j]
        if solver.ik.has_spare_joints:
            _complete_curvature(tracer, profile)
