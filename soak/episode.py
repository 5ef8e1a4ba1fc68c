"""An episode: a controller and a simulated arm that are taken through a scenario's steps, with every tick recorded."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import diffik_ros
from diffik_ros import Box, Chain, Controller, Floor, Settings, Sphere
from soak.arm import RandomArm
from soak.checks.clearance import as_block
from soak.checks.record import PATIENCE, Order, Record, Rules, Surface, Touch
from soak.scenario import Scenario, Step, pose_from
from soak.sensor import Sensor
from soak.servo import Flaws, Servo

# The steps that are calls of the controller, and which of a step's keys are passed on, in order.
# A step's other keys are facts for the checks. Every key must be a field of `Order`.
COMMANDS = {
    "move_to": ("pose", "stamp"),
    "track": ("pose", "stamp"),
    "follow": ("poses", "schedule"),
    "move_circular": ("via", "pose"),
    "move_sequence": ("poses", "vias", "radii"),
    "move_joints": ("joints",),
    "jog": ("twist",),
    "jog_joints": ("velocities",),
    "comply": ("stiffness", "wrench"),
    "stop": (),
    "abort": ("reason",),
}
# A release that lacks one of these settings is run without it, and still held to its guarantee.
_NEWER_SETTINGS = {"jump_confirmation", "target_smoothing", "path_orientation_tolerance", "arm_latency"}
_NEWER_SETTINGS -= {setting.name for setting in dataclasses.fields(Settings)}
_SURFACE_DAMPING = 1e-4  # m^2: keeps an arm that cannot move along the surface's normal from leaping


class NeverEnded(Exception):
    """A move was left alone, and did not end within PATIENCE."""


class Episode:
    """Does steps, and adds them to `scenario`, which therefore always replays what has happened so far."""

    def __init__(self, setup: Scenario) -> None:
        """Stand at the start of `setup`. Its moves are not made."""
        self.scenario = dataclasses.replace(setup, moves=[])
        self.arm = RandomArm(setup.arm)
        settings = Settings(**{name: value for name, value in setup.settings.items() if name not in _NEWER_SETTINGS})
        self.controller = Controller(Chain.from_urdf_string(self.arm.urdf(), "base", "tip"), settings)
        self.flaws = Flaws(**setup.servo)
        self.servo = Servo(self.flaws, np.array(setup.start), np.isinf(self.arm.upper), settings.output == "velocity")
        self.sensor: Sensor | None = None
        self.at_rest = True
        self.time = 0.0
        self.rows: list[tuple] = []  # one for each tick
        self.move_ticks: list[int] = []  # the tick at which each move began
        self.orders = [Order(0, "none")]
        self.scenes: list[tuple[int, list]] = [(0, [])]

        self._tick_lengths = itertools.cycle(setup.ticks)
        self._speed_limits: list[tuple[int, np.ndarray]] = []
        self._speed_scales: list[tuple[int, float]] = []
        self._surfaces: list[Surface] = []
        self._touches: dict[int, tuple] = {}  # the fields of `Touch`, for each tick with a sensor
        self._displacements: list[int] = []
        self._faults: list[tuple[int, float, str]] = []
        self.change_settings()
        self.wait(0.0)

    def begin_move(self) -> None:
        """The steps from here on belong together: shrinking first keeps or drops them as one."""
        self.scenario.moves.append([])
        self.move_ticks.append(len(self.rows))

    def do(self, step: Step) -> None:
        """Do one step.

        Args:
            step: `do` names a command or a method of this class. `then` is the time to wait after it, in seconds.
                `times` repeats both. The other keys are its arguments.

        Raises:
            NeverEnded: The step waited for the end of a move in vain.
        """
        self.scenario.moves[-1].append(step)
        arguments = dict(step)
        name = arguments.pop("do")
        seconds = arguments.pop("then", None)
        for _ in range(arguments.pop("times", 1)):
            if name in COMMANDS:
                self.orders.append(Order(len(self.rows), name, **arguments))
                self._call(name, [arguments[key] for key in COMMANDS[name] if key in arguments])
            else:
                getattr(self, name)(**arguments)
            if seconds is not None:
                self.wait(seconds)

    def wait(self, seconds: float, until_rest: bool = False) -> None:
        """Run ticks, one at least."""
        step = self.controller.step
        servo = self.servo
        for dt in self._tick_lengths:
            if self.sensor:
                self._sense(self.sensor)
            command = step(servo.report, dt)
            self.rows.append((dt, servo.report, servo.q, *command))
            servo.advance(command, dt)
            seconds -= dt
            self.time += dt
            # A command that waits for a sound report is at rest and yet `moving`. A compliant arm is never at rest.
            self.at_rest = command.state != "moving" and (command.at_rest or self._is_compliant)
            if seconds <= 0.0 or (until_rest and self.at_rest):
                return

    def finish(self) -> None:
        """Leave the move alone until it ends."""
        self.wait(PATIENCE, until_rest=True)
        if not self.at_rest:
            raise NeverEnded

    def change_settings(self, **changes: Any) -> None:
        """Change live settings."""
        settings = self.controller.settings = dataclasses.replace(self.controller.settings, **changes)
        limits = _tightest(self.arm.speed, settings.max_joint_velocity, settings.joint_velocity_limits)
        self._speed_limits.append((len(self.rows), limits))
        if "speed_scale" in changes:
            self._speed_scales.append((len(self.rows), changes["speed_scale"]))

    def suffer(self, **fault: Any) -> None:
        """See `Servo.suffer`."""
        self._faults.append((len(self.rows), fault["seconds"], fault["fault"]))
        self.servo.suffer(**fault)

    def displace(self, joints: Sequence[float]) -> None:
        """Put the arm elsewhere, if it rests."""
        if self.at_rest:
            self._displacements.append(len(self.rows))
            self.servo.displace(np.array(joints))

    def set_obstacles(self, obstacles: list[dict[str, Any]]) -> None:
        """Each has a `pose` and a `size` (a box), a `centre` and a `radius` (a sphere), or a `height` (a floor)."""
        shapes = [Box if "size" in each else Sphere if "radius" in each else Floor for each in obstacles]
        self.controller.set_obstacles([shape(*each.values()) for shape, each in zip(shapes, obstacles, strict=True)])
        self.scenes.append((len(self.rows), [as_block(each) for each in obstacles]))

    def place_surface(self, point: Sequence[float], inward: Sequence[float]) -> None:
        """Put a frictionless plane in the tool point's way, unknown to the controller. The arm yields to it."""
        normal = np.array(inward) / np.linalg.norm(inward)
        surface = Surface(len(self.rows), None, normal, float(normal @ point))
        chain = self.controller.chain
        tool = np.array(self.controller.settings.tool_offset[:3])

        def push_out(q: np.ndarray) -> np.ndarray:
            for _ in range(2):  # Newton's method, along the least joint motion
                tip = chain.pose(q)
                lever = tip[:3, :3] @ tool
                depth = surface.depth(tip[:3, 3] + lever)
                if depth <= 0.0:
                    break
                x, y, z = lever
                moment = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]]) @ normal
                gradient = np.concatenate([normal, moment]) @ chain.jacobian(q)
                q = q - depth * gradient / (gradient @ gradient + _SURFACE_DAMPING)
            return q

        self._surfaces.append(surface)
        self.servo.yield_to_surface = push_out

    def remove_surface(self) -> None:
        """Take that plane away."""
        if self.servo.yield_to_surface:
            self._surfaces[-1] = self._surfaces[-1]._replace(end=len(self.rows))
            self.servo.yield_to_surface = None

    def mount_sensor(self, noise: float) -> None:
        """From now on, a force sensor with this much noise, in N, is read before each tick."""
        self.sensor = Sensor(noise)

    def remove_sensor(self) -> None:
        """Take it away, and with it the wall and the hand."""
        self.sensor = None

    def fail_sensor(self, fault: str) -> None:
        """See `Sensor.fault`."""
        self.sensor.fault = fault

    def place_wall(self, point: Sequence[float], inward: Sequence[float], stiffness: float) -> None:
        """Put a plane in the tool point's way that pushes back like a spring, in N/m. The arm does not yield to it."""
        normal = np.array(inward) / np.linalg.norm(inward)
        self.sensor.wall = Surface(len(self.rows), None, normal, float(normal @ point))
        self.sensor.stiffness = stiffness

    def push(self, force: Sequence[float]) -> None:
        """Let a hand push on the tool point, in N along the base's axes."""
        self.sensor.hand = np.array(force)

    def rules(self) -> Rules:
        """What the controller was asked to keep."""
        settings = self.controller.settings
        unlimited = np.full(self.arm.dof, np.inf)
        limits = self.controller.limits
        tool_rotation = Rotation.from_euler("xyz", settings.tool_offset[3:])
        return Rules(
            arm=self.arm,
            settings=settings,
            acceleration=_tightest(unlimited, settings.max_joint_acceleration, settings.joint_acceleration_limits),
            jerk=_tightest(unlimited, settings.max_joint_jerk, settings.joint_jerk_limits),
            braking=limits.acceleration,
            smoothing_time=float((2.0 * limits.acceleration / limits.jerk).max()),
            tool=pose_from(settings.tool_offset[:3], tool_rotation),
            length=self.controller.chain.length,
            reach=self.arm.reach + float(np.linalg.norm(settings.tool_offset[:3])),
            jump_confirmation=self.scenario.settings.get("jump_confirmation", 0.0),
            link_pairs=self.link_pairs(),
            is_exact=not (self.scenario.servo or self._faults or self._surfaces),
            static_error=float(np.sum(np.abs(self.flaws.sag)) + self.arm.dof * self.flaws.backlash),
            report_period=self.flaws.report_period,
        )

    def record(self) -> Record:
        """What has happened so far."""
        dt, reported, actual, position, velocity, states, reasons, at_rest = zip(*self.rows, strict=True)
        missing = np.full(self.arm.dof, np.nan)

        def stack(rows: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate(rows).reshape(len(dt), -1)

        speed_scale = np.ones(len(dt))
        for tick, scale in self._speed_scales:
            speed_scale[tick:] = scale
        count = len(dt)
        touch = Touch(np.zeros((count, 3)), np.zeros(count), np.full(count, "", dtype=object), np.zeros(count, bool))
        for column, values in zip(touch, zip(*self._touches.values(), strict=True), strict=False):
            column[list(self._touches)] = values
        return Record(
            dt=np.array(dt),
            reported=stack([missing if report is None else report for report in reported]),
            actual=stack(actual),
            position=stack(position),
            velocity=stack(velocity),
            state=np.array(states, dtype=object),
            reason=np.array(reasons, dtype=object),
            at_rest=np.array(at_rest),
            orders=self.orders,
            speed_limits=self._speed_limits,
            speed_scale=speed_scale,
            scenes=self.scenes,
            surfaces=self._surfaces,
            displacements=self._displacements,
            faults=self._faults,
            touch=touch,
        )

    def link_pairs(self) -> list[tuple[int, int]]:
        """The capsules that must not touch: all but neighbours, and those that the controller says it cannot part."""
        if self.controller.body is None:
            return []
        notes = " ".join(self.controller.body.notes)
        links = self.arm.solid_links
        pairs = itertools.combinations(range(len(links)), 2)
        return [(a, b) for a, b in pairs if links[b] - links[a] > 1 and f"l{links[a]}:l{links[b]}" not in notes]

    @property
    def _is_compliant(self) -> bool:
        return self.sensor is not None and self.controller.is_compliant

    def _sense(self, sensor: Sensor) -> None:
        controller = self.controller
        reading = sensor.read(controller.chain.pose(self.servo.q), controller.settings.tool_offset[:3])
        if reading is not None:
            controller.sense(reading)
        self._touches[len(self.rows)] = (sensor.force, controller.settings.max_force, sensor.fault, self._is_compliant)

    def _call(self, name: str, values: list[Any]) -> None:
        if name == "move_sequence":
            moves = [
                diffik_ros.LinearMove(goal, radius) if via is None else diffik_ros.CircularMove(via, goal, radius)
                for goal, via, radius in zip(*values, strict=True)
            ]
            values = [moves]
        if name == "comply":
            values[0] = [np.inf if each is None else each for each in values[0]]
        getattr(self.controller, name)(*values)


def _tightest(described: np.ndarray, common: float, each: tuple[float, ...]) -> np.ndarray:
    return np.min([described, np.full(len(described), common), each or described], axis=0)
