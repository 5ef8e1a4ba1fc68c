"""Stage 2, motion: from the current command to a reference. Each kind of command is a file here."""

from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.jog import Jog, advance_jog
from diffik_ros.control.motions.joint_goal import JointGoal, advance_joint_goal
from diffik_ros.control.motions.joint_jog import JointJog, advance_joint_jog
from diffik_ros.control.motions.path import Path, advance_path
from diffik_ros.control.motions.segments import Segment
from diffik_ros.control.motions.target import Target, advance_target
from diffik_ros.control.reference import STOP, Reference, SolverResult
from diffik_ros.ik.error import Task
from diffik_ros.jit import Struct, inner
from diffik_ros.kinematics.vectors import Pose

BRAKE, FOLLOW_PATH, TRACK, JOG, MOVE_JOINTS, JOG_JOINTS, DETOUR = range(7)


class Motions(Struct):
    """Every kind of motion, and which of them is running."""

    running: int
    begun: bool  # cleared to make it start anew from where the arm is
    clock: float  # s of stepped time
    expiry: float  # when the command lapses, on that clock
    last_tick: float

    path: Path
    target: Target
    jog: Jog
    joint_goal: JointGoal
    joint_jog: JointJog
    detour: JointGoal  # a joint move of the controller's own, after which the command goes on
    reference: Reference


@inner
def wait(motions: Motions, dt: float) -> None:
    motions.clock, motions.last_tick = motions.clock + dt, dt


@inner
def advance(
    motions: Motions,
    segments: Sequence[Segment],
    limits: Limits,
    task: Task,
    q: Array,
    tool: Pose,
    last: SolverResult,
    dt: float,
) -> None:
    """Write the reference for an arm at `q` with its tool at `tool`, given how the `last` one was met."""
    reference, running, begun = motions.reference, motions.running, motions.begun
    covered = last.path_velocity * 0.5 * (motions.last_tick + dt)  # the solver works from the middle of each tick
    if not begun:
        for j in range(limits.dof):
            reference.origin[j] = q[j]
    if running == FOLLOW_PATH:
        advance_path(motions.path, segments, task, tool, last, covered, begun, motions.clock, dt, reference)
    elif running == TRACK:
        advance_target(motions.target, motions.clock, begun, dt, reference)
    elif running == JOG:
        advance_jog(motions.jog, task, tool, last, covered, begun, motions.clock >= motions.expiry, dt, reference)
    elif running == MOVE_JOINTS or running == DETOUR:
        advance_joint_goal(motions.detour if running == DETOUR else motions.joint_goal, limits, q, reference)
    elif running == JOG_JOINTS:
        advance_joint_jog(motions.joint_jog, limits, covered, begun, reference)
    else:
        reference.kind = STOP
    motions.begun = True
    wait(motions, dt)
