"""The part of `Controller` that runs it: construction, settings, the tick, and stopping."""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray  # Python cannot cache the lookup `np.ndarray`, which costs 1% of a tick.
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_floats, as_number, as_positive
from diffik_ros.collision import Body, Obstacle
from diffik_ros.collision.shapes import as_obstacles
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import arguments, entry_points, reasons, states
from diffik_ros.control.braking_tail import BrakingTail, trace_braking
from diffik_ros.control.command import Command, State, Tail
from diffik_ros.control.limits import stopping_time
from diffik_ros.control.motions import FOLLOW_PATH
from diffik_ros.control.settings import Settings
from diffik_ros.control.supervisor import Supervisor
from diffik_ros.control.tick import Core, specialized_plan, specialized_tick
from diffik_ros.control.touch.sensor import SOUND
from diffik_ros.errors import InputError
from diffik_ros.jit import specialized
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.poses import pose_from_rpy

MAX_DT = 0.05  # s. A longer tick counts as this long, so that a late one is no big step.
FLOAT = np.dtype(float)
_pack = tuple.__new__  # This costs a third as much as calling Command.


class ControllerBase:
    """The state that all of the controller's calls share."""

    def __init__(self, chain: Chain, settings: Settings | None = None) -> None:
        if not isinstance(chain, Chain):
            raise InputError(f"chain: expected a Chain, got {chain!r:.80}")
        settings = arguments.as_settings(Settings() if settings is None else settings, chain)
        self.chain = chain
        self._n = len(chain.joint_names)
        core = Core()
        core.configure(chain, settings)

        self.body: Body | None = None
        world = None
        if settings.avoid_collisions:
            # Smoothing cuts the solver's turns by their acceleration * window^2 / 24, which must not cost the margin.
            cut = 2.0 * chain.length * core.limits.acceleration.max() * core.smoothing.window**2 / 24.0
            margin = settings.collision_margin + round(cut, 3)  # It is rounded because the body is cached by it.
            self.body = Body(chain, settings.link_radius, (), margin, srdf=settings.srdf)
            world = CollisionWorld(chain, self.body, settings.collision_margin + cut)
            world.ignore(settings.ignored_pairs)
        self._held: Sequence[Obstacle] = ()
        self._other_joints: dict[str, float] = {}  # where they were when a blocked command was last tried
        self._has_measured = False
        self._first_seen = np.zeros(self._n)
        self._asked = np.zeros(0)  # enough of the last joint goal or jog to recognize it if it comes again
        self._tail = BrakingTail()
        self._tail.smoothing.configure(core.limits)
        self._attach(core, settings, world)
        self.set_held_objects(())
        self._compile()

    @property
    def settings(self) -> Settings:
        """The settings in force. Assign new ones to change those that are live.

        Raises:
            InputError: On assigning, if a setting changes that is not live, or `tool_offset` changes in mid-move.
        """
        return self._supervisor.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        old = self.settings
        arguments.check_only_live_change(old, arguments.as_settings(settings, self.chain))
        tool_changes = settings.tool_offset != old.tool_offset
        if tool_changes and self._supervisor.phase > states.DOUBTING:
            raise InputError("tool_offset cannot change in mid-move; stop the arm, or wait until it is at rest")
        if (settings.max_force > old.max_force == 0.0) or (settings.max_torque > old.max_torque == 0.0):
            self._require_sensor("a force limit")
        if self._world is not None and settings.ignored_pairs != old.ignored_pairs:
            self._world.ignore(settings.ignored_pairs)
        self._core.apply_live_settings(self.chain, settings)
        self._supervisor.note_change(settings)
        if settings.rest_posture != old.rest_posture:
            self._set_rest_posture()
        if tool_changes:
            self._mount_tool()
            self.set_held_objects(self._held)
            if self._supervisor.state is not State.FAULT:  # The last goal was another point's.
                self.stop()

    def tool_pose(self, q: ArrayLike) -> Array:
        """The pose of the tool's point: the tip link's, moved by `tool_offset`.

        Args:
            q: The joint positions.

        Returns:
            A 4x4 pose in the base frame.

        Raises:
            InputError: If `q` does not have a finite value for each joint.
        """
        return self.chain.pose(q) @ self._tool

    def stop(self) -> None:
        """Brake as hard as the limits allow, end any compliance, and become idle."""
        self._supervisor.handle(states.STOP)

    def abort(self, reason: str) -> None:
        """Brake, and stay in `fault` until a new command.

        Args:
            reason: What to report, as "code: sentence".
        """
        self._supervisor.handle(states.ABORT, str(reason) or "aborted: no reason was given")

    def reset(self) -> None:
        """Forget the motion without braking, and believe the next measurement. It is for a simulator that was reset."""
        self._supervisor.let_go()

    def coast(self, seconds: float) -> None:
        """Account for time in which no command went out.

        Depending on `output`, the arm has then kept its last velocity, followed the braking tail, or stood still.

        Args:
            seconds: How long that lasted.

        Raises:
            InputError: If `seconds` is negative or not finite.
        """
        elapsed = as_number(seconds, "seconds", 0.0)
        output = self.settings.output
        core = self._core
        core.motions.skip(elapsed, self.settings.speed_scale)
        if self._supervisor.at_rest or self._supervisor.phase == states.HALTING:
            return
        if elapsed == 0.0 or output == "position":
            return
        n = self._n
        if output == "velocity":
            core.feedback.account_for_travel(self._velocity * elapsed)
            core.monitor.allow_setback(core.solver.result.path_velocity * elapsed)
        else:
            entry_points.brake_for(self._memory, elapsed)
            core.guard.restart(core.smoothing.position[:n], core.smoothing.velocity[:n], core.feedback.offset[:n])
        core.motions.restart()

    def braking_tail(self) -> Tail:
        """The way along which `stop` would now bring the command to rest.

        Returns:
            The knots of a cubic spline, with times in seconds after the last command. At rest there are none.
        """
        n = self._n
        if self._supervisor.phase == states.HALTING:  # The other stages are not to be trusted, so brake evenly.
            seconds = stopping_time(self._core.limits, self._velocity) + MAX_DT
            end = self._position + 0.5 * seconds * self._velocity
            return Tail(np.array([seconds]), end[None], np.zeros((1, n)))
        tail = self._tail
        count = 0 if self._supervisor.at_rest else trace_braking(tail.memory, self._memory)
        positions = tail.positions[:count, :n].copy()
        if self.settings.output == "velocity":
            positions -= self._core.feedback.offset[:n]
        return Tail(tail.times[:count].copy(), positions, tail.velocities[:count, :n].copy())

    def set_held_objects(self, objects: Sequence[Obstacle]) -> None:
        """Replace what the tool carries.

        Args:
            objects: Shapes in the tool's frame. An empty list puts everything down.

        Raises:
            InputError: If there are too many, or if there are any and `avoid_collisions` is off.
        """
        if self._world is not None:
            self._world.hold(objects, self._tool)
            self._held = list(objects)
            self._supervisor.note_change()
        elif as_obstacles(objects):
            raise InputError("held objects need a Controller with Settings(avoid_collisions=True)")

    def step(self, measured_q: ArrayLike | None, dt: float) -> Command:
        """Run one tick.

        Args:
            measured_q: The arm's joint positions. None or NaN is a fault, and the arm is braked from its last command.
            dt: The seconds until the next tick. More than 0.05 counts as 0.05.

        Returns:
            The command for the end of the next `dt` seconds, and how the move stands.

        Raises:
            InputError: If `dt` is not positive, if `measured_q` has the wrong length, or if the very first
                measurement is not finite.
        """
        if type(dt) is not float or not self._shortest_tick <= dt <= MAX_DT:
            dt = min(max(as_positive(dt, "dt"), self._shortest_tick), MAX_DT)
        if type(measured_q) is not ndarray or measured_q.dtype is not FLOAT or measured_q.shape != self._shape:
            values = [math.nan] * self._n if measured_q is None else measured_q
            measured_q = as_floats(values, "measured_q", self._shape)
        if not self._has_measured:
            self._meet_arm(measured_q)

        supervisor = self._supervisor
        tick = self._tick
        while True:
            if supervisor.motion == FOLLOW_PATH and supervisor.phase == states.RUNNING:
                self._plan(self._memory, supervisor.poses, supervisor.times, dt)
            event = tick(self._memory, self._scenes, measured_q, dt, supervisor.phase, supervisor.motion)
            if not event:
                break
            supervisor.handle(event)
            if event != states.MEASURED:  # A command that has just been taken up gets its first tick at once.
                break
        return _pack(
            Command,
            (self._position.copy(), self._velocity.copy(), supervisor.state, supervisor.reason, supervisor.at_rest),
        )

    def _attach(self, core: Core, settings: Settings, world: CollisionWorld | None) -> None:
        """Keep at hand what every tick needs, because looking it up would cost as much as the tick."""
        self._core = core
        self._memory = core.memory
        self._world = world
        self._scenes = world.scene.memory if world else None
        self._supervisor = Supervisor(self.chain, settings, core, world)
        self._has_goal = False  # whether the last command was `move_to`
        self._shape = (self._n,)
        self._shortest_tick = core.smoothing.shortest_tick
        self._position = core.guard.output[: self._n]
        self._velocity = core.guard.velocity[: self._n]
        self._mount_tool()

    def _mount_tool(self) -> None:
        offset = self.settings.tool_offset
        self._tool = pose_from_rpy(offset[:3], offset[3:])
        self._core.solver.mount_tool(self.chain, self._tool)
        self._core.planner.mount_tool(self.chain, self._tool)
        self._core.sensor.mount_tool(self.chain, self._tool)
        self._core.monitor.mount_tool(self.chain, self._tool)
        self._supervisor.recovery.mount_tool(self._tool)

    def _require_sensor(self, what: str) -> None:
        if self._core.sensor.health != SOUND:
            raise InputError(f"{what} needs a force sensor, but {reasons.for_sensor(self._core)}")

    def _last_measured(self, caller: str) -> Array:
        if not self._has_measured:
            raise InputError(f"{caller}: nothing has been measured yet; call step first")
        return self._core.feedback.measured[: self._n].copy()

    def _meet_arm(self, measured_q: Array) -> None:
        q = as_array(measured_q, "the first measured_q", self._shape)
        self._core.reports.meet(q)
        self._core.feedback.meet(q)
        self._first_seen = q
        self._set_rest_posture()
        self._supervisor.adopt()
        self._has_measured = True

    def _set_rest_posture(self) -> None:
        asked = self.settings.rest_posture
        self._core.solver.set_rest_posture(asked or self._first_seen, is_asked_for=bool(asked))

    def _compile(self) -> None:
        """Call every kernel once, at rest, so that no tick has to wait for the compiler."""
        supervisor = self._supervisor
        memory = self._memory
        pose = np.eye(4)
        supervisor.adopt()
        entry_points.errors_between(memory, pose, supervisor.ahead(0.0)[0])
        entry_points.is_at_goal(memory)
        entry_points.brake_for(memory, 0.0)
        trace_braking(self._tail.memory, memory)
        specialized(entry_points.tare_sensor, memory)
        self._take_wrench = specialized(entry_points.take_wrench, memory, np.zeros(6))
        self._take_goal = specialized(entry_points.take_goal, memory, pose, 0.0, 0)
        self._take_sample = specialized(entry_points.take_sample, memory, pose, 0.0, 0)
        self._plan = specialized_plan()
        self._tick = specialized_tick()
