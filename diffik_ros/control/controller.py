"""The controller's public face: commands in, one `step` per tick."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from diffik_ros.checks import as_array, as_floats, as_number, as_pose, as_poses, as_positive
from diffik_ros.collision import Body, Obstacle
from diffik_ros.collision.shapes import as_obstacles
from diffik_ros.collision.surroundings import Surroundings
from diffik_ros.control.avoidance import Avoider
from diffik_ros.control.command import Command, Progress, State
from diffik_ros.control.configuring import make_core, set_speeds
from diffik_ros.control.orders import Order, errors_to
from diffik_ros.control.pilot import Pilot
from diffik_ros.control.settings import Settings
from diffik_ros.control.tick import drive, observe
from diffik_ros.errors import InputError
from diffik_ros.kinematics import Chain, analyze

MAX_DT = 0.05  # s: a longer tick counts as this long, so that a late one is no big step
MAX_PATH = 100_000
_FARTHEST = 1e6  # m, or m/s
_FLOAT = np.dtype(float)
_pack = tuple.__new__  # a third of the cost of calling Command


class Controller:
    """Moves a chain's tool in straight lines, inside every limit.

    Commands may come at any moment, and a bad one raises `InputError` and changes nothing. It reads no clock, so a
    run repeats exactly. All compiling is done here in the constructor. Use it from one thread at a time.
    """

    def __init__(self, chain: Chain, settings: Settings | None = None) -> None:
        if not isinstance(chain, Chain):
            raise InputError(f"chain: expected a Chain, got {chain!r:.80}")
        settings = _as_settings(Settings() if settings is None else settings)
        self.chain, self._core = chain, make_core(chain, settings)
        self.body: Body | None = None
        self._avoiders, self._surroundings = None, None
        if settings.avoid_collisions:
            self.body = Body(chain, settings.link_radius, settings.ignored_pairs, settings.collision_margin)
            avoider = Avoider()
            self._avoiders = avoider.memory
            self._surroundings = Surroundings(chain, self.body, settings.collision_margin, avoider.scene)
        self._pilot = Pilot(chain, settings, self._core, self._avoiders, self._surroundings)

        dof, joints = len(chain.joint_names), self._core.joints
        self._memory, self._shape, self._has_measured = self._core.memory, (dof,), False
        self._reported = self._core.tracker.reported[:dof]
        self._position, self._velocity = joints.position[:dof], joints.velocity[:dof]
        self._compile()

    @property
    def settings(self) -> Settings:
        """Assign new settings to change the speed limits or `reconfigure`, in mid-move too."""
        return self._pilot.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        _as_settings(settings)
        for field in dataclasses.fields(Settings):
            if not field.metadata["live"] and getattr(settings, field.name) != getattr(self.settings, field.name):
                raise InputError(f"{field.name} cannot change while running; make a new Controller with it")
        set_speeds(self._core, self.chain, settings)
        self._pilot.settings, self._pilot.verdict = settings, None

    def move_to(self, goal: ArrayLike) -> None:
        """Go to a 4x4 pose in the base frame, and stop there."""
        pose = as_pose(goal, "goal")
        entries = pose.ravel().tolist()
        _check_size(abs(entries[3]) + abs(entries[7]) + abs(entries[11]), "goal")
        self._pilot.take(Order(pose[None], None, entries))

    def follow(self, poses: ArrayLike) -> None:
        """Go through n x 4 x 4 poses in straight lines with rounded corners, and stop at the last."""
        path = as_poses(poses, "poses")
        if not 1 <= len(path) <= MAX_PATH:
            raise InputError(f"poses: expected 1 to {MAX_PATH}, got {len(path)}")
        _check_size(np.abs(path).max(), "poses")
        self._pilot.take(Order(path, None, path.ravel().tolist() if len(path) == 1 else None))

    def jog(self, twist: ArrayLike) -> None:
        """Move at a twist in base axes, about the tool, linear part first. It lapses after `jog_timeout`."""
        values, order = as_array(twist, "twist", (6,)), self._pilot.order
        size = math.hypot(*values.tolist())
        _check_size(size, "twist")
        if size > 1e-9:
            self._pilot.take(Order(twist=values))
        elif order is not None and order.twist is not None and self._pilot.state is State.MOVING:
            self._core.jog_left = 0.0  # brakes along the line, which `stop` does not
        else:
            self.stop()

    def stop(self) -> None:
        """Brake as hard as the acceleration limit allows, and become idle."""
        self._pilot.halt(State.IDLE)

    def abort(self, reason: str) -> None:
        """Brake, and stay in `fault` with this reason until a new command."""
        self._pilot.halt(State.FAULT, str(reason))

    def reset(self) -> None:
        """Forget the motion without braking, because the arm is no longer on it: a simulator was reset, say."""
        self._pilot.release()

    def coast(self, seconds: float) -> None:
        """Account for time in which no command went out.

        The arm has then kept its last velocity, or followed a trajectory's braking tail, or held its last position.
        """
        elapsed, output = as_number(seconds, "seconds", 0.0), self.settings.output
        braking = float(np.abs(self._velocity).max()) / self.settings.max_joint_acceleration
        if braking == 0.0 or elapsed == 0.0 or output == "position":
            return
        share = 0.0 if output == "velocity" else min(elapsed / braking, 1.0)
        travel = self._velocity * (elapsed if output == "velocity" else braking * share * (1.0 - 0.5 * share))
        self._core.joints.q[: len(travel)] += travel
        self._position += travel
        self._velocity *= 1.0 - share
        self._core.guide.adrift = self._core.turning = True

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace all obstacles, in mid-move too."""
        checked = as_obstacles(obstacles)
        if self._surroundings is not None:
            self._surroundings.replace(checked)
            self._pilot.verdict = None
        elif checked:
            raise InputError("obstacles would not be avoided: make the Controller with Settings(avoid_collisions=True)")

    def set_held_objects(self, objects: Sequence[Obstacle]) -> None:
        """Replace what the tool carries. The shapes are in the tool's frame, and an empty list puts them down."""
        if self._surroundings is not None:
            self._surroundings.hold(objects, np.eye(4))
            self._pilot.verdict = None
        elif as_obstacles(objects):
            raise InputError("held objects need a Controller with Settings(avoid_collisions=True)")

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where joints outside the chain are, such as fingers or a second arm. Those left out stay."""
        if self._surroundings is not None:
            self._surroundings.set_other_joints(positions)

    def step(self, measured_q: ArrayLike | None, dt: float) -> Command:
        """The command for the next `dt` seconds.

        A measurement that is `None` or not finite is a fault, and the arm is braked from its last command.
        """
        if type(dt) is not float or not 1e-6 <= dt <= MAX_DT:
            dt = min(max(as_positive(dt, "dt"), 1e-9), MAX_DT)
        if type(measured_q) is np.ndarray and measured_q.dtype is _FLOAT and measured_q.shape == self._shape:
            self._reported[...] = measured_q
        else:
            self._reported[...] = np.nan if measured_q is None else as_floats(measured_q, "measured_q", self._shape)
        if not self._has_measured:
            self._meet_arm()

        pilot, memory = self._pilot, self._memory
        if event := observe(memory, dt):
            pilot.handle(event)
        if event := drive(memory, pilot.legs, self._avoiders, dt):
            pilot.scout.dt = dt
            pilot.handle(event)
        return _pack(Command, (self._position.copy(), self._velocity.copy(), pilot.state, pilot.reason, pilot.at_rest))

    def progress(self) -> Progress:
        """How the arm stood at the last measurement. It costs several ticks, so ask only when needed."""
        if not self._has_measured:
            raise InputError("progress: nothing has been measured yet; call step first")
        q, order = self._core.tracker.measured[: self._shape[0]], self._pilot.order
        pose, analysis = self.chain.pose(q), analyze(self.chain.jacobian(q))
        errors = (0.0, 0.0) if order is None or order.poses is None else errors_to(self._memory, pose, order.poses[-1])
        return Progress(*errors, float(analysis.singular_values[-1]), analysis.condition, pose)

    def _meet_arm(self) -> None:
        q, tracker = as_array(self._reported, "the first measured_q", self._shape), self._core.tracker
        tracker.measured[: len(q)] = tracker.smooth[: len(q)] = q
        self._core.rest_posture[: len(q)] = self.settings.rest_posture or q
        self._pilot.hold.adopt()
        self._has_measured = True

    def _compile(self) -> None:
        """Call every kernel once, at rest, so that no tick has to wait for the compiler."""
        for order in (Order(twist=np.ones(6)), Order(poses=np.eye(4)[None])):
            self._pilot.lay(order)
        self._pilot.scout.compile(self._pilot.legs)
        observe(self._memory, 0.01)
        drive(self._memory, self._pilot.legs, self._avoiders, 0.01)
        self.stop()


def _as_settings(settings: Settings) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(f"settings: expected a Settings, got {settings!r:.80}")
    return settings


def _check_size(size: float, name: str) -> None:
    if size > _FARTHEST:
        raise InputError(f"{name}: expected metres and radians, got a value of about {size:.0e}")
