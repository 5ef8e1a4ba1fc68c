"""The controller's public face: commands in, one `step` per tick."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_floats, as_number, as_pose, as_poses, as_positive
from diffik_ros.collision import Body, Obstacle
from diffik_ros.collision.shapes import as_obstacles
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import entry_points, states
from diffik_ros.control.command import Command, JointLimits, Preview, Progress, State, Tail
from diffik_ros.control.entry_points import FARTHEST, FIRST_GOAL, FIRST_TARGET, NEXT_GOAL, NEXT_TARGET, STREAMED_GOAL
from diffik_ros.control.motions import BRAKE, FOLLOW_PATH, JOG, JOG_JOINTS, MOVE_JOINTS, TRACK
from diffik_ros.control.settings import Settings, check_lengths
from diffik_ros.control.supervisor import Supervisor
from diffik_ros.control.tick import Core, tick
from diffik_ros.errors import InputError
from diffik_ros.jit import specialized
from diffik_ros.kinematics import Chain, analyze
from diffik_ros.kinematics.poses import pose_from_rpy

MAX_DT = 0.05  # s: a longer tick counts as this long, so that a late one is no big step
MAX_PATH = 100_000
_LONGEST_PREVIEW = 600.0  # s
_SAME_WAY = 0.99  # the cosine between two jogs, of which the second would be blocked as the first was
_OTHER_MOVED = 0.01  # rad: more than an encoder's noise
_FLOAT = np.dtype(float)
_pack = tuple.__new__  # a third of the cost of calling Command


class Controller:
    """Moves a chain's tool to goals and after targets, inside every limit.

    Commands may come at any moment, and a bad one raises `InputError` and changes nothing. It reads no clock, so a
    run repeats exactly. All compiling is done here in the constructor. Use it from one thread at a time.
    """

    def __init__(self, chain: Chain, settings: Settings | None = None) -> None:
        if not isinstance(chain, Chain):
            raise InputError(f"chain: expected a Chain, got {chain!r:.80}")
        settings = _as_settings(Settings() if settings is None else settings, chain)
        self.chain, self._n, core = chain, len(chain.joint_names), Core()
        core.limits.configure(chain, settings)
        core.feedback.configure(chain.length, settings)
        core.solver.configure(chain, settings)
        core.smoothing.configure(core.limits)
        core.monitor.configure(core.solver, chain.length, settings)
        core.motions.path.screw, core.motions.path.window = settings.pose_error == "screw", core.smoothing.window

        self.body: Body | None = None
        world = None
        if settings.avoid_collisions:
            # Smoothing cuts the solver's turns by their acceleration * window^2 / 24, which must not cost the margin.
            cut = 2.0 * chain.length * core.limits.acceleration.max() * core.smoothing.window**2 / 24.0
            margin = settings.collision_margin + round(cut, 3)  # rounded, since the body is cached by it
            self.body = Body(chain, settings.link_radius, (), margin, srdf=settings.srdf)
            world = CollisionWorld(chain, self.body, settings.collision_margin + cut)
            world.ignore(settings.ignored_pairs)
        self._held: Sequence[Obstacle] = ()
        self._others: dict[str, float] = {}
        self._role = FIRST_GOAL
        self._has_measured, self._asked = False, np.zeros(0)
        self._attach(core, settings, world)
        self._compile()
        self._take = specialized(entry_points.take_pose, core.memory, np.eye(4), FIRST_GOAL, 0.0)
        self._tick = specialized(tick, core.memory, self._supervisor.segments, self._scenes, np.zeros(self._n), 0.0)

    @property
    def settings(self) -> Settings:
        """Assign new settings to change those that are live: in mid-move too, but for `tool_offset`."""
        return self._supervisor.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        old, supervisor = self.settings, self._supervisor
        _as_settings(settings, self.chain)
        for field in dataclasses.fields(Settings):
            if not field.metadata["live"] and getattr(settings, field.name) != getattr(old, field.name):
                raise InputError(f"{field.name} cannot change while running; make a new Controller with it")
        if settings.tool_offset != old.tool_offset and supervisor.phase != states.RESTING:
            raise InputError("tool_offset cannot change in mid-move; stop the arm, or wait until it is at rest")
        if self._world is not None and settings.ignored_pairs != old.ignored_pairs:
            self._world.ignore(settings.ignored_pairs)
        self._core.limits.set_speeds(self.chain, settings)
        supervisor.settings, supervisor.is_repeat = settings, False
        if settings.tool_offset != old.tool_offset:
            self._mount_tool()
            self.set_held_objects(self._held)
            if supervisor.state is not State.FAULT:  # the last goal was another point's
                self.stop()

    @property
    def limits(self) -> JointLimits:
        """For each joint, the tightest of the description's and the settings' limits."""
        limits = self._core.limits
        return JointLimits(*(each[: self._n].copy() for each in (limits.velocity, limits.acceleration, limits.jerk)))

    @property
    def rest_posture(self) -> Array:
        """The setting, or else where the arm was first seen."""
        return self._core.solver.ik.rest_posture[: self._n].copy()

    def tool_pose(self, q: ArrayLike) -> Array:
        """The tool's point in the base frame, 4x4: the tip link's pose, moved by `tool_offset`."""
        return self.chain.pose(q) @ self._tool

    def move_to(self, goal: ArrayLike, stamp: float | None = None) -> None:
        """Go straight to a 4x4 pose in the base frame, and stop there. A stream of goals is followed as by `track`."""
        supervisor = self._supervisor
        role = self._role if supervisor.motion != BRAKE and self._role < FIRST_TARGET else FIRST_GOAL
        role = STREAMED_GOAL if role == NEXT_GOAL and supervisor.motion == TRACK else role
        kind = self._take_pose(goal, "goal", role, stamp)
        self._role = NEXT_GOAL
        if kind == entry_points.SAME:
            supervisor.command(supervisor.motion, repeat=True)
        elif kind == entry_points.SINGLE:
            supervisor.lay_line()
            supervisor.command(FOLLOW_PATH)
        elif role != STREAMED_GOAL:
            supervisor.command(TRACK)

    def track(self, pose: ArrayLike, stamp: float | None = None) -> None:
        """Stay as near as can be to a moving 4x4 pose, of which this is a sample. It lapses after 0.5 s.

        `stamp` is the sample's time in seconds, on any clock. Without it, a delay on the way counts as noise.
        """
        continues = self._role == NEXT_TARGET and self._supervisor.motion == TRACK
        self._take_pose(pose, "pose", NEXT_TARGET if continues else FIRST_TARGET, stamp)
        if not continues:
            self._run(TRACK, self._core.motions.expiry)
            self._role = NEXT_TARGET

    def follow(self, poses: ArrayLike) -> None:
        """Go through n x 4 x 4 poses in straight lines, within `path_tolerance`, and stop at the last."""
        path = as_poses(poses, "poses")
        if not 1 <= len(path) <= MAX_PATH:
            raise InputError(f"poses: expected 1 to {MAX_PATH}, got {len(path)}")
        _check_size(np.abs(path).max(), "poses")
        if len(path) == 1:
            return self.move_to(path[0])
        # At rest, a path from the same start as the last is meant to be run again, however short it is.
        again = (
            self._supervisor.at_rest and self._asked.shape == (4, 4) and np.allclose(path[0], self._asked, atol=1e-4)
        )
        after_path = self._supervisor.motion == FOLLOW_PATH and self._role == FIRST_GOAL
        self._supervisor.lay(path, joins=not again and (after_path or not self._supervisor.at_rest))
        self._asked = path[0]
        self._run(FOLLOW_PATH)

    def jog(self, twist: ArrayLike) -> None:
        """Move at a twist in base axes, about the tool, linear part first. It lapses after `jog_timeout`."""
        self._jog(JOG, as_array(twist, "twist", (6,)), "twist", self._core.motions.jog.twist)

    def move_joints(self, q: ArrayLike) -> None:
        """Go straight in joint space to these positions, base to tip."""
        chain, goal, supervisor = self.chain, self._core.motions.joint_goal, self._supervisor
        values = as_array(q, "q", self._shape)
        _check_size(np.abs(values).max(), "q")
        for name, value, low, high in zip(chain.joint_names, values, chain.lower, chain.upper, strict=True):
            if not low - 1e-9 <= value <= high + 1e-9:
                raise InputError(f"q: '{name}' cannot go to {value:g}; choose a value from {low:g} to {high:g}")
        if supervisor.motion == MOVE_JOINTS and np.array_equal(values, self._asked):
            return supervisor.command(MOVE_JOINTS, repeat=True)
        goal.q[: self._n], goal.pose[:], goal.speed, self._asked = values, self.tool_pose(values)[:3], math.inf, values
        self._run(MOVE_JOINTS)

    def jog_joints(self, velocities: ArrayLike) -> None:
        """Move the joints at these velocities, base to tip. It lapses after `jog_timeout`."""
        values = as_array(velocities, "velocities", self._shape)
        self._jog(JOG_JOINTS, values, "velocities", self._core.motions.joint_jog.velocities)

    def stop(self) -> None:
        """Brake as hard as the limits allow, and become idle."""
        self._supervisor.handle(states.STOP)

    def abort(self, reason: str) -> None:
        """Brake, and stay in `fault` with this reason until a new command."""
        self._supervisor.handle(states.ABORT, str(reason) or "aborted: no reason was given")

    def reset(self) -> None:
        """Forget the motion without braking, because the arm is no longer on it: a simulator was reset, say."""
        self._supervisor.let_go()

    def coast(self, seconds: float) -> None:
        """Account for time in which no command went out.

        The arm has then kept its last velocity, or followed a trajectory's braking tail, or held its last position.
        """
        elapsed, output = as_number(seconds, "seconds", 0.0), self.settings.output
        if self._supervisor.at_rest or elapsed == 0.0 or output == "position":
            return
        if output == "velocity":
            self._offset -= self._velocity * elapsed
        else:
            entry_points.brake_for(self._memory, elapsed)
        self._core.motions.begun = False

    def braking_tail(self) -> Tail:
        """The way along which `stop` would now bring the command to rest. It has no knots at rest."""
        times, knots = np.empty(2 * entry_points.TAIL_KNOTS), np.empty((2, entry_points.TAIL_KNOTS + 2, self._n))
        count = 0 if self._supervisor.at_rest else entry_points.trace_braking(self._memory, times, knots)
        positions = knots[0, :count] - self._offset if self._obeys_velocity else knots[0, :count]
        return Tail(times[:count], positions, knots[1, :count])

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace all obstacles, in mid-move too."""
        if self._world is not None:
            self._world.replace(obstacles)
            self._supervisor.is_repeat = False
        elif as_obstacles(obstacles):
            raise InputError("obstacles would not be avoided: make the Controller with Settings(avoid_collisions=True)")

    def set_held_objects(self, objects: Sequence[Obstacle]) -> None:
        """Replace what the tool carries. The shapes are in the tool's frame, and an empty list puts them down."""
        if self._world is not None:
            self._world.hold(objects, self._tool)
            self._held, self._supervisor.is_repeat = list(objects), False
        elif as_obstacles(objects):
            raise InputError("held objects need a Controller with Settings(avoid_collisions=True)")

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where joints outside the chain are, such as fingers or a second arm. Those left out stay."""
        if self._world is None:
            return
        self._world.set_other_joints(positions)
        if self._supervisor.state is State.BLOCKED:  # what was in the way may have gone
            if any(abs(value - self._others.get(name, math.inf)) > _OTHER_MOVED for name, value in positions.items()):
                self._others.update(positions)
                self._supervisor.is_repeat = False

    def step(self, measured_q: ArrayLike | None, dt: float) -> Command:
        """The command for the end of the next `dt` seconds.

        A measurement that is `None` or not finite is a fault, and the arm is braked from its last command.
        """
        if type(dt) is not float or not self._shortest_tick <= dt <= MAX_DT:
            dt = min(max(as_positive(dt, "dt"), self._shortest_tick), MAX_DT)
        if type(measured_q) is not np.ndarray or measured_q.dtype is not _FLOAT or measured_q.shape != self._shape:
            measured_q = as_floats(
                [math.nan] * self._n if measured_q is None else measured_q, "measured_q", self._shape
            )
        if not self._has_measured:
            self._meet_arm(measured_q)

        supervisor = self._supervisor
        while event := self._tick(self._memory, supervisor.segments, self._scenes, measured_q, dt):
            supervisor.handle(event)
            if event != states.MEASURED:
                break
        position = self._position - self._offset if self._obeys_velocity else self._position.copy()
        return _pack(
            Command, (position, self._velocity.copy(), supervisor.state, supervisor.reason, supervisor.at_rest)
        )

    def preview(self, goal: ArrayLike) -> Preview:
        """How `move_to(goal)` would end, were it called now. It runs the whole move on a copy, and so takes a while."""
        pose, measured = as_pose(goal, "goal"), self._last_measured("preview")
        twin = copy.copy(self)
        twin._attach(copy.deepcopy(self._core), self.settings, self._world and self._world.copy())
        twin._supervisor.carry_on_from(self._supervisor)
        twin.move_to(pose)
        positions, dt = [measured], self._core.motions.last_tick or MAX_DT
        while len(positions) * dt < _LONGEST_PREVIEW:
            command = twin.step(positions[-1], dt)
            positions.append(twin._position - twin._offset)
            if command.at_rest and command.state is not State.MOVING:
                break
        return Preview(command.state, command.reason, (len(positions) - 1) * dt, np.array(positions))

    def progress(self) -> Progress:
        """How the arm stood at the last measurement. It costs several ticks, so ask only when needed."""
        q, motions, supervisor = self._last_measured("progress"), self._core.motions, self._supervisor
        pose, analysis, errors = self.tool_pose(q), analyze(self.chain.jacobian(q)), (0.0, 0.0)
        if supervisor.motion in (FOLLOW_PATH, TRACK, MOVE_JOINTS):
            goal = motions.target.sample if supervisor.motion == TRACK else motions.joint_goal.pose
            goal = supervisor.ahead(math.inf)[0] if supervisor.motion == FOLLOW_PATH else np.vstack([goal, pose[3]])
            errors = entry_points.errors_between(self._memory, pose, goal)
        return Progress(*errors, float(analysis.singular_values[-1]), analysis.condition, pose)

    def _attach(self, core: Core, settings: Settings, world: CollisionWorld | None) -> None:
        """Keep what every tick needs at hand: looking it up would cost as much as the tick."""
        self._core, self._memory, self._world, n = core, core.memory, world, self._n
        self._scenes = world.scene.memory if world else None
        self._supervisor, self._role = Supervisor(self.chain, settings, core, world), FIRST_GOAL
        self._shape, self._shortest_tick = (n,), core.smoothing.shortest_tick
        self._offset = core.feedback.offset[:n]
        self._position, self._velocity = core.smoothing.position[:n], core.smoothing.velocity[:n]
        self._obeys_velocity = settings.output == "velocity"
        self._mount_tool()

    def _mount_tool(self) -> None:
        offset, recovery = self.settings.tool_offset, self._supervisor.recovery
        self._tool = recovery.tool = pose_from_rpy(offset[:3], offset[3:])
        for arm in (self._core.solver.arm, self._core.monitor.arm, recovery.arm):
            self.chain.describe(arm)
            arm.origin[arm.moving_joints] = arm.origin[arm.moving_joints] @ self._tool

    def _take_pose(self, value: ArrayLike, name: str, role: int, stamp: float | None) -> int:
        stamp = math.nan if stamp is None else stamp if type(stamp) is float else as_number(stamp, "stamp")
        if type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (4, 4):
            if kind := self._take(self._memory, value, role, stamp):
                return kind
        pose = as_pose(value, name)
        pose[3] = 0.0, 0.0, 0.0, 1.0
        _check_size(np.abs(pose[:3, 3]).sum(), name)
        return self._take(self._memory, pose, role, stamp)

    def _run(self, motion: int, expiry: float = math.inf) -> None:
        self._core.motions.expiry, self._role = expiry, FIRST_GOAL
        self._supervisor.command(motion)

    def _jog(self, motion: int, values: Array, name: str, slot: Array) -> None:
        motions, supervisor, size = self._core.motions, self._supervisor, math.hypot(*values.tolist())
        _check_size(size, name)
        running = supervisor.motion == motion and supervisor.phase == states.RUNNING
        if size <= 1e-9:
            if running:
                motions.expiry = motions.clock  # a twist then brakes along its line, which `stop` does not
            else:
                self.stop()
            return
        slot[: len(values)], motions.expiry = values, motions.clock + self.settings.jog_timeout
        if supervisor.motion == motion and not running and values @ self._asked > _SAME_WAY * size:
            return supervisor.command(motion, repeat=True)
        self._asked = values / size
        if not running:
            self._run(motion, motions.expiry)

    def _last_measured(self, caller: str) -> Array:
        if not self._has_measured:
            raise InputError(f"{caller}: nothing has been measured yet; call step first")
        return self._core.feedback.measured[: self._n].copy()

    def _meet_arm(self, measured_q: Array) -> None:
        q = self._core.feedback.measured[: self._n] = as_array(measured_q, "the first measured_q", self._shape)
        self._core.solver.ik.rest_posture[: self._n] = self.settings.rest_posture or q
        self._supervisor.adopt()
        self._has_measured = True

    def _compile(self) -> None:
        """Call the other kernels once, at rest, so that no tick has to wait for the compiler."""
        supervisor, memory, pose = self._supervisor, self._memory, np.eye(4)
        supervisor.adopt()
        supervisor.lay(pose[None])
        supervisor.recovery.compile()
        entry_points.errors_between(memory, pose, supervisor.ahead(0.0)[0])
        entry_points.is_at_goal(memory)
        entry_points.brake_for(memory, 0.0)
        entry_points.trace_braking(
            memory, np.empty(2 * entry_points.TAIL_KNOTS), np.empty((2, entry_points.TAIL_KNOTS + 2, self._n))
        )


def _as_settings(settings: Settings, chain: Chain) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(f"settings: expected a Settings, got {settings!r:.80}")
    check_lengths(settings, chain.joint_names)
    return settings


def _check_size(size: float, name: str) -> None:
    if size > FARTHEST:
        raise InputError(f"{name}: expected metres and radians, got a value of about {size:.0e}")
