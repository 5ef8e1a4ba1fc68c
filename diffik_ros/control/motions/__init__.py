"""The motion stage: it turns the current command into a reference. Each kind of command has a file here."""

import math

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.motions.goal import Goal, take_goal
from diffik_ros.control.motions.hold import advance_hold
from diffik_ros.control.motions.jog import BOUNDARY_MARGIN, Jog, advance_jog
from diffik_ros.control.motions.joint_goal import JointGoal, advance_joint_goal
from diffik_ros.control.motions.joint_jog import JointJog, advance_joint_jog
from diffik_ros.control.motions.line import Line, advance_line
from diffik_ros.control.motions.path import Path, advance_path, aim_at_waypoint, approach
from diffik_ros.control.motions.target import TARGET_TIMEOUT, Target, add_sample, advance_target, start_target
from diffik_ros.control.motions.trail import Trail, extend_trail
from diffik_ros.control.planning.plan import Plan
from diffik_ros.control.reference import PATH, STOP, Reference, SolverResult, share_let_through
from diffik_ros.control.settings import Settings
from diffik_ros.ik.error import Task
from diffik_ros.jit import Struct, inner
from diffik_ros.kinematics.vectors import Pose, load_pose, load_twist, store_pose

# Kinds of motion.
BRAKE, MOVE_LINE, FOLLOW_PATH, TRACK, JOG, MOVE_JOINTS, JOG_JOINTS, DETOUR, HOLD = range(9)


class Motions(Struct):
    """The state of every kind of motion, and the controller's clock."""

    begun: bool  # False until the motion's first tick, in which it starts from wherever the arm is
    clock: float  # s of stepped time
    scaled_clock: float  # the same, slowed by the speed scale
    expiry: float  # when the command lapses, on that clock
    last_tick: float  # s

    goal: Goal
    line: Line
    path: Path
    trail: Trail
    target: Target
    jog: Jog
    joint_goal: JointGoal
    joint_jog: JointJog
    detour: JointGoal  # a joint move of the controller's own, after which the command goes on
    reference: Reference

    def configure(self, settings: Settings, lacks_joints: bool) -> None:
        self.line.is_helix = settings.pose_error == "screw"
        self.jog.lacks_joints = lacks_joints
        self.apply_live_settings(settings)

    def apply_live_settings(self, settings: Settings) -> None:
        self.target.smoothing = settings.target_smoothing

    def restart(self) -> None:
        """Make the motion start anew, from wherever the arm is."""
        self.begun = False

    def skip(self, seconds: float, speed_scale: float) -> None:
        """Let time pass in which there was no tick."""
        self.clock += seconds
        self.scaled_clock += speed_scale * seconds
        self.path.skip(seconds, speed_scale)

    def expire_in(self, seconds: float) -> None:
        """Let the command lapse after this much stepped time, which may be infinite."""
        self.expiry = self.clock + seconds

    def set_jog(self, kind: int, values: Array) -> None:
        """Take a twist for JOG, or joint velocities for JOG_JOINTS."""
        if kind == JOG:
            self.jog.twist[:] = values
        else:
            self.joint_jog.velocities[: len(values)] = values

    def set_joint_goal(self, q: Array, tool_pose: Array) -> None:
        """Take the goal for MOVE_JOINTS, and the 4x4 pose of the tool there."""
        self.joint_goal.q[: len(q)] = q
        self.joint_goal.pose[:] = tool_pose[:3]
        self.joint_goal.speed = math.inf

    def set_detour(self, q: Array, speed: float = math.inf) -> None:
        """Take the goal for DETOUR, and the highest speed of the joint that has farthest to go."""
        self.detour.q[: len(q)] = q
        self.detour.speed = speed

    def limit_detour_speed(self, speed: float) -> None:
        """Change that speed while DETOUR runs."""
        self.detour.speed = speed

    def aim_line_at_goal(self) -> None:
        """Make MOVE_LINE go to the last goal."""
        self.line.goal[:] = self.goal.pose
        self.line.was_deflected = False

    def expect_path(self) -> None:
        """Prepare for FOLLOW_PATH along a new path."""
        self.path.has_arrived = False


@inner
def is_cartesian(motion: int) -> bool:
    """Whether this kind of motion steers the tool's pose, and so can be compliant."""
    return motion == MOVE_LINE or motion == FOLLOW_PATH or motion == TRACK or motion == JOG or motion == HOLD


@inner
def accept_goal(motions: Motions, limits: Limits, pose: Pose, stamp: float, before: int) -> int:
    """Take a goal, and return what it turns out to be. Goals never lapse."""
    motions.expiry = math.inf
    return take_goal(motions.goal, motions.target, limits, pose, stamp, before, motions.clock, motions.last_tick)


@inner
def accept_sample(motions: Motions, limits: Limits, pose: Pose, stamp: float, continues: bool) -> None:
    """Take a sample of a target."""
    motions.expiry = motions.clock + TARGET_TIMEOUT
    if continues:
        add_sample(motions.target, limits, pose, stamp, motions.clock, motions.last_tick)
    else:
        start_target(motions.target, pose, stamp, motions.clock)


@inner
def advance_clock(motions: Motions, speed_scale: float, dt: float) -> None:
    motions.clock += dt
    motions.scaled_clock += speed_scale * dt
    motions.last_tick = dt


@inner
def advance(
    motions: Motions,
    running: int,
    speed_scale: float,
    plan: Plan,
    limits: Limits,
    task: Task,
    q: Array,
    tool: Pose,
    last: SolverResult,
    dt: float,
) -> None:
    """Write the reference of the `running` kind of motion.

    The arm is at `q`, with its tool at `tool`. `last` says how the last tick's reference was met.
    """
    reference = motions.reference
    begun = motions.begun
    covered = last.path_velocity * 0.5 * (motions.last_tick + dt)  # The solver works from the middle of each tick.
    if not begun:
        for j in range(limits.dof):
            reference.origin[j] = q[j]
    reference.speed_scale = speed_scale
    reference.is_waiting = False
    reference.is_joining = False
    reference.half_step = 0.0
    reference.boundary_margin = BOUNDARY_MARGIN if running == JOG else 0.0
    path = motions.path
    on_path = running == FOLLOW_PATH
    progress = covered * share_let_through(last) if begun else 0.0
    if begun and reference.kind == PATH and last.near_course:
        covered = progress  # The path velocity was measured on the joints, which may be busy while the tool is held.
    if on_path or running == MOVE_LINE:
        extend_trail(motions.trail, load_twist(reference.twist), progress, motions.clock)

    if on_path and plan.has_curve:
        advance_path(path, plan, limits, task, last, covered, motions.clock, motions.scaled_clock, dt, reference)
    elif on_path or running == MOVE_LINE:
        if on_path:
            begun = aim_at_waypoint(path, plan)
        advance_line(path.approach if on_path else motions.line, task, tool, last, covered, begun, reference)
        if on_path:
            approach(path, plan, limits, progress, motions.scaled_clock, dt, reference)
    elif running == TRACK:
        advance_target(motions.target, motions.clock, begun, dt, reference)
        if motions.expiry == math.inf:  # The last goal counts for `reached`, even if it came too late to be a sample.
            store_pose(reference.goal, load_pose(motions.goal.pose))
    elif running == JOG:
        advance_jog(motions.jog, task, tool, last, covered, begun, motions.clock >= motions.expiry, dt, reference)
    elif running == MOVE_JOINTS or running == DETOUR:
        advance_joint_goal(motions.detour if running == DETOUR else motions.joint_goal, limits, q, reference)
    elif running == JOG_JOINTS:
        advance_joint_jog(motions.joint_jog, limits, covered, begun, reference)
    elif running == HOLD:
        advance_hold(tool, begun, reference)
    else:
        reference.kind = STOP
    motions.begun = True
    advance_clock(motions, speed_scale, dt)
