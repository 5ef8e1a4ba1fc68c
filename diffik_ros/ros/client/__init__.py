"""Command the node from Python, and learn how each command ended. docs/scripting.md shows how."""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from numpy.typing import ArrayLike
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from diffik_ros.checks import Array, as_array, as_number, as_pose, as_poses, as_positive
from diffik_ros.collision import Floor, Obstacle
from diffik_ros.errors import InputError
from diffik_ros.ros import names
from diffik_ros.ros.client.connection import Connection, NodeUnavailable
from diffik_ros.ros.client.goal_tracking import CommandStream, Outcome, send_once
from diffik_ros.ros.client.local_preview import LocalPreview, Way
from diffik_ros.ros.convert import pose_from_message, pose_to_message, stamped_pose, stamped_twist
from diffik_ros.ros.drawing import obstacle_markers
from diffik_ros.ros.snapshot import Snapshot
from diffik_ros.ros.status_values import split_list

__all__ = ["Client", "NodeUnavailable", "Outcome", "Way"]

_DISCOVERY = 3.0  # s that a command waits for the node to find the arm's controller and joint states
_SLOWEST_RATE = 2.0  # Hz: the node drops a target whose samples are further apart
_MESH_TIMEOUT = 30.0  # s, for what may be many megabytes
_JOG_PERIOD = 0.02  # s: a tenth of the default jog_timeout, so that a busy caller does not make the arm stutter
_NAMESPACE = "client"  # of our markers, so that a script replaces those of its last run and not a camera's

Joints = ArrayLike | Mapping[str, float]  # all, from base to tip, or some by name


class Client:
    """A connection to a running `diffik_node`.

    It has its own ROS context and thread, so it needs no `rclpy.init` and no spinning. It may be called from any
    callback or thread, and can still stop the arm after Ctrl-C.

    Each command waits for the node, and then for its `Outcome`. If the time runs out or the wait is interrupted, the
    arm is stopped. A command that the node refuses is an `Outcome` too, not an exception.

    Args:
        node: A node of yours, whose namespace and ROS domain are then used.
        name: The name of the `diffik_node`, such as diffik or /left/diffik.

    Raises:
        InputError: If `name` is not a valid ROS name.
    """

    def __init__(self, node: Node | None = None, name: str = "diffik") -> None:
        self._connection = Connection(node, name)
        self._local_preview = LocalPreview(lambda: self._connection.read("snapshot_meshes", _MESH_TIMEOUT))
        self._previewing = threading.Lock()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the connection. The arm is left as it is."""
        self._connection.close()

    @property
    def status(self) -> dict[str, str]:
        """The values of the latest ~/status, with its message under "state". Empty before the first."""
        return dict(self._connection.status)

    @property
    def postures(self) -> list[str]:
        """The names of the node's postures. Empty before the first status."""
        return split_list(self._connection.status.get("postures", ""))

    def wait_until_ready(self, timeout: float = 60.0) -> None:
        """Wait until the node takes goals.

        Args:
            timeout: The longest wait, in seconds.

        Raises:
            NodeUnavailable: If the time runs out. Its message says what is missing.
        """
        self._await_node("goal_pose", timeout)

    def pose(self, timeout: float = 10.0) -> Array:
        """Measure the tool's pose, from a message that arrives after this call.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            The tool's 4x4 pose in the base frame, in metres.

        Raises:
            NodeUnavailable: If no pose comes in time.
        """
        connection = self._connection
        before = connection.tool
        arrived = connection.wait(lambda: connection.tool is not before, as_positive(timeout, "timeout"))
        if not arrived or connection.tool is None:
            raise connection.unavailable()
        return pose_from_message(connection.tool.pose)

    def joints(self, timeout: float = 10.0) -> Array:
        """Measure the joints.

        Args:
            timeout: The longest wait, in seconds.

        Returns:
            Their positions from base to tip, in radians or metres.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        return np.array(self._snapshot(timeout).joints)

    def preview(self, pose: ArrayLike, frame: str = "", timeout: float = 10.0) -> Way:
        """Work out, in this process, how `move_to` would go from rest. It moves nothing.

        Args:
            pose: The tool's 4x4 goal, in metres.
            frame: The frame of `pose`: a link, diffik_tool or diffik_goal. By default, the base.
            timeout: The longest wait for the node's state, in seconds. The computation is not limited.

        Returns:
            The path, and how it would end.

        Raises:
            InputError: If `pose` is not a finite, rigid pose, or `frame` is none of those.
            NodeUnavailable: If the node does not answer, or a new mesh is needed while the arm moves.
        """
        goal = as_pose(pose, "pose")
        with self._previewing:
            return self._local_preview.preview(self._snapshot(timeout), goal, frame)

    def move_to(self, pose: ArrayLike, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Move the tool to a pose in a straight line.

        Args:
            pose: The tool's 4x4 goal, in metres.
            frame: The frame of `pose`. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds.

        Returns:
            How the move ended: `reached` on success.

        Raises:
            InputError: If `pose` is not a finite, rigid pose.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        return self._send("goal_pose", stamped_pose(pose, frame), timeout)

    def follow(self, poses: ArrayLike, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Move the tool through a series of poses, and stop at the last.

        Args:
            poses: The tool's n x 4 x 4 poses, in metres.
            frame: The frame of `poses`. By default, the base.
            timeout: The longest wait for the node and the move together, in seconds.

        Returns:
            How the move ended: `reached` on success.

        Raises:
            InputError: If one is not a finite, rigid pose.
            NodeUnavailable: If the node does not answer or is not ready.
        """
        waypoints = [PoseStamped(pose=pose_to_message(pose)) for pose in as_poses(poses, "poses")]
        return self._send("path", Path(header=Header(frame_id=frame), poses=waypoints), timeout)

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

        deadline = self._await_node("target_pose", timeout)
        release = stamped_pose(np.eye(4), names.RELEASE_FRAME)
        stream = CommandStream(self._connection, "target_pose", names.TARGET, release)
        outcome = stream.run(targets(), period, deadline - time.monotonic(), until_rest=False)
        if outcome is not None and outcome.state in ("done", "blocked"):
            if last is None:
                raise InputError("poses: expected at least one")
            goal = stamped_pose(last, frame)
            outcome = send_once(self._connection, "goal_pose", goal, goal.header, deadline - time.monotonic())
        return _or_timeout(outcome, timeout)

    def stop(self, timeout: float = 10.0) -> None:
        """Brake the arm. It returns once the node has taken the request, which is before the arm is at rest.

        Args:
            timeout: The longest wait, in seconds.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        self._call("stop", timeout)

    def enable(self, enabled: bool = True, timeout: float = 10.0) -> Outcome:
        """Allow or forbid motion.

        Args:
            enabled: If false, the node brakes, and refuses every command until it is enabled again.
            timeout: The longest wait, in seconds.

        Returns:
            `done` or `refused`.

        Raises:
            NodeUnavailable: If the node does not answer in time.
        """
        answer = self._call("enable", timeout, data=bool(enabled))
        return Outcome("done") if answer.success else Outcome("refused", answer.message)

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
        message = _scene_message(obstacles, "obstacles")
        return self._send("obstacles", message, timeout, message.markers[0].header)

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
        message = _scene_message(objects, "objects")
        return self._send("held_objects", message, timeout, message.markers[0].header)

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

    def set_parameters(self, timeout: float = 10.0, **values: Any) -> Outcome:
        """Change live parameters, all or none.

        Args:
            timeout: The longest wait, in seconds.
            **values: The new values by name, in the units of docs/node.md.

        Returns:
            `done`, or `refused` with the parameter that is wrong.

        Raises:
            InputError: If a value is of no type that a ROS parameter can have.
            NodeUnavailable: If the node does not answer in time.
        """
        parameters = [_parameter(name, value) for name, value in values.items()]
        result = self._call("set_parameters_atomically", timeout, parameters=parameters).result
        return Outcome("done") if result.successful else Outcome("refused", f"invalid: {result.reason}")

    def _call(self, service: str, timeout: float, **fields: Any) -> Any:
        return self._connection.call(service, as_positive(timeout, "timeout"), **fields)

    def _await_node(self, topic: str, timeout: float) -> float:
        """Wait until the node listens to a topic, and return the time at which `timeout` runs out."""
        connection = self._connection
        deadline = time.monotonic() + as_positive(timeout, "timeout")

        def is_ready() -> bool:
            listens = connection.publishers[topic].get_subscription_count() > 0
            return connection.alive and connection.status["state"] != "waiting" and listens

        def has_arm() -> bool:
            return connection.status["listeners"] != "0" and connection.status["position_error"] != "nan"

        if not connection.wait(is_ready, timeout):
            raise connection.unavailable()
        # Discovery may not have found the arm's controller yet, and can hold up the joint states as this client joins.
        connection.wait(has_arm, min(_DISCOVERY, timeout))
        return deadline

    def _send(self, topic: str, message: Any, timeout: float, header: Header | None = None) -> Outcome:
        deadline = self._await_node(topic, timeout)
        outcome = send_once(self._connection, topic, message, header or message.header, deadline - time.monotonic())
        return _or_timeout(outcome, timeout)

    def _jog(self, topic: str, message: Any, zero: Any, duration: float, timeout: float) -> Outcome:
        duration = as_positive(duration, "duration")
        deadline = self._await_node(topic, timeout)
        period = duration / math.ceil(duration / _JOG_PERIOD)  # so that the last period ends with the jog
        end = time.monotonic() + duration

        def messages() -> Iterator[Any]:
            yield message  # at least once, even if this thread is held up for the whole duration
            while time.monotonic() < end:
                yield message

        stream = CommandStream(self._connection, topic, topic, zero)
        outcome = stream.run(messages(), period, deadline - time.monotonic(), until_rest=True)
        return _or_timeout(outcome, timeout)

    def _by_name(self, values: Joints, name: str, timeout: float) -> tuple[list[str], list[float]]:
        """Return joint names and their checked values. For a plain list, the names are the node's."""
        if isinstance(values, Mapping):
            return [str(joint) for joint in values], [as_number(value, str(joint)) for joint, value in values.items()]
        self.wait_until_ready(timeout)
        joints = split_list(self._connection.status["joints"])
        return joints, as_array(values, name, (len(joints),)).tolist()

    def _snapshot(self, timeout: float) -> Snapshot:
        deadline = self._await_node("goal_pose", timeout)
        return Snapshot.from_json(self._connection.read("snapshot", deadline - time.monotonic()))


def _or_timeout(outcome: Outcome | None, timeout: float) -> Outcome:
    if outcome is None:
        return Outcome("timeout", f"timeout: no outcome within {timeout:g} s, so the arm was stopped")
    return outcome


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


def _parameter(name: str, value: Any) -> Any:
    try:
        plain = np.asarray(value)
        if plain.dtype.kind in "iu":  # no parameter is a whole number, and Humble would not convert one
            plain = plain.astype(float)
        return Parameter(name, value=plain.tolist()).to_parameter_msg()
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a number, text, true or false, or a list; got {value!r:.80}") from None
