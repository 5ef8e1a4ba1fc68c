"""What each command means: its frames and joint names are resolved here, and the controller is called."""

import difflib
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from diffik_ros.checks import Array, as_array
from diffik_ros.control.arguments import MAX_PATH
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.names import GOAL_FRAME, TOOL_FRAME
from diffik_ros.ros.node.core.commands import (
    Comply,
    GoalCommand,
    JointJogSample,
    JointPositionGoal,
    MalformedSample,
    MotionPrimitive,
    PathGoal,
    PoseGoal,
    SequenceGoal,
    StreamKind,
    StreamSample,
    TargetSample,
    TrajectoryGoal,
    TwistSample,
)
from diffik_ros.ros.node.core.control_loop import ControlLoop
from diffik_ros.ros.node.core.frames import FrameError, Frames
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.gripper import GripperError
from diffik_ros.ros.node.core.schedule import check_schedule
from diffik_ros.ros.node.core.sequencer import MOVES_IN_MOTION, SLOWEST, Move
from diffik_ros.ros.node.core.status import LogLine, NodeState, StatusTracker
from diffik_ros.ros.node.core.wrenches import SensorError, Wrenches

POSES_IN_MOTION = 5_000  # reading a longer path would make a tick late


def reason_for(error: InputError) -> Reason:
    """The reason for refusing what raised this error."""
    if isinstance(error, FrameError):
        return Reason("frame", str(error))
    if isinstance(error, SensorError):
        return Reason("wrench", str(error))
    if isinstance(error, GripperError):
        return Reason("gripper", str(error))
    return Reason("invalid", str(error))


class Interpreter:
    """Turns commands into calls of the controller.

    Args:
        loop: The control loop of the loaded arm.
        frames: The frames around its chain.
        wrenches: Its force sensor.
        status: The node's state, which tells whether the last goal is still in force.
        postures: Joint positions by name, from base to tip.
    """

    def __init__(
        self,
        loop: ControlLoop,
        frames: Frames,
        wrenches: Wrenches,
        status: StatusTracker,
        postures: Mapping[str, Sequence[float]],
    ) -> None:
        self.loop = loop
        self.frames = frames
        self.wrenches = wrenches
        self._controller = loop.controller
        self._chain = loop.controller.chain
        self._status = status
        self._postures = postures
        self._goal_pose: Array | None = None  # of the last command, if it was for a pose
        # Each method returns the pose at which its command aims, if it has one.
        self._methods: dict[type, Callable[[Any], Array | None]] = {
            PoseGoal: self._move_to,
            PathGoal: self._follow,
            TrajectoryGoal: self._follow_in_time,
            JointPositionGoal: self._move_joints,
            SequenceGoal: self._run_sequence,
            Comply: self._comply,
            TargetSample: self._track,
            TwistSample: self._jog,
            JointJogSample: self._jog_joints,
            MalformedSample: self._reject,
        }

    def execute(self, command: GoalCommand | StreamSample) -> None:
        """Give the controller a command.

        Raises:
            FrameError: If the command's frame cannot be placed.
            SensorError: If it needs a force sensor, and there is none that works.
            InputError: If anything else is wrong with it. In each case, nothing has changed.
        """
        try:
            self._goal_pose = self._methods[type(command)](command)
        except InputError:
            # If a missing sensor is the cause, name its topic, which the controller does not know.
            settings = self._controller.settings
            if (settings.max_force or settings.max_torque) and self.wrenches.reading is None:
                self.wrenches.require("a move while max_force or max_torque is above 0")
            raise

    def release(self, kind: StreamKind) -> None:
        """End the motion that a stream of this kind has caused."""
        if kind is StreamKind.JOINT_JOG:
            self._controller.jog_joints(np.zeros(len(self._chain.joint_names)))
        else:  # this stops a target too, and unlike `stop` it leaves a compliant tool compliant
            self._controller.jog(np.zeros(6))
        self.forget_goal()

    def forget_goal(self) -> None:
        """The goal is no longer in force, so the next step starts from the tool."""
        self._goal_pose = None

    def frame_pose(self, name: str, stamp: float = 0.0) -> Array:
        """The 4x4 pose of a frame in the base frame.

        Args:
            name: Any frame that a command may name.
            stamp: When a link or a tf2 frame was seen, in seconds. It is ignored for diffik_tool and diffik_goal,
                which mean the present. A client may stamp a goal only to name it, and by a clock that is off.

        Raises:
            FrameError: If the frame cannot be placed.
        """
        name = name.lstrip("/")
        if name == GOAL_FRAME and self._goal_pose is not None and self._goal_is_in_force():
            return self._goal_pose
        if name in (TOOL_FRAME, GOAL_FRAME):
            offset = self._controller.settings.tool_offset
            return self.frames.pose(self._chain.tip) @ pose_from_rpy(offset[:3], offset[3:])
        return self.frames.pose(name, stamp)

    def _move_to(self, goal: PoseGoal) -> Array:
        pose = self._in_base(goal)
        if goal.frame and goal.stamp > 0.0 and not self.loop.output.moving:
            self._warn_if_dated(goal, pose)
        self._controller.move_to(pose, goal.stamp or None)
        return pose

    def _follow(self, path: PathGoal) -> Array:
        self._check_length(path)
        poses = path.read_poses(lambda name: self.frame_pose(name, path.stamp))
        self._controller.follow(poses)
        return poses[-1]

    def _follow_in_time(self, trajectory: TrajectoryGoal) -> Array:
        self._check_length(trajectory)
        poses, times_from_start = trajectory.read_points()
        check_schedule(trajectory.start, times_from_start, self.loop.last_tick)
        if trajectory.frame not in ("", self._chain.base):
            poses = self.frame_pose(trajectory.frame, trajectory.stamp) @ poses
        times = times_from_start + self.loop.controller_time(trajectory.start)
        times[-1] = max(times[-1], 0.0)  # an end that is nearer than the output's delay is late, not past
        self._controller.follow(poses, times)
        return poses[-1]

    def _check_length(self, goal: PathGoal | TrajectoryGoal) -> None:
        if self.loop.output.moving and POSES_IN_MOTION < goal.length <= MAX_PATH:
            raise InputError(
                f"{goal.kind.value}: one of over {POSES_IN_MOTION} poses is taken only at rest; stop first, or thin it"
            )

    def _move_joints(self, goal: JointPositionGoal) -> None:
        if len(goal.names) == 1 and not len(goal.positions) and goal.names[0] not in self._chain.joint_names:
            positions = self._posture(goal.names[0])
        else:
            # A joint that is left out may rest a hair outside its limits, which is no fault of this goal.
            present = np.clip(np.asarray(self.loop.measured), self._chain.lower, self._chain.upper)
            positions = self._set_by_name(goal.names, goal.positions, "position", present)
        if goal.duration > 0.0:
            measured = np.asarray(self.loop.measured)
            speed = max(float(np.abs(positions - measured).max()) / goal.duration, SLOWEST)
            move = Move(self._controller.tool_pose(positions), joints=positions, speed=speed)
            self.loop.sequencer.start(goal.id, [move], measured)
        else:
            self._controller.move_joints(positions)

    def _run_sequence(self, goal: SequenceGoal) -> Array:
        if self.loop.output.moving and len(goal.primitives) > MOVES_IN_MOTION:
            raise InputError(f"motions: over {MOVES_IN_MOTION} are taken only at rest; stop first, or send fewer")
        frame_pose = functools.cache(self.frame_pose)
        moves = [self._place(index, primitive, frame_pose) for index, primitive in enumerate(goal.primitives)]
        self.loop.sequencer.start(goal.id, moves, np.asarray(self.loop.measured))
        return moves[-1].goal

    def _place(self, index: int, primitive: MotionPrimitive, frame_pose: Callable[[str, float], Array]) -> Move:
        """A sequence's move in the base frame."""
        poses = [frame_pose(frame, stamp) @ pose for pose, frame, stamp in primitive.poses]
        if poses:
            via = poses[1] if len(poses) > 1 else None
            return Move(poses[0], via, None, primitive.blend_radius, primitive.speed)
        joints = as_array(primitive.joints, f"motions[{index}]: joint_positions", (len(self._chain.joint_names),))
        return Move(self._controller.tool_pose(joints), None, joints, primitive.blend_radius, primitive.speed)

    def _comply(self, command: Comply) -> Array | None:
        self.wrenches.require("comply")
        if self._status.state is NodeState.FAULT and self.loop.output.moving:
            raise InputError("comply: the arm is still braking after a fault; wait until it is at rest")
        self._controller.comply(command.stiffness, command.wrench)
        return self._goal_pose

    def _track(self, sample: TargetSample) -> Array:
        if sample.frame.lstrip("/") == GOAL_FRAME:
            raise FrameError(f"a target may be dropped, so steps in {GOAL_FRAME} would not add up; send them as goals")
        pose = self._in_base(sample)
        self._controller.track(pose, sample.stamp or None)
        return pose

    def _jog(self, sample: TwistSample) -> None:
        axes = self.frame_pose(sample.frame)[:3, :3]
        self._controller.jog(np.concatenate([axes @ sample.twist[:3], axes @ sample.twist[3:]]))

    def _jog_joints(self, sample: JointJogSample) -> None:
        at_rest = np.zeros(len(self._chain.joint_names))
        self._controller.jog_joints(self._set_by_name(sample.names, sample.velocities, "velocity", at_rest))

    def _reject(self, sample: MalformedSample) -> None:
        raise InputError(sample.problem)

    def _posture(self, name: str) -> Array:
        if name not in self._postures:
            known = f"there are {', '.join(self._postures)}" if self._postures else "there is none"
            raise InputError(f"posture: {name[:80]!r} is not among the parameters postures.<name>; {known}")
        return as_array(self._postures[name], f"postures.{name}", (len(self._chain.joint_names),))

    def _in_base(self, command: PoseGoal | TargetSample) -> Array:
        if command.frame in ("", self._chain.base):
            return command.pose
        return self.frame_pose(command.frame, command.stamp) @ command.pose

    def _warn_if_dated(self, goal: PoseGoal, pose: Array) -> None:
        """A camera's goal is meant to be placed in the past, but a sender whose clock is behind gets the same."""
        distance = np.linalg.norm((self.frame_pose(goal.frame) @ goal.pose - pose)[:3, 3])
        if distance > self._controller.settings.position_tolerance:
            text = (
                f"frame: {goal.frame[:80]!r} was placed where it was at the goal's stamp, which moves the goal by "
                f"{1e3 * distance:.0f} mm; if that is not meant, check the sender's clock, or use {TOOL_FRAME}"
            )
            self._status.log.append(LogLine("warning", text))

    def _goal_is_in_force(self) -> bool:
        """Steps must not pile up behind a wall, nor start from a goal that the arm has since been moved away from."""
        if self._status.state is not NodeState.REACHED:
            return self._status.state is NodeState.MOVING
        if self._controller.is_compliant:  # a deflection is no move away from the goal
            return True
        progress = self._controller.progress()
        settings = self._controller.settings
        return (
            progress.position_error <= settings.position_tolerance
            and progress.orientation_error <= settings.orientation_tolerance
        )

    def _set_by_name(self, names: Sequence[str], values: Sequence[float], field: str, result: Array) -> Array:
        """Return `result`, with the named joints set to their values."""
        known = self._chain.joint_names
        if not names or len(values) != len(names):
            raise InputError(f"{field}: expected one for each named joint, got {len(values)} for {len(names)} names")
        for name, value in zip(names, values, strict=True):
            if name not in known:
                near = difflib.get_close_matches(name[:80], known, 1)
                cure = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(known)}"
                raise InputError(f"joint: {name[:80]!r} is not in the chain; {cure}")
            if names.count(name) > 1:
                raise InputError(f"joint: {name!r} is named twice")
            if not np.isfinite(value):
                raise InputError(f"{field}: expected a finite number for {name}, got {value}")
            result[known.index(name)] = value
        return result
