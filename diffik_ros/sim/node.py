"""`diffik_sim`: a simulated arm behind the topics of ros2_control."""

import math
import sys
import time
from functools import partial

import numpy as np
from builtin_interfaces.msg import Time as Stamp
from geometry_msgs.msg import Vector3, WrenchStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA, Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker

from diffik_ros.errors import InputError
from diffik_ros.ros.convert import pose_to_message
from diffik_ros.ros.qos import LATCHED, RELIABLE
from diffik_ros.ros.runtime.overrides import given_parameters
from diffik_ros.ros.runtime.spin import run_node
from diffik_ros.sim.options import SimulatorOptions, describe, portable_description, read_options
from diffik_ros.sim.parameters import offer_parameters
from diffik_ros.sim.trajectory import read_points

_COMMANDS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # as the real controllers subscribe
# After a longer stall the simulation does not catch up, since it would do so with a command that is out of date.
_LONGEST_CATCH_UP = 0.03  # s
_MIN_TICK_RATE = 100.0  # Hz: the physics, /clock and wrench run at least this often, whatever the joint states' rate
_CUBE_COLOR = ColorRGBA(r=0.15, g=0.5, b=0.9, a=1.0)


class Simulator(Node):
    """Steps the physics in real time, publishes joint states and forces, and hands commands to the controllers."""

    def __init__(self) -> None:
        # Imported here so that a missing MuJoCo is reported in one line.
        from diffik_ros.sim.arm import SimulatedArm
        from diffik_ros.sim.controllers import SimulatedControllers

        super().__init__("diffik_sim")
        options = self._read_parameters()
        robot, joints, start = options.load()
        self._arm = SimulatedArm(robot, joints, start, options)
        self._controllers = SimulatedControllers(self._arm, options.interpolate_from_desired_state, options.feedforward)
        self._noise = options.noise
        self._rng = np.random.default_rng(0)
        self._ticks = 0
        self._ticks_per_report = math.ceil(_MIN_TICK_RATE / options.rate)
        self._paused = False
        self._stepped = time.monotonic()

        # A description that was given as text is published unchanged, so that it equals robot_state_publisher's.
        description = options.robot_description or portable_description(robot)
        self.create_publisher(String, "robot_description", LATCHED).publish(String(data=description))
        self._states = self.create_publisher(JointState, "joint_states", RELIABLE)
        self._wrenches = self.create_publisher(WrenchStamped, "wrench", RELIABLE) if options.force_sensor else None
        self._cubes = self.create_publisher(Marker, "~/cube", RELIABLE) if options.cube else None
        self._cube_size = options.cube_size
        self._clock_out = self.create_publisher(ClockMessage, "/clock", RELIABLE) if options.publish_clock else None
        # A steady clock, or use_sim_time would make this node wait for itself.
        period = 1.0 / (options.rate * self._ticks_per_report)
        self.create_timer(period, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.create_service(SetBool, "~/pause", self._on_pause)
        self.create_service(Trigger, "~/reset", self._on_reset)
        shared = {
            "joints": list(joints),
            "use_sim_time": options.publish_clock or self.get_parameter("use_sim_time").value,
        }
        offer_parameters(self, "joint_trajectory_controller", {**shared, "interpolation_method": "splines"})
        topic = "joint_trajectory_controller/joint_trajectory"
        self.create_subscription(JointTrajectory, topic, self._on_trajectory, _COMMANDS)
        for interface in ("position", "velocity"):
            offer_parameters(self, f"forward_{interface}_controller", {**shared, "interface_name": interface})
            topic = f"forward_{interface}_controller/commands"
            self.create_subscription(Float64MultiArray, topic, partial(self._on_array, interface), _COMMANDS)
        self.get_logger().info(f"Simulating {robot.name}; commands drive {', '.join(joints)}")

    def _read_parameters(self) -> SimulatorOptions:
        for name, (default, description) in describe().items():
            # Dynamic typing lets the user write 100 for 100.0. read_options checks the types instead.
            descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
            self.declare_parameter(name, None if default == () else default, descriptor)
        given = given_parameters(self)
        for name in given:
            if not self.has_parameter(name):  # only a warning, since a parameter file may serve several nodes
                self.get_logger().warning(f"Ignoring the parameter {name}; known are {', '.join(describe())}")
        return read_options({name: value for name, value in given.items() if name in describe()})

    def _tick(self) -> None:
        self._catch_up()
        stamp = self._now().to_msg()
        if self._clock_out is not None:
            self._clock_out.publish(ClockMessage(clock=stamp))
        self._ticks += 1
        if self._paused:
            return
        self._publish_wrench(stamp)
        if self._ticks % self._ticks_per_report == 0:
            self._publish_joint_states(stamp)
            self._publish_cube(stamp)

    def _publish_wrench(self, stamp: Stamp) -> None:
        if self._wrenches is None:
            return
        reading = self._arm.sensor.read().tolist()
        message = WrenchStamped()
        message.header.stamp = stamp
        message.header.frame_id = self._arm.tip
        force = message.wrench.force
        torque = message.wrench.torque
        force.x, force.y, force.z = reading[:3]
        torque.x, torque.y, torque.z = reading[3:]
        self._wrenches.publish(message)

    def _publish_joint_states(self, stamp: Stamp) -> None:
        position, velocity = self._arm.full_state()
        if self._noise:
            position += self._rng.normal(0.0, self._noise, len(position))
        message = JointState(name=self._arm.all_joints, position=position.tolist(), velocity=velocity.tolist())
        message.header.stamp = stamp
        self._states.publish(message)
        if beyond := self._controllers.beyond_limits():
            self.get_logger().warning(f"Commanded past the limit of {', '.join(beyond)}", throttle_duration_sec=5.0)

    def _publish_cube(self, stamp: Stamp) -> None:
        if self._cubes is None:
            return
        size = Vector3(x=self._cube_size, y=self._cube_size, z=self._cube_size)
        pose = pose_to_message(self._arm.cube_pose())
        marker = Marker(ns="cube", type=Marker.CUBE, pose=pose, scale=size, color=_CUBE_COLOR)
        marker.header.stamp = stamp
        marker.header.frame_id = self._arm.base
        self._cubes.publish(marker)

    def _catch_up(self) -> None:
        """Step to the present, so that a command takes effect when it arrives, whatever the publishing rate."""
        now = time.monotonic()
        timestep = self._arm.model.opt.timestep
        self._stepped = max(self._stepped, now - _LONGEST_CATCH_UP)
        steps = int((now - self._stepped) / timestep)
        self._stepped += steps * timestep
        if not self._paused:
            self._controllers.advance(steps)

    def _now(self) -> Time:
        """The time that the physics has reached, which is up to a step ago."""
        if self._clock_out is not None:
            return Time(nanoseconds=round(self._arm.time * 1e9))
        behind = round((time.monotonic() - self._stepped) * 1e9)
        return Time(nanoseconds=max(self.get_clock().now().nanoseconds - behind, 0))

    def _on_trajectory(self, message: JointTrajectory) -> None:
        self._catch_up()
        try:
            self._controllers.follow(read_points(message, self._arm.joints, self._now().nanoseconds * 1e-9))
        except InputError as error:
            self.get_logger().error(f"Rejected a trajectory: {error}")

    def _on_array(self, interface: str, message: Float64MultiArray) -> None:
        self._catch_up()
        try:
            self._controllers.forward(interface, message.data)
        except InputError as error:
            self.get_logger().error(f"Rejected a {interface} command: {error}", throttle_duration_sec=1.0)

    def _on_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._catch_up()
        self._paused = request.data
        response.success = True
        response.message = "paused" if self._paused else "running"
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._catch_up()
        self._controllers.reset()
        response.success = True
        response.message = "at the initial positions, at time zero"
        return response


def main() -> int:
    """Run the simulator until SIGINT or SIGTERM."""
    return run_node(Simulator, about="An arm simulated in MuJoCo, with its controllers. See docs/simulator.md.")


if __name__ == "__main__":
    sys.exit(main())
