"""The solver stage: it turns a reference into a joint velocity that keeps every constraint.

Differential IK under one list of constraints gives a direction and a correction, and time scaling gives their speeds.
One invariant always holds: braking all joints together, from the present velocity, stays clear of every limit and
obstacle. A velocity after which that would not hold is dropped, and the arm brakes.
"""

from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.contacts import find_contacts, is_way_clear
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.drift import unexpected_latency
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.control.reference import COLLISION, FORCE_LIMIT, JOINTS, NONE, STOP, TARGET, Reference, SolverResult
from diffik_ros.control.setpoint import Setpoint, accelerate, brake
from diffik_ros.control.settings import Settings
from diffik_ros.control.solver.constraints import (
    FORESIGHT,
    STANDOFF,
    Constraints,
    add_contacts,
    begin,
    bound_velocity,
    distance_to_constraints,
    has_entered_margin,
    path_velocity_limit,
    stays_inside,
)
from diffik_ros.control.solver.differential_ik import DifferentialIK, aim_joints, aim_tool
from diffik_ros.control.solver.qp import project
from diffik_ros.control.solver.time_scaling import choose_path_velocity, correction_rate, limit_speed
from diffik_ros.control.tool import describe_with_tool
from diffik_ros.control.touch.compliance import Compliance, undeflected
from diffik_ros.control.touch.sensor import ForceSensor, leads_away
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import Pose, combine, joint_dot, linear, load_twist, norm, store_pose

_BRAKING_SHARE = 0.8  # Braking may use this share of a clearance, so that the bounds act before the last check fails.
_REPORTING = 0.1  # s from a command until another arm's controller has heard of its effect: servo, driver and topic
_LEAST_MOBILITY = 0.03  # A joint with less would be taken for a singularity whenever it is needed.
_JOINT_MOVE_STANDOFF = 0.2 * STANDOFF  # A joint move does not slide along a surface, so it needs less of a standoff.
_CLOSE_BEHIND = 0.2  # s of a target's travel
_TICKS_LEFT_TO_QP = 3.0  # The QP is asked for a change of velocity that would take at most this many ticks.


class Solver(Struct):
    """The solver's parts, and the setpoint that it integrates."""

    length: float  # `Chain.length`
    delay: float  # s for which a velocity chosen here is hidden from another arm, and that arm's from this one
    arm: Kinematics
    ik: DifferentialIK
    constraints: Constraints
    result: SolverResult

    q: Array = floats(MAX_JOINTS)  # where the arm should be in the middle of this tick
    tool: Array = floats(3, 4)  # the tool's pose at `q`, less any compliant deflection
    desired: Array = floats(MAX_JOINTS)  # the velocity for the end of this tick, while it is worked out
    setpoint: Setpoint

    def configure(self, chain: Chain, settings: Settings, smoothing_window: float) -> None:
        self.length = chain.length
        self.delay = _REPORTING + 0.5 * smoothing_window
        self.ik.configure(chain, settings)
        problem = self.constraints.problem
        problem.dof = n = len(chain.joint_names)
        weights = np.array(settings.joint_weights or (1.0,) * n)
        problem.mobility[:n] = np.maximum(np.sqrt(weights.min() / weights), _LEAST_MOBILITY)

    def mount_tool(self, chain: Chain, tool: Array) -> None:
        """Steer the point that is at the 4x4 pose `tool` in the tip link."""
        describe_with_tool(self.arm, chain, tool)

    def set_rest_posture(self, q: Sequence[float] | Array, is_asked_for: bool) -> None:
        """Spare joints stay near `q` as the tool moves. If it `is_asked_for`, they seek it under any target."""
        self.ik.rest_posture[: len(q)] = q
        self.ik.seeks_rest_posture = is_asked_for
        self.ik.seeking = 0.0

    def restart(self, position: Array) -> None:
        """Stand at `position`."""
        self.setpoint.position[: len(position)] = position
        self.setpoint.velocity[:] = 0.0
        self.ik.unmet = 0.0
        self.ik.seeking = 0.0
        self.result.path_velocity = 0.0


@inner
def predict(solver: Solver, feedback: Feedback, compliance: Compliance, dt: float) -> Pose:
    """Put the arm's model where the arm should be in the middle of this tick. Returns the tool's pose there.

    That pose leaves out the deflection of a compliant tool, so that keeping it on the reference deflects the tool.
    """
    for j in range(solver.arm.dof):
        solver.q[j] = solver.setpoint.position[j] + 0.5 * dt * solver.setpoint.velocity[j] - feedback.offset[j]
    pose = forward_kinematics(solver.arm, solver.q)
    if compliance.is_on:
        pose = undeflected(compliance, pose)
    store_pose(solver.tool, pose)
    return pose


@inner
def slow_down(solver: Solver, limits: Limits, dt: float) -> None:
    """Advance the setpoint by `dt` seconds of braking."""
    solver.result.path_velocity *= brake(solver.setpoint, limits, dt)


@inner
def _is_close_behind_target(reference: Reference, result: SolverResult) -> bool:
    speed = norm(linear(load_twist(reference.twist)))
    return reference.kind == TARGET and result.position_error < _CLOSE_BEHIND * speed


@inner
def _set_desired_velocity(solver: Solver, limits: Limits, feedback: Feedback, reference: Reference, dt: float) -> None:
    """Combine the feed-forward and the correction, and bring the sum within one tick's acceleration."""
    ik = solver.ik
    desired = solver.desired
    velocity = solver.setpoint.velocity
    result = solver.result
    n = limits.dof

    rate = correction_rate(limits, ik.correction, dt)
    if reference.speed_scale == 0.0 and result.path_velocity == 0.0:  # A pause is a complete standstill.
        rate = 0.0
    for j in range(n):
        desired[j] = rate * ik.correction[j]
    path_velocity = 1.0  # A target's direction is already per second.
    if reference.kind != TARGET:
        constraints = solver.constraints
        distance = min(distance_to_constraints(constraints, ik.direction, result), reference.stopping_distance)
        fastest = min(path_velocity_limit(constraints, ik.direction, result), reference.speed)
        mobility = constraints.problem.mobility
        path_velocity = choose_path_velocity(
            ik, limits, feedback, solver.arm, mobility, reference, distance, fastest, velocity, desired, result, dt
        )
    for j in range(n):
        desired[j] += path_velocity * ik.direction[j]
    if reference.kind == TARGET:
        limit_speed(limits, feedback, solver.arm, desired, reference.speed_scale)

    if result.near_course:  # The QP limits the acceleration, and gives up first what moves the tool least.
        return
    # Scale the change of velocity as a whole, so that its direction holds. Close behind a moving target, leave some of
    # that to the QP instead. It serves the position first, so a wrist at its acceleration limit does not hold that up.
    seconds = _TICKS_LEFT_TO_QP * dt if _is_close_behind_target(reference, result) else dt
    for j in range(n):
        desired[j] -= velocity[j]
    share = seconds / max(stopping_time(limits, desired), seconds)
    for j in range(n):
        desired[j] = velocity[j] + share * desired[j]


@inner
def _constrain(solver: Solver, limits: Limits, dt: float) -> bool:
    """Project the desired velocity on those that keep the limits and leave space to brake. False if there are none."""
    problem = solver.constraints.problem
    velocity = solver.setpoint.velocity
    desired = solver.desired
    bound_velocity(solver.constraints, (0.5 * stopping_time(limits, velocity) + dt) / _BRAKING_SHARE)
    for j in range(limits.dof):
        change = limits.acceleration[j] * dt
        fastest = max(limits.velocity[j], abs(velocity[j]))  # The limit may just have been lowered.
        problem.lower[j] = max(problem.lower[j], velocity[j] - change, -fastest)
        problem.upper[j] = min(problem.upper[j], velocity[j] + change, fastest)
    if not project(problem, solver.ik.system, desired):
        return False
    for j in range(limits.dof):  # The projection meets its bounds only to within rounding.
        desired[j] = min(max(desired[j], problem.lower[j]), problem.upper[j])
    return True


@inner
def _time_unseen(feedback: Feedback) -> float:
    """The seconds until a velocity servo's drift shows in its reports. No clearance may be used up sooner."""
    return _REPORTING + feedback.drift.longest_latency + feedback.interval if feedback.obeys_velocity else 0.0


@inner
def solve(
    solver: Solver,
    limits: Limits,
    feedback: Feedback,
    sensor: ForceSensor,
    reference: Reference,
    scenes: Sequence[Scene] | None,
    pose: Pose,
    dt: float,
) -> None:
    """Advance the setpoint by one tick. Without `scenes`, nothing is avoided."""
    if reference.kind == STOP:
        slow_down(solver, limits, dt)
        return
    result = solver.result
    constraints = solver.constraints
    velocity = solver.setpoint.velocity
    result.active_constraint = NONE
    result.deflection = 0.0
    result.near_course = False

    begin(constraints, limits, feedback, solver.q)
    if scenes is not None:
        unseen = _time_unseen(feedback)
        seconds = stopping_time(limits, velocity) + 2.0 * dt + unseen
        near = FORESIGHT * solver.length
        find_contacts(scenes[0], solver.arm, velocity, seconds, near, solver.delay)
        standoff = _JOINT_MOVE_STANDOFF if reference.kind == JOINTS else STANDOFF
        # An arm that lags takes the chord where its command goes round an obstacle. This is about that arc's sagitta.
        standoff += solver.length * joint_dot(feedback.following_error, feedback.following_error, limits.dof)
        add_contacts(constraints, scenes[0], feedback, near, standoff, unseen, solver.delay)
    if reference.kind == JOINTS:
        aim_joints(solver.ik, reference)
    else:
        aim_tool(solver.ik, constraints, solver.arm, solver.q, pose, reference, result, dt)
    _set_desired_velocity(solver, limits, feedback, reference, dt)

    # The constraints are linearized, so check the invariant on the true geometry. From `q` to the end of braking,
    # the joints move as far as the desired velocity would take them in `braking_seconds`.
    safe = _constrain(solver, limits, dt)
    braking_seconds = result.braking_time = 0.5 * (dt + stopping_time(limits, solver.desired))
    safe = safe and stays_inside(constraints, solver.desired, braking_seconds)
    safe = safe and stays_inside(constraints, velocity, 0.0)
    if sensor.exceeds_limit:
        is_leaving = leads_away(sensor, combine(solver.arm.jacobian, solver.desired, limits.dof))
        if not is_leaving:
            safe = False
            result.active_constraint = FORCE_LIMIT
    result.is_leaving_contact = sensor.exceeds_limit and result.active_constraint != FORCE_LIMIT
    if scenes is not None and safe:
        # `q` is half a tick ahead. After a short tick, a long one can put it past where braking would have ended.
        safe = not has_entered_margin(scenes[0], velocity, limits.dof, 0.5 * dt)
        braking_seconds += unexpected_latency(feedback.drift)
        safe = safe and is_way_clear(scenes[0], solver.arm, solver.q, solver.desired, 0.5 * dt, braking_seconds)
        if not safe:
            result.active_constraint = COLLISION
            result.subject = scenes[0].blamed
    if safe:
        accelerate(solver.setpoint, solver.desired, limits.dof, dt)
    else:
        result.on_course = result.has_joined = False
        slow_down(solver, limits, dt)
