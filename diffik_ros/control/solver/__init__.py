"""Stage 3, the solver: from a reference to a joint velocity that keeps every constraint.

One damped least-squares problem (`ik`), under one list of constraints (`constraints`, `projection`), gives the
direction and the correction; `scaling` gives their speeds. One thing always holds: braking all joints together, from
the present velocity, stays clear. A velocity after which that would not hold is dropped, and the arm brakes.
"""

from collections.abc import Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.contacts import find_contacts, is_way_clear
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.feedback import Feedback
from diffik_ros.control.limits import Limits, stopping_time
from diffik_ros.control.reference import COLLISION, JOINTS, NONE, STOP, TARGET, Reference, SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import window_for
from diffik_ros.control.solver.constraints import (
    FORESIGHT,
    STANDOFF,
    Constraints,
    add_contacts,
    begin,
    bound_velocity,
    distance_to_constraints,
    path_velocity_limit,
    stays_inside,
)
from diffik_ros.control.solver.differential_ik import DifferentialIK, aim_joints, aim_tool
from diffik_ros.control.solver.qp import project
from diffik_ros.control.solver.time_scaling import choose_path_velocity, correction_rate, limit_speed
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS, Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import Pose, store_pose

_BRAKING_SHARE = 0.8  # of a clearance, so that the velocity's bounds are met before the last check fails
_REPORTING = 0.1  # s from a command until another arm's controller has heard of its effect: servo, driver and topic


class Solver(Struct):
    length: float  # `Chain.length`
    delay: float  # s for which a velocity chosen here is hidden from another arm, and that arm's from this one
    arm: Kinematics
    ik: DifferentialIK
    constraints: Constraints
    result: SolverResult

    q: Array = floats(MAX_JOINTS)  # where the arm should be in the middle of this tick,
    tool: Array = floats(3, 4)  # and its tool
    desired: Array = floats(MAX_JOINTS)
    # The command before smoothing, at the end of this tick. Its velocity changes evenly for `ramp` seconds.
    position: Array = floats(MAX_JOINTS)
    velocity: Array = floats(MAX_JOINTS)
    ramp: float

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.length, problem = chain.length, self.constraints.problem
        self.ik.configure(chain, settings)
        problem.dof = n = len(chain.joint_names)
        weights = np.array(settings.joint_weights or (1.0,) * n)
        # A joint with less mobility than this would be taken for a singularity when it is needed.
        problem.mobility[:n] = np.maximum(np.sqrt(weights.min() / weights), 0.03)
        limits = Limits()
        limits.configure(chain, settings)
        self.delay = _REPORTING + 0.5 * window_for(limits)

    def restart(self, position: Array) -> None:
        self.position[: len(position)], self.velocity[:], self.ik.unmet, self.result.path_velocity = (
            position,
            0.0,
            0.0,
            0.0,
        )


@inner
def predict(solver: Solver, feedback: Feedback, dt: float) -> Pose:
    """Place the arm where it should be in the middle of this tick, and give the tool's pose."""
    for j in range(solver.arm.dof):
        solver.q[j] = solver.position[j] + 0.5 * dt * solver.velocity[j] - feedback.offset[j]
    pose = forward_kinematics(solver.arm, solver.q)
    store_pose(solver.tool, pose)
    return pose


@inner
def brake(solver: Solver, limits: Limits, dt: float) -> None:
    """Slow all joints together, as hard as allowed."""
    stop = stopping_time(limits, solver.velocity)
    solver.ramp, kept = (stop, 0.0) if stop <= dt else (dt, 1.0 - dt / stop)
    for j in range(limits.dof):
        solver.position[j] += 0.5 * solver.ramp * (1.0 + kept) * solver.velocity[j]
        solver.velocity[j] *= kept
    solver.result.path_velocity *= kept


@inner
def _set_desired_velocity(solver: Solver, limits: Limits, feedback: Feedback, reference: Reference, dt: float) -> None:
    """Set `desired` from the steps, and bring it within a tick's acceleration of the present velocity."""
    ik, result, desired, n = solver.ik, solver.result, solver.desired, limits.dof
    rate = correction_rate(limits, ik.correction, dt)
    for j in range(n):
        desired[j] = rate * ik.correction[j]
    path_velocity = 1.0
    if reference.kind != TARGET:
        stopping_distance = min(
            distance_to_constraints(solver.constraints, ik.direction, result), reference.stopping_distance
        )
        fastest, arm = min(path_velocity_limit(solver.constraints, ik.direction), reference.speed), solver.arm
        path_velocity = choose_path_velocity(
            ik, limits, feedback, arm, reference, stopping_distance, fastest, solver.velocity, desired, result, dt
        )
    for j in range(n):
        desired[j] += path_velocity * ik.direction[j]
    if reference.kind == TARGET:
        limit_speed(limits, feedback, solver.arm, desired)

    for j in range(n):
        desired[j] -= solver.velocity[j]
    share = dt / max(stopping_time(limits, desired), dt)
    for j in range(n):
        desired[j] = solver.velocity[j] + share * desired[j]


@inner
def _constrain(solver: Solver, limits: Limits, dt: float) -> bool:
    """Project `desired` on the velocities that keep the limits and leave room to brake. False if there are none."""
    problem, velocity, desired = solver.constraints.problem, solver.velocity, solver.desired
    bound_velocity(solver.constraints, (0.5 * stopping_time(limits, velocity) + dt) / _BRAKING_SHARE)
    for j in range(limits.dof):
        change = limits.acceleration[j] * dt
        fastest = max(limits.velocity[j], abs(velocity[j]))  # the limit may just have been lowered
        problem.lower[j] = max(problem.lower[j], velocity[j] - change, -fastest)
        problem.upper[j] = min(problem.upper[j], velocity[j] + change, fastest)
    if not project(problem, solver.ik.system, desired):
        return False
    for j in range(limits.dof):  # against rounding
        desired[j] = min(max(desired[j], problem.lower[j]), problem.upper[j])
    return True


@inner
def solve(
    solver: Solver,
    limits: Limits,
    feedback: Feedback,
    reference: Reference,
    scenes: Sequence[Scene] | None,
    pose: Pose,
    dt: float,
) -> None:
    """Advance `position` and `velocity` by one tick. Without `scenes`, no collision code is compiled."""
    if reference.kind == STOP:
        brake(solver, limits, dt)
        return
    result, constraints, arm = solver.result, solver.constraints, solver.arm
    result.active_constraint, result.deflection = NONE, 0.0

    begin(constraints, limits, feedback, solver.q)
    if scenes is not None:
        seconds = stopping_time(limits, solver.velocity) + 2.0 * dt
        find_contacts(scenes[0], arm, solver.velocity, seconds, FORESIGHT * solver.length, solver.delay)
        add_contacts(constraints, scenes[0], 0.2 * STANDOFF if reference.kind == JOINTS else STANDOFF, solver.delay)
    if reference.kind == JOINTS:
        aim_joints(solver.ik, reference)
    else:
        aim_tool(solver.ik, constraints, arm, solver.q, pose, reference, result)
    _set_desired_velocity(solver, limits, feedback, reference, dt)

    safe = _constrain(solver, limits, dt)
    way = 0.5 * (dt + stopping_time(limits, solver.desired))
    safe = safe and stays_inside(constraints, solver.desired, way) and stays_inside(constraints, solver.velocity, 0.0)
    if scenes is not None:
        if safe and not is_way_clear(scenes[0], arm, solver.q, solver.desired, 0.5 * dt, way):
            safe, result.active_constraint, result.subject = False, COLLISION, scenes[0].blamed
    if not safe:
        result.on_course = False
        brake(solver, limits, dt)
        return
    solver.ramp = dt
    for j in range(limits.dof):
        solver.position[j] += 0.5 * dt * (solver.velocity[j] + solver.desired[j])
        solver.velocity[j] = solver.desired[j]
