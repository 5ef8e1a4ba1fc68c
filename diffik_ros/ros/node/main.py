"""`diffik_node`: the controller as a ROS 2 node. This joins the core to its adapters, and owns the clocks."""

import gc
import os
import signal
import time
import traceback
from collections.abc import Callable

from diffik_ros.control.settings import Settings
from diffik_ros.installing import uncompiled_notice
from diffik_ros.ros.node.actions import OFFERED, ActionServers
from diffik_ros.ros.node.core.frames import Frames
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs import Delay
from diffik_ros.ros.node.core.uncompiled import UncompiledNotice
from diffik_ros.ros.node.inputs.clock import NodeClock
from diffik_ros.ros.node.inputs.command_topics import CommandTopics
from diffik_ros.ros.node.inputs.description import DescriptionLoader, LoadedArm
from diffik_ros.ros.node.inputs.force_sensor import ForceSensorInput
from diffik_ros.ros.node.inputs.joint_state_topic import JointStateInput
from diffik_ros.ros.node.inputs.parameters import Parameters
from diffik_ros.ros.node.inputs.servo import ServoInterface
from diffik_ros.ros.node.inputs.transforms import Tf2Transforms
from diffik_ros.ros.node.outputs.controller_discovery import ControllerDiscovery
from diffik_ros.ros.node.outputs.gripper_action import GripperActionClient
from diffik_ros.ros.node.outputs.joint_commands import JointCommandPublisher
from diffik_ros.ros.node.outputs.log import ThrottledLog
from diffik_ros.ros.node.outputs.snapshots import Snapshots
from diffik_ros.ros.node.outputs.start_log import StartLog
from diffik_ros.ros.node.outputs.status import StatusPublisher
from diffik_ros.ros.node.outputs.tool_pose import ToolPosePublisher
from diffik_ros.ros.node.outputs.wrench import WrenchPublisher
from diffik_ros.ros.node.scene.avoidance import Avoidance
from diffik_ros.ros.runtime.inbox import PollingNode
from diffik_ros.ros.runtime.spin import FixedRate, run_node

_SLOW_PERIOD = 0.1  # s, on the steady clock
_SHORTEST_WAIT = 1e-4  # s that is left to the executor's callbacks, when ticks take longer than their period
_TOOL_POSE_RATE = 30.0  # Hz
_NO_CLOCK = Reason("clock", "use_sim_time is set, but nothing has come on /clock")


class DiffikNode(PollingNode):
    """It has a tick, on the steady or the simulated clock, and a slow tick that runs even while that is paused."""

    def __init__(self) -> None:
        super().__init__("diffik")
        parameters = Parameters(self, self._change_settings)
        options = parameters.options
        settings = parameters.settings
        clock = NodeClock(self)
        self._simulated = clock.simulated
        self._now = clock.now
        self._tick_rate = FixedRate(1.0 / options.rate)
        self._slow_rate = FixedRate(_SLOW_PERIOD)
        self._ticks = self._ticks_at_slow_tick = 0
        self._last_tick = 0.0
        self._ticks_per_pose = max(round(options.rate / _TOOL_POSE_RATE), 1)
        self._arm: LoadedArm | None = None

        self._joint_commands = JointCommandPublisher(self, settings.output, options.command_topic)
        self._discovery = ControllerDiscovery(self, self._joint_commands.publisher)
        core = self._core = NodeCore(options, settings, parameters.postures, self._discovery.receiver)

        self._transforms = Tf2Transforms(self)
        self._description = DescriptionLoader(self, options)
        self._joint_states = JointStateInput(self, clock)
        self._force_sensor = ForceSensorInput(self, core, options.wrench_topic)
        core.wrench_topic = self._force_sensor.name
        self._commands = CommandTopics(self, core, clock)
        self._servo = ServoInterface(self, options, self._commands) if options.servo_node else None
        self._avoids_collisions = settings.avoid_collisions
        self._avoidance = Avoidance(self, options, settings.avoid_collisions, core.tracker.record)

        self._gripper_action = GripperActionClient(self, core.gripper_servers, options.gripper_action)
        self._log = ThrottledLog(self)
        self._start_log = StartLog(self, core, self._log, options.rate)
        notice = uncompiled_notice()
        self._uncompiled = UncompiledNotice(notice, options.rate, core.tracker) if notice else None
        self._status = StatusPublisher(self, core, self._avoidance, self._simulated)
        self._tool_pose = ToolPosePublisher(self, core, clock)
        self._wrench = WrenchPublisher(self, core)
        self._snapshots = Snapshots(self, self._avoidance, lambda: (self._arm, core.interpreter))
        self._actions = ActionServers(self, core) if OFFERED else None
        if self._actions is not None:
            self._commands.add(self._actions, lambda command: command)
        self._load()

    @property
    def loading(self) -> bool:
        """Another thread is building the controller."""
        return self._description.loading

    def run_what_is_due(self) -> float:
        """Run the ticks, and return the seconds until the next. A timer would queue behind other callbacks."""
        # While the controller is built, each tick takes the interpreter from the compiler, and would double its time.
        ticking = self._arm is not None or not self.loading
        if ticking and self._tick_rate.is_due(self._now()):
            self._guard(self._tick if self._uncompiled is None else self._timed_tick)
        if self._slow_rate.is_due(time.monotonic()):
            self._guard(self._slow_tick)
        # The slow tick waits for a tick, to save a wake-up. But a simulated clock advances only in a callback.
        due = self._tick_rate.due if ticking and not self._simulated else self._slow_rate.due
        wait = due - time.monotonic()
        return wait if wait > 0.0 else _SHORTEST_WAIT

    def wind_down(self) -> bool:
        """Brake for the exit. Returns True once there is nothing left to wait for."""
        return self._core.wind_down()

    def destroy_node(self) -> None:
        """However the program ends, the arm is left at rest."""
        self._core.brake()
        self._publish()
        self._joint_commands.flush()
        if self._actions is not None:
            self._actions.close()
        super().destroy_node()

    def _guard(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self._core.fail(error)
            self._log.error(f"exception: {traceback.format_exc()}")
            self._publish()

    def _tick(self) -> None:
        now = self._now()
        if now < self._last_tick:
            self._transforms.forget()
        self._last_tick = now
        self._ticks += 1
        reports = self._joint_states.take()
        if self._arm is None:
            reports = []  # they may have been queued for a long time
            self._load()
        self._discovery.poll(now)
        awaits_mesh = False
        if self._avoids_collisions:
            self._avoidance.read(now, self._frames())
            awaits_mesh = self._avoidance.awaits_mesh
        has_sensor = self._force_sensor.is_published
        if has_sensor and (reading := self._force_sensor.take()) is not None:
            self._core.sense(reading)
        self._core.tick(now, reports, self._commands.take(), awaits_mesh)
        self._publish()
        if self._arm is not None and self._ticks % self._ticks_per_pose == 0:
            self._tool_pose.publish(self._arm.chain.base)
            if has_sensor:
                self._wrench.publish(self._arm.chain.tip)

    def _timed_tick(self) -> None:
        assert self._uncompiled is not None
        began = time.thread_time()
        self._tick()
        self._uncompiled.note_tick(time.thread_time() - began)

    def _publish(self) -> None:
        """Publish all that the core has put out, and answer the service calls that it has acted on."""
        if items := self._core.take_output():
            try:
                if len(items) > 1 or type(items[0]) is Delay:  # braking may block, so first tell the world why
                    self._status.publish_changes()
            finally:
                self._joint_commands.send(items)
        if self._core.gripper_servers.outbox:
            self._gripper_action.send()
        log = self._core.tracker.log
        while log:
            self._log.write(log.popleft())
        self._status.publish_changes()
        self._commands.respond()
        if self._core.tracker.awaited_outcomes and self._actions is not None:
            self._actions.send_results()

    def _slow_tick(self) -> None:
        core = self._core
        self._status.publish()
        if self._actions is not None:
            self._actions.send_feedback()
        if self._servo is not None:
            self._servo.publish_status(core.tracker.state, core.tracker.reason)
        if self._ticks == self._ticks_at_slow_tick:  # simulated time stands still, or the controller is being built
            self._tick()
        self._ticks_at_slow_tick = self._ticks
        self._description.listen()
        if self._arm is not None and self._description.changed and core.detach():
            self._arm = None
            self._start_log.restart()
            self._load()
        self._force_sensor.look()
        self._commands.look()
        if core.loop is not None and core.loop.gripper.is_described:
            self._gripper_action.look()
        core.check_receiver()
        self._avoidance.refresh(self._now(), self._frames())
        self._start_log.update(self._description.failed)

    def _frames(self) -> Frames | None:
        """The frames for placing markers. None while it is not known where the arm is."""
        interpreter = self._core.interpreter
        return None if interpreter is None or interpreter.loop.doubts_report else interpreter.frames

    def _load(self) -> None:
        """Work toward having an arm to control."""
        self._description.listen()
        if self._simulated and self._now() == 0.0:
            self._core.wait_for(_NO_CLOCK)
            return
        arm = self._arm = self._description.load(self._core.settings)
        if arm is None:
            self._core.wait_for(self._description.reason)
            return
        loop = self._core.attach(arm.controller, arm.joints, self._joint_states.name, self._transforms)
        loop.joints.count_publishers = self._joint_states.count_publishers
        self._avoidance.attach(arm)
        self._start_log.describe(arm, self._discovery.receiver.topic)
        gc.freeze()  # a full collection over all that start-up made would cost many ticks

    def _change_settings(self, settings: Settings, options: NodeOptions) -> None:
        self._core.change_settings(settings, options)
        self._description.retry()


def main() -> int:
    """Run the node until a signal comes, and return the exit status."""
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
