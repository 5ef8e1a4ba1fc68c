"""Command the node from Python, and learn how each command ended. docs/scripting.md shows how."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from numpy.typing import ArrayLike
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from diffik_ros.checks import as_array, as_number, as_positive
from diffik_ros.collision import Floor, Obstacle
from diffik_ros.errors import InputError
from diffik_ros.ros import names
from diffik_ros.ros.client.connection import NodeUnavailable
from diffik_ros.ros.client.goal_tracking import CommandStream, Outcome, or_timeout, send_once
from diffik_ros.ros.client.gripper import Grasp, GripperCommands
from diffik_ros.ros.client.local_preview import Way
from diffik_ros.ros.client.paths import PathCommands
from diffik_ros.ros.client.touch import Contact, NoForceSensor, TouchCommands
from diffik_ros.ros.convert import stamped_pose, stamped_twist
from diffik_ros.ros.drawing import obstacle_markers
from diffik_ros.ros.status_values import split_list

__all__ = ["Client", "Contact", "Grasp", "NoForceSensor", "NodeUnavailable", "Outcome", "Way"]

_SLOWEST_RATE = 2.0  # Hz: the node drops a target whose samples are further apart
_JOG_PERIOD = 0.02  # s: a tenth of the default jog_timeout, so that a busy caller does not make the arm stutter
_NAMESPACE = "client"  # of our markers, so that a script replaces those of its last run and not a camera's

Joints = ArrayLike | Mapping[str, float]  # all, from base to tip, or some by name


class Client(PathCommands, TouchCommands, GripperCommands):
    """A connection to a running `diffik_node`.

    It has its own ROS context and thread, so it needs no `rclpy.init` and no spinning. It may be called from any
    callback or thread, and can still stop the arm after Ctrl-C.

    Each command waits for the node, and then for its `Outcome`. If the time runs out or the wait is interrupted, the
    arm is stopped. A goal's time runs at the speed scale, so none runs out in a pause. A command that the node refuses
    is an `Outcome` too, not an exception.

    Args:
        node: A node of yours, whose namespace and ROS domain are then used.
        name: The name of the `diffik_node`, such as diffik or /left/diffik.

    Raises:
        InputError: If `name` is not a valid ROS name.
    """

    def move_joints(self, goal: Joints | str, timeout: float = 60.0) -> Outcome:
        """Move in a straight line in joint space.

        Args:
            goal: A posture's name, a position for every joint from base to tip, or `{joint: position}`.
                Positions are in radians or metres. Joints that are left out stay.
            timeout: The longest wait for the node and the move together, in seconds.

        Returns:
            How the move ended: `reached` on success.

        Raises:
            InputError: If a position is not finite, or there are too few or too many.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        if isinstance(goal, str):
            return self._send("joint_goal", JointState(name=[goal]), timeout)
        joints, positions = self._by_name(goal, "goal", timeout)
        return self._send("joint_goal", JointState(name=joints, position=positions), timeout)

    def jog(self, twist: ArrayLike, duration: float, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Move the tool at a constant velocity, and then come to rest.

        Args:
            twist: The linear velocity in m/s, then the angular velocity about the tool point in rad/s.
            duration: For how long, in seconds.
            frame: The frame whose axes `twist` is in. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds.

        Returns:
            How the jog ended: `done` on success, and `blocked` if the arm was held back at the end.

        Raises:
            InputError: If `twist` is not six finite numbers, or `duration` is not positive.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        return self._jog("twist", stamped_twist(twist, frame), TwistStamped(), duration, timeout)

    def jog_joints(self, velocities: Joints, duration: float, timeout: float = 60.0) -> Outcome:
        """Move joints at constant velocities, and then come to rest.

        Args:
            velocities: One for every joint from base to tip, or `{joint: velocity}`, in rad/s or m/s.
            duration: For how long, in seconds.
            timeout: The longest wait for the node and the move together, in seconds.

        Returns:
            How the jog ended: `done` on success, and `blocked` if the arm was held back at the end.

        Raises:
            InputError: If a velocity is not finite, their number is wrong, or `duration` is not positive.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        joints, speeds = self._by_name(velocities, "velocities", timeout)
        return self._jog("joint_jog", JointState(name=joints, velocity=speeds), JointState(), duration, timeout)

    def track(self, poses: Iterable[ArrayLike], frame: str = "", rate: float = 50.0, timeout: float = 60.0) -> Outcome:
        """Follow a moving target, and then go to its last pose as a goal.

        Args:
            poses: The target's 4x4 poses, in metres. It may be a generator that reads a sensor.
            frame: The frame of `poses`. By default, the base.
            rate: The most poses that are taken in a second. At least 2.
            timeout: The longest wait for the node and the whole motion together, in seconds.

        Returns:
            How the motion ended: `reached` on success.

        Raises:
            InputError: If there is no pose, or one is not a finite, rigid pose. The arm is then stopped.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        period = 1.0 / as_number(rate, "rate", _SLOWEST_RATE)
        last = None

        def targets() -> Iterator[PoseStamped]:
            nonlocal last
            for pose in poses:
                last = pose
                yield stamped_pose(pose, frame)

        deadline = self._await_motion("target_pose", timeout)
        release = stamped_pose(np.eye(4), names.RELEASE_FRAME)
        stream = CommandStream(self._connection, "target_pose", names.TARGET, release)
        outcome = stream.run(targets(), period, deadline - time.monotonic(), until_rest=False)
        if outcome is not None and outcome.state in ("done", "blocked"):
            if last is None:
                raise InputError("poses: expected at least one")
            goal = stamped_pose(last, frame)
            outcome = send_once(self._connection, "goal_pose", goal, goal.header, deadline - time.monotonic())
        return or_timeout(outcome, timeout)

    def set_obstacles(self, obstacles: Sequence[Obstacle], timeout: float = 10.0) -> Outcome:
        """Replace the obstacles that clients have set. Those from other sources stay.

        Args:
            obstacles: Any of `Sphere`, `Box`, `Cylinder` and `Mesh`, in metres in the base frame.
            timeout: The longest wait, in seconds.

        Returns:
            `done` once they are in force.

        Raises:
            InputError: If it is not a list of those shapes.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        return self._edit_scene("obstacles", _scene_message(obstacles, "obstacles"), timeout)

    def set_held_objects(self, objects: Sequence[Obstacle], timeout: float = 10.0) -> Outcome:
        """Replace the objects that the tool holds.

        Args:
            objects: Any of `Sphere`, `Box`, `Cylinder` and `Mesh`, in metres in the tool's frame. It may be empty.
            timeout: The longest wait, in seconds.

        Returns:
            `done` once they are in force.

        Raises:
            InputError: If it is not a list of those shapes.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        return self._edit_scene("held_objects", _scene_message(objects, "objects"), timeout)

    def set_tool(self, offset: ArrayLike, timeout: float = 10.0) -> Outcome:
        """Move the tool point, which all goals and poses refer to.

        Args:
            offset: Its x, y, z in metres and roll, pitch, yaw in radians, in the tip link's frame.
            timeout: The longest wait for each of the node's answers, in seconds.

        Returns:
            `done`, or `refused` while the arm moves.

        Raises:
            InputError: If `offset` is not six finite numbers.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        offset = as_array(offset, "offset", (6,))
        self.wait_until_ready(timeout)
        outcome = self.set_parameters(timeout, tool_offset=offset)
        if outcome:
            self.pose(timeout)  # discards a pose of the old tool that may still be on its way
        return outcome

    def _edit_scene(self, topic: str, message: MarkerArray, timeout: float) -> Outcome:
        deadline = self._await_node(topic, timeout)
        outcome = send_once(self._connection, topic, message, message.markers[0].header, deadline - time.monotonic())
        return or_timeout(outcome, timeout)

    def _jog(self, topic: str, message: Any, zero: Any, duration: float, timeout: float) -> Outcome:
        duration = as_positive(duration, "duration")
        deadline = self._await_motion(topic, timeout)
        period = duration / math.ceil(duration / _JOG_PERIOD)  # so that the last period ends with the jog
        end = time.monotonic() + duration

        def messages() -> Iterator[Any]:
            yield message  # at least once, even if this thread is held up for the whole duration
            while time.monotonic() < end:
                yield message

        stream = CommandStream(self._connection, topic, topic, zero)
        outcome = stream.run(messages(), period, deadline - time.monotonic(), until_rest=True)
        return or_timeout(outcome, timeout)

    def _by_name(self, values: Joints, name: str, timeout: float) -> tuple[list[str], list[float]]:
        """Return joint names and their checked values. For a plain list, the names are the node's."""
        if isinstance(values, Mapping):
            return [str(joint) for joint in values], [as_number(value, str(joint)) for joint, value in values.items()]
        self.wait_until_ready(timeout)
        joints = split_list(self._connection.status["joints"])
        return joints, as_array(values, name, (len(joints),)).tolist()


def _scene_message(shapes: Sequence[Obstacle], name: str) -> MarkerArray:
    """Return markers that replace those of the clients' namespace, and that ask the node for an outcome."""
    if not isinstance(shapes, Sequence) or not all(isinstance(shape, Obstacle) for shape in shapes):
        raise InputError(f"{name}: expected a list of Sphere, Box, Cylinder and Mesh, got {shapes!r:.80}")
    if any(isinstance(shape, Floor) for shape in shapes):
        raise InputError(f"{name}: a Floor cannot be sent; start the node with the parameters floor and floor_height")
    message = obstacle_markers(shapes, base="", reach=0.0)
    for marker, text in zip(message.markers, [names.CONFIRM, *(shape.name for shape in shapes)], strict=True):
        marker.ns = _NAMESPACE
        marker.text = text
        marker.frame_locked = False
    return message
