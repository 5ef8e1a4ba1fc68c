"""The core's bench with a gripper on the arm: a lagging servo, and perhaps something between its fingers."""

import math

from core_bench import NAMES, CoreBench
from own_arm import PERIOD, URDF

from diffik_ros.kinematics.chain import Chain
from diffik_ros.ros.controller_info import ControllerInfo
from diffik_ros.ros.node.core.commands import GripperGoal
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.window import sample

STROKE = 0.04  # m
_LAG = 0.03  # s


def finger(name, side, mimic="", start=0.0):
    """A sliding finger that starts `start` from the middle, and moves toward `side` as its joint rises."""
    return f"""<link name="{name}_link"/>
    <joint name="{name}" type="prismatic"><parent link="tool0"/><child link="{name}_link"/>
      <origin xyz="0 {-side * start} 0.05"/><axis xyz="0 {side} 0"/>
      <limit lower="0" upper="{STROKE}" velocity="0.2" effort="40"/>{mimic and f'<mimic joint="{mimic}"/>'}</joint>"""


FINGERS = finger("left", 1) + finger("right", -1, "left")


def with_gripper(parts=FINGERS):
    return URDF.read_text().replace("</robot>", f"{parts}</robot>")


def chain_with(*parts):
    return Chain.from_urdf_string(with_gripper(*parts), "base_link", "tool0")


class GripperBench(CoreBench):
    """`opening` is the fingers', and `setpoint` their servo's. They cannot leave `room`, a range of openings."""

    def __init__(self, output="position", listed=("left",), partial=False, options=None, **settings):
        self.opening = self.setpoint = 1.0
        self.room = (0.0, 1.0)
        self.finger_velocity = 0.0
        self.finger_plan = None
        self.setpoints = []  # one for each tick
        self.integrates = True  # in velocity output, the servo keeps its setpoint against an obstacle
        joints = (*listed, *NAMES)
        options = NodeOptions(**options or {})
        super().__init__(output, start=False, joints=joints, chain=chain_with(), options=options, **settings)
        self.receiver.info = ControllerInfo("/arm", joints, output, takes_partial=partial)
        self.report = lambda joints: [{**joints, "left": self.opening * STROKE, "right": self.opening * STROKE}]
        self.attach()
        self.until(lambda: self.state == "idle")

    @property
    def gripper(self):
        return self.core.status().gripper

    def grip(self, opening):
        return self.go(GripperGoal(opening))

    def advance(self, dt):
        super().advance(dt)
        if self.finger_plan:
            self.setpoint = sample(self.finger_plan, self.now)[1][0] / STROKE
        self.setpoint += self.finger_velocity * dt
        if not self.integrates:
            self.opening = self.setpoint = min(max(self.setpoint, self.room[0]), self.room[1])
        free = self.opening + (self.setpoint - self.opening) * (1.0 - math.exp(-abs(dt) / _LAG))
        self.opening = min(max(free, self.room[0]), self.room[1])
        self.setpoints.append(self.setpoint)

    def apply(self, command):
        if self.output != "trajectory":
            super().apply(command)
            if "left" in self.joints:
                value = command.values[0] / STROKE
                setattr(self, "setpoint" if self.output == "position" else "finger_velocity", value)
            return
        arm = [(time, positions[-6:], velocities[-6:]) for time, positions, velocities in command.knots]
        super().apply(command._replace(knots=arm))
        if "left" in command.joints:
            self.finger_plan = [(self.now + time - command.origin, *rest) for time, *rest in command.knots]

    def assert_smooth(self):
        """The setpoint has kept to one stroke a second, and to ramps of 0.1 s."""
        speeds = [(b - a) / PERIOD for a, b in zip(self.setpoints, self.setpoints[1:], strict=False)]
        assert 0.5 < max(map(abs, speeds)) <= 1.001
        assert max(abs(b - a) for a, b in zip(speeds, speeds[1:], strict=False)) / PERIOD <= 12.6
