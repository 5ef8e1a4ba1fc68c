"""One tick: the stages, called in one direction. Each stage writes only its own part of `Core`."""

from collections.abc import Callable, Sequence

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control import states
from diffik_ros.control.drift import check_latency
from diffik_ros.control.feedback import Feedback, lift_speed_cap, observe
from diffik_ros.control.guard import Guard, admit, halt
from diffik_ros.control.joint_reports import JointReports, validate
from diffik_ros.control.latency import LatencyEstimator, estimate_latency, is_known, measured_latency
from diffik_ros.control.limits import Limits
from diffik_ros.control.monitor import Monitor, judge, judge_rest
from diffik_ros.control.motions import BRAKE, DETOUR, HOLD, JOG, Motions, advance, advance_clock, is_cartesian
from diffik_ros.control.planning.planner import Planner, plan_ahead
from diffik_ros.control.settings import Settings
from diffik_ros.control.smoothing import Smoothing, smooth
from diffik_ros.control.solver import Solver, predict, solve
from diffik_ros.control.touch.compliance import Compliance, deflect, pause
from diffik_ros.control.touch.sensor import ABSENT, SOUND, ForceSensor, feel, has_limit
from diffik_ros.jit import OrNone, Struct, inner, kernel, specialized
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.vectors import load_pose


class Core(Struct):
    """The state of every stage, in one block of memory so that a tick is one call."""

    limits: Limits
    reports: JointReports
    feedback: Feedback
    latency: LatencyEstimator
    sensor: ForceSensor
    compliance: Compliance
    planner: Planner
    motions: Motions
    solver: Solver
    smoothing: Smoothing
    guard: Guard
    monitor: Monitor

    def configure(self, chain: Chain, settings: Settings) -> None:
        self.limits.configure(chain, settings)
        self.reports.configure(chain, settings)
        self.feedback.configure(chain.length, settings)
        self.smoothing.configure(self.limits)
        self.solver.configure(chain, settings, self.smoothing.window)
        self.motions.configure(settings, self.solver.ik.lacks_joints)
        self.planner.configure(chain, self.limits, self.smoothing.window)
        self.sensor.configure(chain, settings)
        self.compliance.configure(settings, self.smoothing.window)
        self.guard.configure(self.feedback.obeys_velocity)
        self.monitor.configure(chain, settings, self.solver.ik.lacks_joints)

    def apply_live_settings(self, chain: Chain, settings: Settings) -> None:
        self.limits.set_speeds(chain, settings)
        self.motions.apply_live_settings(settings)
        self.planner.note_new_limits()
        self.sensor.configure(chain, settings)
        self.compliance.configure(settings, self.smoothing.window)


@inner
def _motion_to_run(phase: int, commanded: int, is_measured: bool, is_compliant: bool) -> int:
    """The caller's motion runs in one phase only. In the others the controller moves the joints itself, or brakes."""
    if phase == states.RETRACTING:
        return DETOUR
    if not is_measured:  # Commands that keep coming must not drive a blind arm.
        return BRAKE
    if phase == states.RETURNING or phase == states.DETOURING or phase == states.RELAXING:
        return DETOUR
    if phase == states.COMPLYING or (phase == states.SETTLING and is_compliant):
        return HOLD
    return commanded if phase == states.RUNNING else BRAKE


@kernel
def plan(memory: Sequence[Core], poses: Array, times: Array, dt: float) -> None:
    """Run the planning stage, before a tick on a path. As a kernel of its own, it costs other ticks nothing."""
    core = memory[0]
    plan_ahead(core.planner, core.motions, core.solver, core.limits, core.feedback, poses, times, dt)


@kernel
def tick(
    memory: Sequence[Core],
    scenes: Sequence[Scene] | None,
    reported: Array,
    dt: float,
    phase: int,
    commanded: int,
) -> int:
    """Compute the next command from the `reported` joints. Returns an event for the supervisor, or 0.

    `phase` and `commanded`, the kind of motion that the caller asked for, are the supervisor's.
    """
    core = memory[0]
    limits = core.limits
    feedback = core.feedback
    motions = core.motions
    solver = core.solver
    smoothing = core.smoothing
    sensor = core.sensor
    compliance = core.compliance
    resting = phase <= states.AWAITING

    validate(core.reports, limits, reported, core.guard.position, feedback.offset, dt)
    if phase == states.HALTING:
        advance_clock(motions, limits.speed_scale, dt)
        observe(feedback, limits, core.reports, smoothing, True, dt)
        return states.STOPPED if halt(core.guard, limits, dt) else 0

    observe(feedback, limits, core.reports, smoothing, resting, dt)
    estimate_latency(core.latency, feedback, smoothing, resting, dt)
    if feedback.obeys_velocity and is_known(core.latency):
        check_latency(feedback.drift, measured_latency(core.latency))
    if sensor.health != ABSENT and phase != states.AWAITING:
        feel(sensor, feedback.measured, dt)
    is_measured = feedback.usable and (sensor.health == SOUND or not (compliance.is_on or has_limit(sensor)))
    if not resting:
        running = _motion_to_run(phase, commanded, is_measured, compliance.is_on)
        # A hold or a jog starts from the tool's pose, which a first step of the deflection would falsify.
        takes_pose = not motions.begun and (running == HOLD or running == JOG)
        if compliance.is_on and is_cartesian(running) and not takes_pose:
            last_tool = load_pose(solver.tool)
            latency = measured_latency(core.latency)
            deflect(compliance, sensor, limits, motions.reference, solver.result, last_tool, motions.begun, latency, dt)
        elif compliance.is_on:
            pause(compliance)
        tool = predict(solver, feedback, compliance, dt)
        # Taking a command back from a stuck arm must not wait for the end of a pause.
        is_withdrawing = phase == states.RETRACTING or phase == states.RELAXING
        speed_scale = 1.0 if is_withdrawing else limits.speed_scale
        if is_withdrawing:
            lift_speed_cap(feedback, limits.dof)
        task = solver.ik.path_task
        advance(motions, running, speed_scale, core.planner.plan, limits, task, solver.q, tool, solver.result, dt)
        solve(solver, limits, feedback, sensor, motions.reference, scenes, tool, dt)
        smooth(smoothing, solver.setpoint, dt)
        if not admit(core.guard, limits, smoothing, feedback.offset, dt):
            halt(core.guard, limits, dt)
            return states.REFUSED
    elif phase != states.AWAITING:  # The tick that takes up a command is run again, and its time counts then.
        advance_clock(motions, limits.speed_scale, dt)
    if resting:
        return judge_rest(core.monitor, phase, core.reports, feedback, dt)
    return judge(core.monitor, phase, is_measured, limits, feedback, sensor, compliance, motions, solver, smoothing, dt)


def specialized_tick() -> Callable[..., int]:
    """`tick`, compiled once for use with scenes and without."""
    return specialized(tick, Core.table(0), OrNone(Scene.table(0)), np.zeros(1), 0.0, 0, 0)


def specialized_plan() -> Callable[..., None]:
    return specialized(plan, Core.table(0), np.zeros((1, 4, 4)), np.zeros(1), 0.0)
