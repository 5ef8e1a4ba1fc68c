"""The interface that the node's adapters use: everything that they give to the core, or take from it."""

import dataclasses
from collections.abc import Mapping, Sequence

from diffik_ros.checks import Array
from diffik_ros.control.command import Timing
from diffik_ros.control.controller import Controller
from diffik_ros.control.settings import PER_JOINT, Settings
from diffik_ros.control.touch import gravity_in_base
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.node.core.action_tracking import ActionTracker
from diffik_ros.ros.node.core.commands import NodeCommand
from diffik_ros.ros.node.core.control_loop import ControlLoop
from diffik_ros.ros.node.core.dispatcher import SHUTDOWN, Dispatcher
from diffik_ros.ros.node.core.frames import Frames, TransformSource
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.gripper import Gripper
from diffik_ros.ros.node.core.gripper.action_drive import GripperServers
from diffik_ros.ros.node.core.interpreter import Interpreter
from diffik_ros.ros.node.core.joint_states import JointReport, JointStates
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.core.outputs import OUTPUTS, OutputItem
from diffik_ros.ros.node.core.receiver import Receiver
from diffik_ros.ros.node.core.status import GripperStatus, LogLine, NodeState, NodeStatus, StatusTracker, TouchStatus
from diffik_ros.ros.node.core.wrenches import SensorError, Wrenches, WrenchReport, wrench_transform

_CHECKED_AGAINST_THE_ARM = (*PER_JOINT, "ignored_pairs", "max_force", "max_torque")
_REDESCRIBED = Reason("description", "the robot description changed; send the command again")
_NO_FRESH_REPORT = Reason("joint_states", "no fresh positions came while the command waited; send it again")
_NO_BELIEVED_REPORT = Reason("measurement", "the joint positions kept jumping while the command waited; send it again")
_SCENE_PENDING = Reason("scene", "a mesh is still being read; send the command again once that edit is confirmed")


class NodeCore:
    """The node without ROS. Times are seconds on whichever clock the caller uses.

    Args:
        options: The node's own parameters.
        settings: The controller's.
        postures: Joint positions by name, from base to tip.
        receiver: What is known of the ros2_control controller. The caller keeps it up to date.

    Attributes:
        tracker: The state, the goals' records and the lines for the log.
        actions: The feedback and the results for the actions' goals.
        loop: The control loop, once an arm is attached.
        wrench_topic: Where the force sensor's readings come from. The caller sets it before `attach`.
        gripper_servers: The gripper actions that the caller has found, and the goals that it is to send them.
    """

    def __init__(
        self, options: NodeOptions, settings: Settings, postures: Mapping[str, Sequence[float]], receiver: Receiver
    ) -> None:
        self.settings = settings
        self.tracker = StatusTracker()
        self.actions = ActionTracker(self.tracker)
        self.loop: ControlLoop | None = None
        self.wrench_topic = ""
        self.gripper_servers = GripperServers()
        self._options = options
        self._postures = postures
        self._resume_scale = settings.speed_scale or 1.0
        self._gravity: Array | None = None  # in the attached arm's base
        self._output = OUTPUTS[settings.output](options, receiver, self.tracker)
        self._dispatcher = Dispatcher(self.tracker, options.rate)
        self._unfinished: Sequence[NodeCommand] = ()  # the commands of a tick that has not returned

    @property
    def moving(self) -> bool:
        """The last joint command was not one of rest."""
        return self._output.moving

    @property
    def shutting_down(self) -> bool:
        """`wind_down` has been called."""
        return self._dispatcher.closed == SHUTDOWN

    @property
    def interpreter(self) -> Interpreter | None:
        """That of the attached arm, once its frames can be placed."""
        return self._dispatcher.interpreter if self.loop is not None and self.loop.ready else None

    def wait_for(self, reason: Reason) -> None:
        """Say why no arm is attached yet."""
        self.tracker.set_state(NodeState.WAITING, reason)

    def attach(
        self, controller: Controller, order: Sequence[str], topic: str, transforms: TransformSource | None = None
    ) -> ControlLoop:
        """Start to control an arm, and return its `loop`.

        Args:
            controller: A new one, for the arm's chain.
            order: The joints of a command, unless the receiver names its own.
            topic: Where the joint reports come from, for the reasons.
            transforms: The source of frames that are not in the URDF, if there is one.
        """
        chain = controller.chain
        timeout = self._options.joint_state_timeout
        joints = JointStates(chain.joint_names, timeout, topic, controller.settings.jump_confirmation)
        self._output.attach(joints, order)
        gripper = Gripper(chain, joints, self._output, self.gripper_servers, self.tracker, self._options)
        self.loop = ControlLoop(controller, joints, self._output, gripper, self.tracker, self._options)
        frames = Frames(chain, joints, transforms)
        wrenches = Wrenches(controller, frames, self._options, self.wrench_topic)
        self._dispatcher.interpreter = Interpreter(self.loop, frames, wrenches, self.tracker, self._postures)
        self._gravity = gravity_in_base(chain, controller.settings)
        return self.loop

    def detach(self) -> bool:
        """Work toward letting go of the arm, because its description has changed. Returns True once that is done."""
        if self.loop is not None and not self.loop.retire(_REDESCRIBED):
            return False
        self.loop = self._dispatcher.interpreter = None
        return True

    def tick(
        self,
        now: float,
        reports: Sequence[JointReport] = (),
        commands: Sequence[NodeCommand] = (),
        scene_pending: bool = False,
    ) -> None:
        """Run one tick. Call `take_output` afterwards, and `fail` first if this raises.

        Args:
            now: The time. It may stand still or go back, as a simulator's does.
            reports: The joint states that have arrived since the last tick, oldest first.
            commands: The commands likewise, from all topics and services together.
            scene_pending: An obstacle has been sent, but its shape is not known yet. A resting arm waits for it.
        """
        loop = self.loop
        dispatcher = self._dispatcher
        self._unfinished = commands
        if loop is None:
            dispatcher.dispatch(commands)
        elif not loop.sense(now, reports):
            dispatcher.postpone(commands, _NO_FRESH_REPORT, loop.patience)
        elif loop.doubts_report:
            dispatcher.postpone(commands, _NO_BELIEVED_REPORT, self.settings.jump_confirmation)
            loop.act()
        elif scene_pending and loop.ready and not loop.runs_command:
            dispatcher.postpone(commands, _SCENE_PENDING, 0.0)
            loop.act()
        elif dispatcher.dispatch(commands):
            loop.act()
        self._unfinished = ()

    def sense(self, report: WrenchReport) -> None:
        """Take the force sensor's newest reading. Call this before `tick`, whenever there is a new one."""
        if (interpreter := self.interpreter) is None:
            return
        wrenches = interpreter.wrenches
        had_problem = bool(wrenches.frame_problem)
        wrenches.update(report)
        if wrenches.frame_problem and not had_problem:
            self.tracker.log.append(LogLine("warning", f"wrench: {wrenches.frame_problem}"))

    def tare(self) -> None:
        """Take what the force sensor reads now, less the payload's weight, for its bias.

        Raises:
            SensorError: If there is no sensor that works.
            InputError: If the arm moves or is compliant, since it would then take a real force for bias.
        """
        if (interpreter := self.interpreter) is None:
            raise SensorError(f"tare needs a force sensor, but the node is still waiting ({self.tracker.reason})")
        interpreter.wrenches.require("tare")
        if self.moving:
            raise InputError("tare: the tool must be still and free; stop the arm, which also ends compliance")
        interpreter.loop.controller.tare()
        self.tracker.changed = True

    def check_receiver(self) -> None:
        """End a move in a fault if the receiver no longer takes it. A few times a second is enough."""
        if self.loop is not None and self._output.moving:
            self.loop.check()

    def take_output(self) -> list[OutputItem]:
        """The joint commands to publish, in order. Each is given out once."""
        items = self._output.outbox
        self._output.outbox = []
        return items

    def change_settings(self, settings: Settings, options: NodeOptions | None = None) -> None:
        """Put new settings in force, and with them the live ones of `options`.

        Raises:
            InputError: If they do not fit the arm, or if only an arm could tell and none is attached. Nothing changes.
        """
        options = options or self._options
        if options.wrench_sign != self._options.wrench_sign and self.moving:
            raise InputError("wrench_sign cannot change in mid-move; stop the arm, which also ends compliance")
        if (interpreter := self._dispatcher.interpreter) is not None:
            for name in ("max_force", "max_torque"):
                if getattr(settings, name) and not getattr(self.settings, name):
                    interpreter.wrenches.require(name)
            interpreter.loop.sequencer.change_settings(settings)
            interpreter.wrenches.options = options
            self._gravity = gravity_in_base(interpreter.loop.controller.chain, settings)
        else:
            for name, value in dataclasses.asdict(settings).items():
                if name in _CHECKED_AGAINST_THE_ARM and value and value != getattr(self.settings, name):
                    raise InputError(f"{name}: it cannot be checked until the arm is loaded; set it again then")
        self.settings = settings
        self._options = options
        self._resume_scale = settings.speed_scale or self._resume_scale
        self.tracker.changed = True

    def fail(self, error: Exception) -> None:
        """Enter the fault `internal` after an exception, and brake without the controller."""
        reason = Reason("internal", f"{type(error).__name__}: {error}; please report this with the log")
        if self.loop is not None:
            self.loop.fail(reason)
        self._dispatcher.recover(self._unfinished, reason)
        self._unfinished = ()

    def wind_down(self) -> bool:
        """Brake for the exit, and refuse every command. Returns True once further ticks would not help."""
        self._dispatcher.closed = SHUTDOWN
        return self.loop is None or self.loop.retire(SHUTDOWN) or self.loop.paused

    def brake(self) -> None:
        """Put out all that is needed to leave the arm at rest, because there will be no further tick."""
        if self.loop is not None:
            self.loop.brake()

    def tool_pose(self) -> Array | None:
        """The measured tool point in the base frame, 4x4. None without good joint states."""
        if self.loop is None or (measured := self.loop.measured) is None:
            return None
        return self.loop.controller.tool_pose(measured)

    def wrench_at_tip(self) -> Array | None:
        """The compensated wrench in the tip link's axes and about its origin. None unless the sensor works."""
        if self.loop is None or (wrench := self.loop.controller.wrench) is None:
            return None
        offset = self.settings.tool_offset
        return wrench_transform(pose_from_rpy(offset[:3], offset[3:])) @ wrench if any(offset) else wrench

    def status(self) -> NodeStatus:
        """The node at this moment. It costs several ticks, so ask only in order to publish it."""
        tracker = self.tracker
        loop = self.loop
        receiver = self._output.receiver
        return NodeStatus(
            state=tracker.state,
            reason=tracker.reason,
            command=tracker.command,
            refusal=tracker.refusal,
            sample=tracker.sample,
            ended=tuple(tracker.ended.values()),
            enabled=self._dispatcher.closed is None,
            clock_paused=loop is not None and loop.paused,
            chain=loop.controller.chain if loop else None,
            progress=loop.controller.progress() if loop and loop.measured is not None else None,
            timing=loop.timing() if loop else Timing(0.0, None),
            speed_scale=self.settings.speed_scale,
            resume_scale=self._resume_scale,
            touch=self._touch_status(),
            gripper=loop.gripper.status(loop.now) if loop else GripperStatus(reason=tracker.reason),
            tool_offset=self.settings.tool_offset,
            postures=tuple(self._postures),
            subscribers=receiver.subscribers if receiver.known else 0,
            trajectory_form=self._output.form,
            notice=tracker.notice,
        )

    def _touch_status(self) -> TouchStatus:
        if (interpreter := self._dispatcher.interpreter) is None:
            return TouchStatus(self.wrench_topic)
        controller = interpreter.loop.controller
        wrench = controller.wrench
        return TouchStatus(
            topic=self.wrench_topic,
            problem=interpreter.wrenches.frame_problem,
            wrench=wrench,
            reading=None if wrench is None else interpreter.wrenches.reading,
            gravity=self._gravity,
            is_compliant=controller.is_compliant,
        )
