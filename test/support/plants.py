"""Arms that a controller drives in the library's tests, and a loop that holds every tick to the limits."""

from collections import deque

import numpy as np

from diffik_ros import Chain, Controller, Settings
from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.resources import share_path

HOME = np.array([0.2, -1.4, 1.6, -1.7, -1.4, 0.3])
BRISK = {"max_joint_velocity": 1.5, "max_joint_acceleration": 8.0, "max_linear_speed": 0.5, "max_angular_speed": 1.5}
QUARTER = np.pi / 2


def our_arm():
    return Chain.from_urdf(share_path("urdf/diffik_arm.urdf"), "base_link", "tool0")


def six_joints(**limits):
    """Our arm's dimensions, with any limits."""
    d, a = (0.1625, 0, 0, 0.1333, 0.0997, 0.0996), (0, -0.425, -0.3922, 0, 0, 0)
    return Chain.from_dh(d, a, (QUARTER, 0, 0, QUARTER, -QUARTER, 0), **limits)


def seven_joints():
    alpha, limit = QUARTER * np.array([-1, 1, 1, -1, -1, 1, 0]), np.array([2.9, 2.1, 2.9, 2.1, 2.9, 2.1, 3.0])
    return Chain.from_dh((0.36, 0, 0.42, 0, 0.4, 0, 0.13), np.zeros(7), alpha, lower=-limit, upper=limit)


def shifted(pose, x=0.0, y=0.0, z=0.0):
    moved = pose.copy()
    moved[:3, 3] += x, y, z
    return moved


def distance_from_segment(points, start, end):
    line, offsets = end - start, np.asarray(points) - start
    along = np.clip(offsets @ line / max(line @ line, 1e-18), 0, 1)
    return np.linalg.norm(offsets - np.outer(along, line), axis=1)


class Servo:
    """Follows position commands after a delay and a lag, short by `sag`, at no more than `top_speed`."""

    def __init__(self, q, delay=0, lag=0.0, sag=0.0, noise=0.0, top_speed=np.inf, report_every=1):
        self.q, self.lag, self.sag, self.noise, self.top_speed = np.array(q, float), lag, sag, noise, top_speed
        self.queue, self.rng = deque([None] * delay), np.random.default_rng(1)
        self.report_every, self.ticks, self.report = report_every, 0, None

    def measure(self):
        if self.ticks % self.report_every == 0:
            self.report = self.q + self.rng.normal(0, self.noise, len(self.q))
        self.ticks += 1
        return self.report

    def apply(self, command, dt):
        self.queue.append(command)
        if (due := self.queue.popleft()) is not None:
            travel = self.travel(due, dt)
            self.q = self.q + travel * min(1.0, self.top_speed * dt / max(np.abs(travel).max(), 1e-15))

    def travel(self, command, dt):
        return (command.position - self.sag - self.q) * dt / (self.lag + dt)


class Motor(Servo):
    """Follows velocity commands alone, off by `gain`."""

    def __init__(self, q, gain=1.0, **options):
        super().__init__(q, **options)
        self.gain = gain

    def travel(self, command, dt):
        return command.velocity * self.gain * dt


class Loop:
    """A controller and an arm. `joints` and `commands` record every tick."""

    def __init__(self, chain, plant=HOME, dt=0.004, **settings):
        self.chain, self.dt = chain, dt
        self.plant = plant if isinstance(plant, Servo) else Servo(plant)
        self.controller = Controller(chain, Settings(**{**BRISK, **settings}))
        self.joints, self.commands = [self.plant.q], []
        self.fastest, self.acceleration, self.last_dt = 0.0, 0.0, dt
        self.tick()

    @property
    def pose(self):
        return self.chain.pose(self.plant.q)

    @property
    def command(self):
        return self.commands[-1]

    def tick(self, count=1):
        for _ in range(count):
            self.accept(self.controller.step(self.plant.measure(), self.dt))
        return self.command

    @staticmethod
    def limit(described, common, each):
        return np.minimum(np.minimum(described, common), each or np.inf)

    def accept(self, command):
        settings, chain = self.controller.settings, self.chain
        if self.commands:
            before, dt = self.command, self.dt
            fastest = self.limit(chain.max_velocity, settings.max_joint_velocity, settings.joint_velocity_limits)
            assert (np.abs(command.velocity) <= np.maximum(fastest, self.fastest) + 1e-9).all()
            self.fastest = np.maximum(fastest, self.fastest * (not command.at_rest))  # a limit lowered in mid-move
            most = self.limit(
                chain.max_acceleration, settings.max_joint_acceleration, settings.joint_acceleration_limits
            )
            acceleration = (command.velocity - before.velocity) / dt
            assert (np.abs(acceleration) <= most * (1 + 1e-7)).all()
            jerk = np.abs(acceleration - self.acceleration) / (0.5 * (dt + self.last_dt))
            assert (
                jerk <= self.limit(chain.max_jerk, settings.max_joint_jerk, settings.joint_jerk_limits) * 1.0001
            ).all()
            self.acceleration, self.last_dt = acceleration, dt
            if not before.at_rest and settings.output != "velocity":
                assert (command.position >= np.minimum(chain.lower, before.position) - 1e-9).all()
                assert (command.position <= np.maximum(chain.upper, before.position) + 1e-9).all()
                travel = 0.5 * (before.velocity + command.velocity) * dt
                assert (np.abs(command.position - before.position - travel) <= 0.25 * most * dt**2 + 1e-12).all()
        self.commands.append(command)
        self.plant.apply(command, self.dt)
        self.joints.append(self.plant.q)

    def finish(self, patience=60.0):
        """Tick until it rests. Gives the last command."""
        for _ in range(int(patience / self.dt)):
            if self.tick().at_rest:
                assert not self.command.velocity.any()
                return self.command
        raise AssertionError(f"still {self.command.state} after {patience} s")

    def go(self, goal, patience=60.0):
        """A whole move, which may say `reached` only if that is true."""
        self.joints = [self.plant.q]
        self.controller.move_to(goal)
        if self.finish(patience).state == "reached" and all(self.controller.settings.weights):
            metres, radians = pose_distance(self.pose, goal)
            assert metres <= 1e-3 and radians <= 1e-2
        return self.command

    def seconds(self):
        return (len(self.joints) - 1) * self.dt

    def points(self):
        return np.array([self.chain.pose(q)[:3, 3] for q in self.joints])

    def speeds(self):
        return np.linalg.norm(np.diff(self.points(), axis=0), axis=1) / self.dt

    def off_line(self, goal):
        points = self.points()
        return distance_from_segment(points, points[0], goal[:3, 3]).max()
