"""The controller's public face: commands go in, and each `step` gives one tick's joint command."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import Array, as_array, as_floats, as_number, as_pose, as_positive
from diffik_ros.collision import Body, Obstacle
from diffik_ros.collision.shapes import as_obstacles
from diffik_ros.collision.world import CollisionWorld
from diffik_ros.control import arguments, entry_points, reasons, states
from diffik_ros.control.braking_tail import BrakingTail, trace_braking
from diffik_ros.control.command import Command, JointLimits, Preview, Progress, State, Tail, Timing
from diffik_ros.control.limits import stopping_time
from diffik_ros.control.motions import BRAKE, FOLLOW_PATH, JOG, JOG_JOINTS, MOVE_JOINTS, MOVE_LINE, TRACK
from diffik_ros.control.motions.goal import ENDED_GOAL, GOAL_STREAM, NO_GOAL, REPEATED, RUNNING_GOAL, SINGLE
from diffik_ros.control.sequences import CircularMove, LinearMove, sequence_poses
from diffik_ros.control.settings import Settings
from diffik_ros.control.supervisor import Supervisor
from diffik_ros.control.tick import Core, specialized_plan, specialized_tick
from diffik_ros.control.touch.sensor import SOUND
from diffik_ros.errors import InputError
from diffik_ros.jit import specialized
from diffik_ros.kinematics import Chain, analyze
from diffik_ros.kinematics.poses import pose_from_rpy

MAX_DT = 0.05  # s. A longer tick counts as this long, so that a late one is no big step.
_LONGEST_PREVIEW = 600.0  # s
_SAME_WAY = 0.99  # If the cosine between two jogs is higher, the second would be blocked as the first was.
_SAME_START = 1e-4  # m, or about as many radians
_OTHER_MOVED = 0.01  # rad, which is more than an encoder's noise
_FLOAT = np.dtype(float)
_pack = tuple.__new__  # This costs a third as much as calling Command.


class Controller:
    """Moves a chain's tool to goals, along paths and after targets, inside every limit.

    Commands may come at any moment. A bad one raises `InputError` and changes nothing. The controller reads no clock,
    so a run repeats exactly. All compiling is done in the constructor. Use it from one thread at a time.

    Poses are 4x4 matrices in the chain's base frame, in metres. Joint values go from base to tip, in radians, or in
    metres for a prismatic joint.

    Args:
        chain: The arm.
        settings: Its limits and tolerances. The default is `Settings()`.

    Raises:
        InputError: If a list in `settings` does not have a value for each joint.

    Attributes:
        chain: The arm.
        body: The arm's collision model, or None without `avoid_collisions`.
    """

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
        self._has_goal = False  # whether the last command was `move_to`
        self._limit_lacks_sensor = bool(settings.max_force or settings.max_torque)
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
        self._limit_lacks_sensor = self._limit_lacks_sensor and bool(settings.max_force or settings.max_torque)
        if settings.rest_posture != old.rest_posture:
            self._set_rest_posture()
        if tool_changes:
            self._mount_tool()
            self.set_held_objects(self._held)
            if self._supervisor.state is not State.FAULT:  # The last goal was another point's.
                self.stop()

    @property
    def limits(self) -> JointLimits:
        """For each joint, the tightest of the description's limits and the settings'."""
        limits = self._core.limits
        return JointLimits(*(each[: self._n].copy() for each in (limits.velocity, limits.acceleration, limits.jerk)))

    @property
    def rest_posture(self) -> Array:
        """The joint positions that spare joints stay near: the setting, or else where the arm was first seen."""
        return self._core.solver.ik.rest_posture[: self._n].copy()

    @property
    def measurement_believed(self) -> bool:
        """Whether the last `step` believed its measurement. It does not believe a missing or an impossible one."""
        return self._core.feedback.usable

    @property
    def wrench(self) -> Array | None:
        """What the surroundings exert on the tool, without the sensor's bias and the payload's weight.

        It is the force in N and then the torque in Nm, in the tool's axes and about its point, as of the last `step`.
        It is None unless the force sensor works.
        """
        sensor = self._core.sensor
        return sensor.wrench.copy() if sensor.health == SOUND else None

    @property
    def is_compliant(self) -> bool:
        """Whether `comply` is in force. The command is then never `at_rest`, and must be sent in every tick."""
        return self._core.compliance.is_on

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

    def move_to(self, goal: ArrayLike, stamp: float | None = None) -> None:
        """Go straight to a pose, and stop there.

        Goals that each come before the last one is reached are a stream, and are followed as by `track`.

        Args:
            goal: A 4x4 pose of the tool in the base frame.
            stamp: For a stream, the goal's time in seconds on the sender's clock.

        Raises:
            InputError: If `goal` is not a pose.
        """
        supervisor = self._supervisor
        if not self._has_goal or supervisor.motion == BRAKE:
            before = NO_GOAL
        elif supervisor.motion == TRACK:
            before = GOAL_STREAM
        else:
            before = ENDED_GOAL if supervisor.has_ended else RUNNING_GOAL
        kind = self._hand_over(self._take_goal, goal, "goal", stamp, before)
        self._has_goal = True
        if kind == REPEATED:
            supervisor.repeat()
        elif kind == SINGLE:
            self._core.motions.aim_line_at_goal()
            supervisor.command(MOVE_LINE)
        elif before != GOAL_STREAM:
            supervisor.command(TRACK)

    def track(self, pose: ArrayLike, stamp: float | None = None) -> None:
        """Stay as near as can be to a moving target. The arm brakes 0.5 s after the last sample.

        Args:
            pose: One sample of the target: a 4x4 pose of the tool in the base frame.
            stamp: The sample's time in seconds, on any clock. Without it, a delay on the way counts as noise.

        Raises:
            InputError: If `pose` is not a pose.
        """
        continues = self._supervisor.motion == TRACK and not self._has_goal
        self._hand_over(self._take_sample, pose, "pose", stamp, continues)
        if not continues:
            self._has_goal = False
            self._supervisor.command(TRACK)

    def follow(self, poses: ArrayLike, times: ArrayLike | None = None) -> None:
        """Go through poses in straight lines, within the path tolerances, and stop at the last.

        Args:
            poses: 1 to 100,000 poses of the tool in the base frame, n x 4 x 4.
            times: When the tool is to be at each pose, in seconds from now. Poses in the past are history, and a
                small disagreement with them is blended away. Without times, the path is run as fast as allowed.

        Raises:
            InputError: If there are too few or too many poses, or one is not a pose. If the times are not one for
                each pose, do not increase, all lie in the past, or seem to be on another clock.
        """
        path = arguments.as_path(poses)
        supervisor = self._supervisor
        if times is not None:
            return self._follow(path, arguments.as_times(times, len(path)), supervisor.phase == states.RUNNING)
        if len(path) == 1:
            return self.move_to(path[0])
        # At rest, a path from the same start as the last one is meant to be run again, however short it is.
        is_next_piece = supervisor.motion == FOLLOW_PATH and np.abs(path[0] - supervisor.poses[0]).max() > _SAME_START
        self._follow(path, None, is_next_piece or not supervisor.has_ended)

    def move_circular(self, via: ArrayLike, goal: ArrayLike) -> None:
        """Go along the circular arc from the tool through a point to a pose, and stop there.

        Args:
            via: The point, as x, y and z in the base frame. Of a 4x4 pose, only the position counts.
            goal: A 4x4 pose of the tool in the base frame. The orientation turns to it evenly along the arc.

        Raises:
            InputError: If the three points lie on a line or two are the same, or `step` has not been called yet.
        """
        self.move_sequence([CircularMove(via, goal)])

    def move_sequence(self, moves: Sequence[LinearMove | CircularMove]) -> None:
        """Go along lines and arcs, each from the goal of the one before, without stopping between them.

        Args:
            moves: A `blend_radius` counts up to half of either move. Corners without one are rounded within the path
                tolerances, which is slow where they are sharp.

        Raises:
            InputError: If a move is malformed, an arc's points lie on a line, or `step` has not been called yet.
        """
        q = self._last_measured("moves")
        if not self._supervisor.at_rest:
            q = (self._core.solver.setpoint.position - self._core.feedback.offset)[: self._n]
        path = arguments.as_path(sequence_poses(self.tool_pose(q), moves, self.settings.path_tolerance))
        self._follow(path, None, takes_over=False)

    def jog(self, twist: ArrayLike) -> None:
        """Move the tool at a velocity, until `jog_timeout` passes without another.

        Args:
            twist: The tool's linear velocity in m/s and then its angular velocity in rad/s, both in the base's axes.

        Raises:
            InputError: If `twist` is not six finite numbers.
        """
        self._jog(JOG, as_array(twist, "twist", (6,)), "twist")

    def move_joints(self, q: ArrayLike) -> None:
        """Go straight in joint space, with all joints arriving together.

        Args:
            q: The joint positions to go to.

        Raises:
            InputError: If `q` does not have a value inside the limits for each joint.
        """
        values = arguments.as_joint_goal(q, self.chain)
        self._check_may_move(MOVE_JOINTS)
        if self._supervisor.motion == MOVE_JOINTS and np.array_equal(values, self._asked):
            return self._supervisor.repeat()
        self._core.motions.set_joint_goal(values, self.tool_pose(values))
        self._asked = values
        self._run(MOVE_JOINTS)

    def jog_joints(self, velocities: ArrayLike) -> None:
        """Move the joints at these velocities, until `jog_timeout` passes without others.

        Args:
            velocities: In rad/s, or in m/s for a prismatic joint.

        Raises:
            InputError: If there is not a finite value for each joint.
        """
        self._jog(JOG_JOINTS, as_array(velocities, "velocities", self._shape), "velocities")

    def sense(self, wrench: ArrayLike) -> None:
        """Take a new reading of the force sensor. One that is not finite counts as a failure of the sensor.

        Args:
            wrench: The force in N and then the torque in Nm that the surroundings exert, in the tip link's axes and
                about its origin. It includes the sensor's bias and the payload's weight.

        Raises:
            InputError: If `wrench` is not six numbers.
        """
        if type(wrench) is not np.ndarray or wrench.dtype is not _FLOAT or wrench.shape != (6,):
            wrench = as_floats(wrench, "wrench", (6,))
        self._take_wrench(self._memory, wrench)
        self._limit_lacks_sensor = False

    def tare(self) -> None:
        """Take what the sensor reads now, less the payload's weight, for its bias. The tool must be still and free.

        Raises:
            InputError: If the force sensor does not work, or `step` has not been called yet.
        """
        self._require_sensor("tare")
        self._last_measured("tare")
        entry_points.tare_sensor(self._memory)

    def comply(self, stiffness: ArrayLike | None, wrench: ArrayLike = (0.0,) * 6) -> None:
        """Let the tool give way to forces like a spring: at rest, and under every command that steers its pose.

        A stop or a fault ends it. Along a compliant axis, the tool settles where the external force and `wrench`
        add up to the stiffness times the deflection.

        Args:
            stiffness: In N/m along the tool's x, y and z, and then in Nm/rad about them. `math.inf` is rigid, and 0 is
                free. None ends compliance, which stops the arm where it is.
            wrench: What the tool is to exert along and about the same axes, in N and Nm.

        Raises:
            InputError: If the force sensor does not work, a stiffness is negative, a rigid axis is to exert a force,
                or a move in joint space is under way.
        """
        if stiffness is None:
            return self.stop() if self.is_compliant else None
        stiffness = arguments.as_stiffness(stiffness)
        wrench = arguments.as_exerted_wrench(wrench, stiffness)
        self._require_sensor("comply")
        if self._supervisor.motion in (MOVE_JOINTS, JOG_JOINTS) and self._supervisor.phase > states.DOUBTING:
            raise InputError("comply: a move in joint space cannot be compliant; stop it, or wait until it has ended")
        self._supervisor.comply(stiffness, wrench)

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

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace all obstacles, in mid-move too.

        Args:
            obstacles: Shapes in the base frame.

        Raises:
            InputError: If there are too many, or if there are any and `avoid_collisions` is off.
        """
        if self._world is not None:
            self._world.replace(obstacles)
            self._supervisor.note_change()
        elif as_obstacles(obstacles):
            raise InputError("obstacles would not be avoided: make the Controller with Settings(avoid_collisions=True)")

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

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where the joints outside the chain are, such as fingers or a second arm, for collision avoidance.

        Args:
            positions: Joint positions by name. A joint that is left out stays where it was.

        Raises:
            InputError: If a name is unknown or is one of the chain's own joints.
        """
        if self._world is None:
            return
        self._world.set_other_joints(positions)
        if self._supervisor.state is not State.BLOCKED:
            return
        known = self._other_joints
        if any(abs(value - known.get(name, math.inf)) > _OTHER_MOVED for name, value in positions.items()):
            known.update(positions)
            self._supervisor.note_change()  # What was in the way may have gone.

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
        if type(measured_q) is not np.ndarray or measured_q.dtype is not _FLOAT or measured_q.shape != self._shape:
            values = [math.nan] * self._n if measured_q is None else measured_q
            measured_q = as_floats(values, "measured_q", self._shape)
        if not self._has_measured:
            self._meet_arm(measured_q)

        supervisor = self._supervisor
        while True:
            if supervisor.motion == FOLLOW_PATH and supervisor.phase == states.RUNNING:
                self._plan(self._memory, supervisor.poses, supervisor.times, dt)
            event = self._tick(self._memory, self._scenes, measured_q, dt, supervisor.phase, supervisor.motion)
            if event:
                supervisor.handle(event)
            if event != states.MEASURED:  # A command that has just been taken up gets its first tick at once.
                break
        return _pack(
            Command,
            (self._position.copy(), self._velocity.copy(), supervisor.state, supervisor.reason, supervisor.at_rest),
        )

    def preview(self, goal: ArrayLike) -> Preview:
        """How `move_to(goal)` would end if it were called now. The whole move is run on a copy, which takes a while.

        Args:
            goal: A 4x4 pose of the tool in the base frame.

        Returns:
            The outcome on an arm that obeys exactly, and its joint positions at each tick.

        Raises:
            InputError: If `goal` is not a pose, or `step` has not been called yet.
        """
        pose = as_pose(goal, "goal")
        return self._rehearse(lambda twin: twin.move_to(pose))

    def preview_path(self, poses: ArrayLike, times: ArrayLike | None = None) -> Preview:
        """How `follow(poses, times)` would end if it were called now. It is run on a copy, which takes a while.

        Args:
            poses: As for `follow`.
            times: As for `follow`.

        Returns:
            The outcome on an arm that obeys exactly, and its joint positions at each tick.

        Raises:
            InputError: If `follow` would, or `step` has not been called yet.
        """
        return self._rehearse(lambda twin: twin.follow(poses, times))

    def timing(self) -> Timing:
        """How late the arm is on a timed path, and the latency that has been measured of it.

        Returns:
            Both in seconds. The latency is the value to give `arm_latency`.
        """
        core = self._core
        is_timed = self._supervisor.motion == FOLLOW_PATH and core.planner.plan.route.is_timed
        return Timing(core.motions.path.lateness if is_timed else 0.0, core.latency.seconds)

    def progress(self) -> Progress:
        """How the arm stood at the last measurement. It costs several ticks, so ask only when it is needed.

        Returns:
            The measured pose of the tool, its errors to the goal, and the Jacobian's conditioning.

        Raises:
            InputError: If `step` has not been called yet.
        """
        q = self._last_measured("progress")
        pose = self.tool_pose(q)
        goal = self._goal_pose()
        errors = (0.0, 0.0) if goal is None else entry_points.errors_between(self._memory, pose, goal)
        analysis = analyze(self.chain.jacobian(q))
        return Progress(*errors, float(analysis.singular_values[-1]), analysis.condition, pose)

    def _attach(self, core: Core, settings: Settings, world: CollisionWorld | None) -> None:
        """Keep at hand what every tick needs, because looking it up would cost as much as the tick."""
        self._core = core
        self._memory = core.memory
        self._world = world
        self._scenes = world.scene.memory if world else None
        self._supervisor = Supervisor(self.chain, settings, core, world)
        self._has_goal = False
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

    def _hand_over(
        self, take: Callable[..., int], value: ArrayLike, name: str, stamp: float | None, before: int
    ) -> int:
        """Give a pose to the kernel `take`. It checks a plain one itself, which is much quicker than Python."""
        if self._limit_lacks_sensor:
            self._check_may_move(TRACK)
        if type(stamp) is not float:
            stamp = arguments.as_stamp(stamp)
        if type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (4, 4):
            if kind := take(self._memory, value, stamp, before):
                return kind
        return take(self._memory, arguments.as_exact_pose(value, name), stamp, before)

    def _require_sensor(self, what: str) -> None:
        if self._core.sensor.health != SOUND:
            raise InputError(f"{what} needs a force sensor, but {reasons.for_sensor(self._core)}")

    def _check_may_move(self, motion: int) -> None:
        if self._limit_lacks_sensor:
            self._require_sensor("a move under max_force or max_torque")
        if motion in (MOVE_JOINTS, JOG_JOINTS) and self.is_compliant:
            raise InputError("a move in joint space cannot be compliant; end the compliance first")

    def _run(self, motion: int, lasts: float = math.inf) -> None:
        self._has_goal = False
        self._core.motions.expire_in(lasts)
        self._supervisor.command(motion)

    def _follow(self, poses: Array, times: Array | None, takes_over: bool) -> None:
        self._check_may_move(FOLLOW_PATH)
        self._supervisor.take_path(poses, times, takes_over)
        self._run(FOLLOW_PATH)

    def _jog(self, motion: int, values: Array, name: str) -> None:
        motions = self._core.motions
        supervisor = self._supervisor
        size = math.hypot(*values.tolist())
        arguments.check_size(size, name)
        is_running = supervisor.motion == motion and supervisor.phase == states.RUNNING
        if size <= 1e-9:
            if is_running:
                motions.expire_in(0.0)  # A twist then brakes along its line, which `stop` does not.
            elif self.is_compliant:
                supervisor.handle(states.LAPSED)
            else:
                self.stop()
            return
        self._check_may_move(motion)
        motions.set_jog(motion, values)
        motions.expire_in(self.settings.jog_timeout)
        if supervisor.motion == motion and not is_running and values @ self._asked > _SAME_WAY * size:
            return supervisor.repeat()
        self._asked = values / size
        if not is_running:
            self._run(motion, self.settings.jog_timeout)

    def _goal_pose(self) -> Array | None:
        """The 4x4 pose at which the command ends, if it has one."""
        motion = self._supervisor.motion
        if motion in (MOVE_LINE, FOLLOW_PATH):
            return self._supervisor.ahead(math.inf)[0]
        if motion not in (TRACK, MOVE_JOINTS):
            return None
        motions = self._core.motions
        return np.vstack([motions.target.sample if motion == TRACK else motions.joint_goal.pose, (0.0, 0.0, 0.0, 1.0)])

    def _rehearse(self, give_command: Callable[["Controller"], None]) -> Preview:
        """Give a command to a copy of this controller, and run that on an arm that obeys exactly."""
        positions = [self._last_measured("preview")]
        twin = copy.copy(self)
        twin._attach(copy.deepcopy(self._core), self.settings, self._world and self._world.copy())
        twin._supervisor.carry_on_from(self._supervisor)
        if self.settings.speed_scale == 0.0:  # Tell how it will go once the pause is over.
            twin.settings = dataclasses.replace(self.settings, speed_scale=1.0)
        twin._core.sensor.disconnect()
        twin._core.compliance.turn_off()
        twin._limit_lacks_sensor = False
        give_command(twin)
        dt = self._core.motions.last_tick or MAX_DT
        commanded = twin._core.guard.position[: self._n]
        offset = twin._core.feedback.offset[: self._n]
        while len(positions) * dt < _LONGEST_PREVIEW:
            command = twin.step(positions[-1], dt)
            positions.append(positions[-1] if command.at_rest and command.state is State.MOVING else commanded - offset)
            if command.at_rest and command.state is not State.MOVING:
                break
        return Preview(command.state, command.reason, (len(positions) - 1) * dt, np.array(positions))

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
        self._tick = specialized_tick(self._scenes)
