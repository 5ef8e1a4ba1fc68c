"""One episode: an arm, its settings and its servos, all drawn from its number, and the record of its ticks."""

import itertools
import math

import numpy as np
from scipy.spatial.transform import Rotation

from diffik_ros import Box, Chain, Controller, Floor, Settings, Sphere
from diffik_ros.ik.steps import METHODS
from soak.arm import Arm
from soak.checks import PATIENCE, Order, Record, Rules
from soak.distances import Block, gaps
from soak.servo import HONEST_FAULTS, LIES, Servo

_FLEET = 200  # arms that avoid collisions. Each one's body is surveyed once, and then comes from the cache.
_ROOM = 0.04  # m around the arm at its start, and around a new obstacle
_GROUND = 100.0  # m, the edge of the block that stands for a floor


class Episode:
    """Runs ticks, and notes what `checks` needs. `moves` gives the commands."""

    def __init__(self, number: int) -> None:
        self.rng = rng = np.random.default_rng(number)
        self.avoids, self.flawless, self.by_velocity = (rng.random(3) < (0.2, 0.4, 0.15)).tolist()
        self.arm = arm = Arm(np.random.default_rng([1, number % _FLEET]) if self.avoids else rng)
        self.settings = settings = _settings(rng, arm.dof, self.avoids, self.by_velocity)
        self.controller = Controller(Chain.from_urdf_string(arm.urdf(), "base", "tip"), settings)
        self.faults = () if self.flawless else HONEST_FAULTS if self.avoids else HONEST_FAULTS + LIES

        tick, unevenness = (
            log_uniform(rng, 0.004, 0.04) if rng.random() < 0.985 else 0.001,
            rng.choice([0, 0, 0.2, 0.9]),
        )
        self.tick_length = tick
        self._ticks = itertools.cycle(np.minimum(tick * (1 + unevenness * rng.uniform(-1, 1, 509)), 0.05).tolist())
        self._pairs = self._pairs_to_check() if self.avoids else []
        self.servo = Servo(rng, self._start(), np.isinf(arm.upper), self.by_velocity, self.flawless)
        self.rows: list[tuple] = []
        self.orders, self.speeds, self.scenes = [Order(0, "none")], [], [(0, [])] if self.avoids else []
        self.apply(settings)
        self.run(0.0)

    def run(self, seconds: float, until_rest: bool = False) -> None:
        """One tick at least."""
        step, servo, note = self.controller.step, self.servo, self.rows.append
        for dt in self._ticks:
            command = step(servo.report, dt)
            note((dt, servo.report, servo.q, *command))
            servo.advance(command, dt)
            seconds -= dt
            if seconds <= 0.0 or (until_rest and command.at_rest):
                self.at_rest = command.at_rest
                return

    def finish(self) -> bool:
        """Leave the move alone. Gives whether it ended."""
        self.run(PATIENCE, until_rest=True)
        return self.at_rest

    def note(self, kind: str, pose: np.ndarray | None = None, joints: np.ndarray | None = None) -> None:
        self.orders.append(Order(len(self.rows), kind, pose, joints))

    def apply(self, settings: Settings) -> None:
        self.controller.settings = self.settings = settings
        speeds = _tightest(self.arm.speed, settings.max_joint_velocity, settings.joint_velocity_limits)
        self.speeds.append((len(self.rows), speeds))

    def furnish(self) -> None:
        """Put new obstacles beside the resting arm, where it may well go next."""
        rng, q = self.rng, self.servo.q
        axes = self.arm.place(np.vstack([q, q + rng.normal(0.0, 0.5, (6, len(q)))]))[1]
        here, obstacles, blocks = axes[:, :, :1], [], []
        for spot in axes[rng.integers(len(axes) // 2, len(axes), 6), 1, np.arange(1, 7)]:
            pose, size, shape = _pose(spot, rng.uniform(-3, 3, 3)), rng.uniform(0.005, 0.3, 3), rng.random()
            if shape < 0.45:
                obstacle, block = Sphere(spot, size[0] / 2), Block(pose, np.zeros(3), size[0] / 2)
            elif shape < 0.9:
                obstacle, block = Box(pose, size), Block(pose, size, 0.0)
            else:
                height = here[..., 2].min() - 0.1 - size[0]
                below = _pose((0.0, 0.0, height - _GROUND / 2), np.zeros(3))
                obstacle, block = Floor(height), Block(below, np.full(3, _GROUND), 0.0)
            if all(gap[0] > _ROOM for *_, gap in gaps(here, self.arm.radii, [], [block], _ROOM)):
                obstacles.append(obstacle)
                blocks.append(block)
        self.controller.set_obstacles(obstacles)
        self.scenes.append((len(self.rows), blocks))

    def rules(self) -> Rules:
        settings, free = self.settings, np.full(self.arm.dof, np.inf)
        return Rules(
            self.arm,
            _tightest(free, settings.max_joint_acceleration, settings.joint_acceleration_limits),
            _tightest(free, settings.max_joint_jerk, settings.joint_jerk_limits),
            _pose(settings.tool_offset[:3], settings.tool_offset[3:]),
            settings.position_tolerance,
            settings.orientation_tolerance,
            all(settings.weights),
            self.by_velocity,
            self._pairs,
        )

    def record(self) -> Record:
        dt, reported, actual, position, velocity, states, _, at_rest = zip(*self.rows, strict=True)
        missing = np.full(self.arm.dof, np.nan)
        reported = [missing if report is None else report for report in reported]
        joints = (np.concatenate(each).reshape(len(dt), -1) for each in (reported, actual, position, velocity))
        flags = np.array(states, dtype=object), np.array(at_rest)
        return Record(np.array(dt), *joints, *flags, self.orders, self.speeds, self.scenes, self.flawless)

    def _pairs_to_check(self) -> list[tuple[int, int]]:
        """All but neighbours, and those of which the controller says that it cannot keep them apart."""
        notes, solid = " ".join(self.controller.body.notes), self.arm.solid
        pairs = itertools.combinations(range(len(solid)), 2)
        return [(a, b) for a, b in pairs if solid[b] - solid[a] > 1 and f"l{solid[a]}:l{solid[b]}" not in notes]

    def _start(self) -> np.ndarray:
        """A posture with room, or else the best of many. Some arms start at all zeros, where they are singular."""
        postures = self.arm.postures(self.rng, 64)
        postures[0] *= self.rng.random() < 0.8
        room = np.full(len(postures), _ROOM)
        for *_, gap in gaps(self.arm.place(postures)[1], self.arm.radii, self._pairs, [], _ROOM) if self.avoids else ():
            room = np.minimum(room, gap)
        return postures[room.argmax()]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * math.exp(rng.random() * math.log(high / low))


def _settings(rng: np.random.Generator, dof: int, avoids: bool, by_velocity: bool) -> Settings:
    def each(low: float, high: float) -> tuple[float, ...]:
        return tuple(log_uniform(rng, low, high) for _ in range(dof)) if rng.random() < 0.3 else ()

    return Settings(
        max_joint_velocity=log_uniform(rng, 0.5, 4.0),
        max_joint_acceleration=log_uniform(rng, 2.0, 40.0),
        max_joint_jerk=log_uniform(rng, 30.0, 10000.0),
        joint_velocity_limits=each(0.3, 5.0),
        joint_acceleration_limits=each(1.0, 50.0),
        joint_jerk_limits=each(20.0, 10000.0),
        joint_weights=each(0.3, 10.0),
        max_linear_speed=log_uniform(rng, 0.2, 2.0),
        max_angular_speed=log_uniform(rng, 0.6, 5.0),
        output="velocity" if by_velocity else str(rng.choice(["trajectory", "position"])),
        method=str(rng.choice(METHODS)) if rng.random() < 0.2 else "adaptive",
        pose_error="screw" if rng.random() < 0.2 else "line",
        position_tolerance=log_uniform(rng, 5e-4, 3e-3),
        orientation_tolerance=log_uniform(rng, 5e-3, 3e-2),
        path_tolerance=log_uniform(rng, 1e-4, 1e-2),
        tool_offset=tuple(rng.uniform(-1, 1, 6) * np.repeat([0.1, 3.0], 3) * (rng.random() < 0.3)),
        weights=(1, 1, 1, 0, 0, 0) if rng.random() < (0.4 if dof < 6 else 0.1) else (1,) * 6,
        reconfigure=rng.random() < 0.3,
        avoid_collisions=avoids,
    )


def _tightest(described: np.ndarray, common: float, each: tuple[float, ...]) -> np.ndarray:
    return np.min([described, np.full(len(described), common), each or described], axis=0)


def _pose(xyz: object, rpy: object) -> np.ndarray:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("xyz", rpy).as_matrix(), xyz
    return pose
