"""`diffik_node`: the controller as a ROS 2 node. This file only wires the parts together; docs/node.md describes it."""

import gc
import math
import os
import signal
import time
import traceback
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from diffik_ros.control.settings import Settings
from diffik_ros.ros import qos
from diffik_ros.ros.convert import pose_to_message
from diffik_ros.ros.node.scene.avoidance import Avoidance
from diffik_ros.ros.node.core.dispatcher import Commands
from diffik_ros.ros.node.inputs.description import Arm, Description
from diffik_ros.ros.node.core.control_loop import Drive
from diffik_ros.ros.node.core.frames import Frames, Transforms
from diffik_ros.ros.node.core.interpreter import Interpreter
from diffik_ros.ros.node.core.joint_states import JointStates
from diffik_ros.ros.node.outputs.log import ThrottledLog
from diffik_ros.ros.node.core.outputs import OUTPUTS
from diffik_ros.ros.node.inputs.parameters import Parameters
from diffik_ros.ros.node.inputs.servo import Servo
from diffik_ros.ros.node.outputs.snapshots import Snapshots
from diffik_ros.ros.node.outputs.status import Status
from diffik_ros.ros.runtime.inbox import Inbox, PollingNode
from diffik_ros.ros.runtime.spin import Pace, run_node

_SLOW_PERIOD = 0.1  # s, on the steady clock
_BREATH = 1e-4  # s for the services, when ticks take longer than their period
_TOOL_POSE_RATE = 30.0  # Hz
_PROGRESS = ("position_error", "orientation_error", "smallest_singular_value", "condition")
_DISABLED = "disabled: the node is disabled; call ~/enable with true"
_SHUTDOWN = "shutdown: the node was told to exit"
_REDESCRIBED = "description: the robot description changed; send the command again"


class DiffikNode(PollingNode):
    """It has a tick, on the steady or the simulated clock, and a slow tick that runs even in a pause."""

    def __init__(self) -> None:
        super().__init__("diffik")
        self._arm: Arm | None = None
        self._drive: Drive | None = None
        self._frames: Frames | None = None
        self._parameter_set = Parameters(self, self._apply)
        options, settings = self._parameter_set.options, self._parameter_set.settings
        period = 1.0 / options.rate
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._now: Callable[[], float] = self._ros_time if self._simulated else time.monotonic
        self._pace, self._slow_pace = Pace(period), Pace(_SLOW_PERIOD)
        self._ticks = self._ticks_seen = 0
        self._last_tick = 0.0
        self._ticks_per_pose = max(round(options.rate / _TOOL_POSE_RATE), 1)
        self._started, self._complained = time.monotonic(), ""

        self._log = ThrottledLog(self)
        self._status = Status(self, self._log, self._details, lambda: self._output.moving)
        self._output = OUTPUTS[settings.output](self, options)
        self._tool_pose = self.create_publisher(PoseStamped, "~/tool_pose", qos.RELIABLE)
        self._tool_message = PoseStamped()

        self._transforms = Transforms(self)
        self._description = Description(self, options)
        self._joint_inbox = Inbox(self, JointState, "joint_states", qos.SENSOR, raw=True)
        self._avoidance = Avoidance(self, options, settings.avoid_collisions, self._status.confirm)
        self._commands = Commands(self, self._status, options.rate)
        self._servo = Servo(self, options, self._commands, self._status) if options.servo_node else None
        self._snapshots = Snapshots(self, self._avoidance, lambda: (self._arm, self._commands.interpreter))
        self.create_service(Trigger, "~/stop", self._on_stop)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self._load()

    @property
    def loading(self) -> bool:
        return self._description.loading

    def run_what_is_due(self) -> float:
        """Give the seconds until the next tick. A timer would queue behind other callbacks, and costs more."""
        # Each tick takes the interpreter from the compiler's thread, and would double its time.
        ticking = self._drive is not None or not self.loading
        if ticking and self._pace.is_due(self._now()):
            self._guard(self._tick)
        if self._slow_pace.is_due(time.monotonic()):
            self._guard(self._slow_tick)
        # A simulated clock advances only in a callback, after which this is called anyway.
        due = min(self._pace.due, self._slow_pace.due) if ticking and not self._simulated else self._slow_pace.due
        wait = due - time.monotonic()
        return wait if wait > 0.0 else _BREATH

    def wind_down(self) -> bool:
        """Brake for the exit. True once there is nothing left to wait for."""
        self._commands.closed = _SHUTDOWN
        return self._drive is None or self._drive.retire(_SHUTDOWN) or self._drive.paused

    def destroy_node(self) -> None:
        """However the program ends, the arm is left at rest."""
        self._output.brake()
        self._output.flush()
        self._status.publish_changes()
        super().destroy_node()

    def _guard(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            reason = f"internal: {type(error).__name__}: {error}; please report this with the log"
            if self._drive is not None:
                self._drive.fail(reason)
            self._log.error(f"exception: {traceback.format_exc()}")

    def _tick(self) -> None:
        now = self._now()
        if now < self._last_tick:
            self._transforms.forget()
        self._ticks, self._last_tick = self._ticks + 1, now
        if self._drive is None:
            self._joint_inbox.take()  # these would seem fresh later
            self._load()
        drive = self._drive
        if drive is None or drive.sense(now):
            self._avoidance.read(now, self._frames if drive and drive.ready else None)
            if self._commands.read() and drive is not None:
                drive.act()
        if self._ticks % self._ticks_per_pose == 0:
            self._publish_tool_pose()
        self._status.publish_changes()

    def _slow_tick(self) -> None:
        self._status.publish()
        if self._servo is not None:
            self._servo.publish_status()
        if self._ticks == self._ticks_seen:  # simulated time stands still, or the controller is being built
            self._tick()
        self._ticks_seen = self._ticks
        self._description.listen()
        if self._drive is not None and self._description.changed and self._drive.retire(_REDESCRIBED):
            self._arm = self._drive = self._frames = self._commands.interpreter = None
            self._started = time.monotonic()
            self._load()
        drive = self._drive
        if drive is not None and self._output.moving:
            drive.check()
        self._avoidance.refresh(self._now(), self._frames if drive and drive.ready else None)
        self._log_waiting()

    def _load(self) -> None:
        """Work toward having an arm to drive."""
        self._description.listen()
        if self._simulated and self._now() == 0.0:
            self._status.show("waiting", "clock: use_sim_time is set, but nothing has come on /clock")
            return
        arm = self._description.load(self._parameter_set.settings)
        if arm is None:
            self._status.show("waiting", self._description.reason)
            return
        chain, options = arm.chain, self._parameter_set.options
        joints = JointStates(chain.joint_names, options.joint_state_timeout, self._joint_inbox.topic)
        self._output.attach(joints, arm.joints)
        self._avoidance.attach(arm)
        self._arm, self._frames = arm, Frames(chain, joints, self._transforms)
        self._drive = Drive(arm.controller, joints, self._joint_inbox, self._output, self._status, options)
        self._commands.interpreter = Interpreter(self._drive, self._frames, self._status, self._parameter_set.postures)
        for note in chain.robot.notes:
            self.get_logger().warning(f"description: {note}")
        settings = arm.controller.settings
        self.get_logger().info(
            f"controls {chain.tip} in {chain.base}, at up to {settings.max_linear_speed:g} m/s and "
            f"{settings.max_joint_velocity:g} rad/s; commands for {', '.join(arm.joints)} go to {self._output.topic}"
        )
        gc.freeze()  # a full collection over all that start-up made would cost many ticks

    def _apply(self, settings: Settings) -> None:
        if self._arm is not None:
            self._arm.controller.settings = settings

    def _halt(self, reason: str) -> None:
        self._status.end("stopped", reason)
        self._commands.discard("stopped", reason)
        if self._drive is not None:
            self._drive.stop()
        self._status.publish()

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._halt("stopped: ~/stop was called")
        response.success, response.message = True, "braking" if self._output.moving else "at rest"
        return response

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if self._commands.closed == _SHUTDOWN:
            response.message = _SHUTDOWN
            return response
        if not request.data:
            self._commands.closed = _DISABLED
            self._halt(_DISABLED)
        elif self._commands.closed:
            self._commands.discard("refused", _DISABLED)
            self._commands.closed = ""
            self._status.publish()
        response.success, response.message = True, "enabled" if request.data else "disabled"
        return response

    def _publish_tool_pose(self) -> None:
        measured = self._drive.measured if self._drive else None
        if self._arm is not None and measured is not None and self._tool_pose.get_subscription_count():
            message = self._tool_message
            message.header.frame_id, message.header.stamp = self._arm.chain.base, self.get_clock().now().to_msg()
            pose_to_message(self._arm.controller.tool_pose(measured), message.pose)
            self._tool_pose.publish(message)

    def _details(self) -> dict[str, str]:
        arm, drive = self._arm, self._drive
        progress = arm.controller.progress() if arm and drive and drive.measured is not None else None
        return {
            "enabled": "false" if self._commands.closed else "true",
            **{name: f"{getattr(progress, name) if progress else math.nan:.6g}" for name in _PROGRESS},
            "robot": arm.chain.robot.name if arm else "",
            "base_link": arm.chain.base if arm else "",
            "tip_link": arm.chain.tip if arm else "",
            "joints": ",".join(arm.chain.joint_names) if arm else "",
            "tool_offset": ",".join(f"{value:.9g}" for value in self._parameter_set.settings.tool_offset),
            "postures": ",".join(self._parameter_set.postures),
            "clock": "steady" if not self._simulated else "paused" if drive and drive.paused else "simulated",
            "listeners": str(self._output.listeners),
            "trajectory_form": self._output.form,
            "obstacles": str(self._avoidance.count),
            "obstacle_problem": self._avoidance.problem,
        }

    def _log_waiting(self) -> None:
        """Say once what is missing, unless it comes as promptly as in an ordinary start."""
        reason = self._status.reason
        if self._status.state == "waiting" and reason != self._complained:
            if self._description.failed:
                self._complained = reason
                self._log.error(reason)
            elif time.monotonic() - self._started > 3.0:
                self._complained = reason
                self._log.warning(f"{reason} (waiting)")

    def _ros_time(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9


def main() -> int:
    nodes: list[DiffikNode] = []

    def make_node() -> DiffikNode:
        nodes.append(DiffikNode())
        return nodes[0]

    # Suspended in velocity output, the node would leave the arm running.
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    about = "The Cartesian controller. It needs robot_description and joint_states. See docs/node.md."
    status = run_node(make_node, DiffikNode.run_what_is_due, DiffikNode.wind_down, about)
    if nodes and nodes[0].loading:
        os._exit(status)  # the compiler cannot be interrupted, and crashes if Python shuts down around it
    return status
