"""The node's core on a made-up clock, with an ideal arm. This imports no ROS."""

import itertools

import numpy as np
from own_arm import ACCELERATION, CHAIN, FAR, PERIOD, START

from diffik_ros import Controller, Settings
from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.ros.node.core.commands import PoseGoal, StreamId, StreamKind, TwistSample
from diffik_ros.ros.node.core.joint_states import JointReport
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs import Delay
from diffik_ros.ros.node.core.receiver import Receiver
from diffik_ros.ros.node.core.window import sample

TARGET, TWIST, JOINT_JOG = map(StreamId, StreamKind)
NAMES = tuple(CHAIN.joint_names)
SETTINGS = {
    "max_joint_velocity": 1.0,
    "max_joint_acceleration": ACCELERATION,
    "max_linear_speed": 0.3,
    "jump_confirmation": 0.25,
}


def twist(*values, frame=""):
    return TwistSample(TWIST, np.array(values, dtype=float), frame)


class CoreBench:
    """`report` turns the arm's joints into a list of {name: position}, one for each message. A test may replace it."""

    def __init__(
        self, output="velocity", start=True, postures=None, joints=NAMES, chain=CHAIN, options=None, **settings
    ):
        self.output, self.joints, self.chain = output, list(joints), chain
        self.settings = Settings(**{**SETTINGS, "output": output, **settings})
        self.receiver = Receiver("/arm/commands", "/arm", subscribers=1, known=True)
        self.core = NodeCore(options or NodeOptions(), self.settings, postures or {}, self.receiver)
        self.core.wrench_topic = "/wrench"
        self.now = 100.0
        self.q, self.velocity, self.plan = START.copy(), np.zeros(6), None
        self.sent = []
        self.states = set()
        self._numbers = itertools.count(1)
        self.behave()
        if start:
            self.attach()
            self.until(lambda: self.state == "idle")

    def attach(self):
        self.core.attach(Controller(self.chain, self.core.settings), self.joints, "/joint_states")

    def behave(self):
        self.report = lambda joints: [{**joints, "finger": 0.4}]
        self.obeys = True
        self.report_age = 0.0  # s; only in trajectory output, where the arm's past is known

    @property
    def state(self):
        return self.core.tracker.state

    @property
    def reason(self):
        return str(self.core.tracker.reason or "")

    @property
    def refusal(self):
        return str(self.core.tracker.refusal or "")

    @property
    def log(self):
        return "\n".join(line.text for line in self.core.tracker.log)

    @property
    def tool(self):
        return CHAIN.pose(self.q)

    def reports(self):
        q = sample(self.plan, self.now - self.report_age)[1] if self.report_age and self.plan else self.q.tolist()
        messages = self.report(dict(zip(NAMES, q, strict=True)))
        return [JointReport(tuple(joints), list(joints.values()), self.now, self.report_age) for joints in messages]

    def tick(self, *commands, dt=PERIOD, reports=None, **options):
        """Let `dt` pass, run one tick, and hand its output to the arm."""
        self.advance(dt)
        self.core.tick(self.now, self.reports() if reports is None else reports, commands, **options)
        self.states.add(self.state)
        self.deliver()

    def advance(self, dt):
        self.now += dt
        if self.obeys and self.plan:
            self.q = np.array(sample(self.plan, self.now)[1])
        elif self.obeys:
            self.q = self.q + self.velocity * dt

    def deliver(self):
        for item in self.core.take_output():
            if isinstance(item, Delay):
                self.advance(item.seconds)
            else:
                self.sent.append(item)
                self.apply(item)

    def apply(self, command):
        if self.output == "trajectory":
            start = command.stamp or self.now
            knots = [(start + time - command.origin, *rest) for time, *rest in command.knots]
            present = [(self.now, self.q.tolist(), knots[0][2])] if knots[0][0] > self.now else []
            self.plan = present + knots
            return
        values = np.array([command.values[self.joints.index(name)] for name in NAMES])
        if self.output == "velocity":
            self.velocity = values
        elif self.obeys:
            self.q = values

    def run(self, seconds, *commands):
        """Tick for this long, with the same commands in every tick."""
        for _ in range(round(seconds / PERIOD)):
            self.tick(*commands)

    def until(self, condition, *commands, seconds=15.0):
        for _ in range(round(seconds / PERIOD)):
            if condition():
                return
            self.tick(*commands)
        raise AssertionError(f"after {seconds:g} s the state is {self.state.value} ({self.reason})")

    def settle(self):
        self.until(lambda: self.core.loop.output.silent)

    def name(self, goal, frame=""):
        """A 4x4 pose or a goal, as a goal with an id of its own."""
        goal = PoseGoal(goal, frame) if isinstance(goal, np.ndarray) else goal
        goal.id = f"goal {next(self._numbers)}"
        return goal

    def send(self, goal, frame=""):
        goal = self.name(goal, frame)
        self.tick(goal)
        return goal

    def outcome(self, goal):
        """The outcome and then its reason, once the goal has ended."""
        self.until(lambda: goal.id in self.core.tracker.ended)
        record = self.core.tracker.ended[goal.id]
        return f"{record.state.value} {record.reason or ''}".rstrip()

    def go(self, goal, frame=""):
        return self.outcome(self.send(goal, frame))

    def under_way(self):
        goal = self.send(FAR)
        self.until(lambda: np.abs(self.q - START).max() > 0.12)
        return goal

    def is_at(self, pose, metres=1e-3, radians=1e-2):
        distance, angle = pose_distance(self.tool, pose)
        return distance <= metres and angle <= radians

    def assert_braked(self):
        """In velocity output: it ended on repeated zeros, within the acceleration limit."""
        self.settle()
        velocities = np.array([command.values for command in self.sent])
        assert np.abs(velocities).max() > 0.1 and not velocities[-3:].any()
        assert np.abs(np.diff(velocities, axis=0)).max() <= ACCELERATION * PERIOD * 1.001

    def assert_stays(self, *commands):
        count = len(self.sent)
        self.run(0.4, *commands)
        assert len(self.sent) == count and not self.velocity.any()
