"""Command the node from Python, and learn how each command ended. docs/scripting.md shows how."""

import itertools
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

__all__ = ["Client", "NodeUnavailable", "Outcome", "Way"]

_DISCOVERY = 3.0  # s
_MESH_TIMEOUT = 30.0  # s, for what may be many megabytes
_JOG_PERIOD = 0.02  # s: a tenth of the default jog_timeout, so that a busy caller does not make the arm stutter
_NAMESPACE = "client"  # of the markers: a script replaces those of its last run, and leaves a camera's

Joints = ArrayLike | Mapping[str, float]  # all, from base to tip, or some by name


class Client:
    """A connection to the node called `name`, which is relative to `node`'s namespace if a node is given.

    It has its own ROS context and thread, so it needs no `rclpy.init` and no spinning, may be called from any
    callback or thread, and can still stop the arm after Ctrl-C. Each command waits for the node, and then for its
    `Outcome`. If the time runs out or the wait is interrupted, the arm is stopped.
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
        return list(filter(None, self._connection.status.get("postures", "").split(",")))

    def wait_until_ready(self, timeout: float = 60.0) -> None:
        """Wait until the node takes goals, or raise `NodeUnavailable` with what is missing."""
        self._await_node("goal_pose", timeout)

    def pose(self, timeout: float = 10.0) -> Array:
        """The tool's measured 4x4 pose in the base frame, from a message that arrives after this call."""
        connection, before = self._connection, self._connection.tool
        if (
            not connection.wait(lambda: connection.tool is not before, as_positive(timeout, "timeout"))
            or connection.tool is None
        ):
            raise connection.unavailable()
        return pose_from_message(connection.tool.pose)

    def joints(self, timeout: float = 10.0) -> Array:
        """The measured joints, from base to tip."""
        return np.array(self._snapshot(timeout).joints)

    def preview(self, pose: ArrayLike, frame: str = "", timeout: float = 10.0) -> Way:
        """How `move_to` would go from rest. It moves nothing, and is worked out here; `timeout` is for the node."""
        goal = as_pose(pose, "pose")
        with self._previewing:
            return self._local_preview.preview(self._snapshot(timeout), goal, frame)

    def move_to(self, pose: ArrayLike, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Move the tool straight to a 4x4 pose in `frame`, by default the base."""
        return self._send("goal_pose", stamped_pose(pose, frame), timeout)

    def follow(self, poses: ArrayLike, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Pass through n x 4 x 4 poses, and stop at the last."""
        stops = [PoseStamped(pose=pose_to_message(pose)) for pose in as_poses(poses, "poses")]
        return self._send("path", Path(header=Header(frame_id=frame), poses=stops), timeout)

    def move_joints(self, goal: Joints | str, timeout: float = 60.0) -> Outcome:
        """Move straight in joint space, to a posture's name or to positions. Joints that are left out stay."""
        if isinstance(goal, str):
            return self._send("joint_goal", JointState(name=[goal]), timeout)
        joints, positions = self._by_name(goal, "goal", timeout)
        return self._send("joint_goal", JointState(name=joints, position=positions), timeout)

    def jog(self, twist: ArrayLike, duration: float, frame: str = "", timeout: float = 60.0) -> Outcome:
        """Move at a twist in the axes of `frame` for `duration` seconds, and come to rest."""
        return self._jog("twist", stamped_twist(twist, frame), TwistStamped(), duration, timeout)

    def jog_joints(self, velocities: Joints, duration: float, timeout: float = 60.0) -> Outcome:
        """Move joints at these velocities for `duration` seconds, and come to rest."""
        joints, speeds = self._by_name(velocities, "velocities", timeout)
        return self._jog("joint_jog", JointState(name=joints, velocity=speeds), JointState(), duration, timeout)

    def track(self, poses: Iterable[ArrayLike], frame: str = "", rate: float = 50.0, timeout: float = 60.0) -> Outcome:
        """Follow a moving target, taking at most `rate` poses a second from `poses`, and end on the last as a goal."""
        period, last = 1.0 / as_number(rate, "rate", 2.0), None

        def targets() -> Iterator[PoseStamped]:
            nonlocal last
            for last in poses:
                yield stamped_pose(last, frame)

        deadline = self._await_node("target_pose", timeout)
        stream = CommandStream(
            self._connection, "target_pose", names.TARGET, stamped_pose(np.eye(4), names.RELEASE_FRAME)
        )
        outcome = stream.run(targets(), period, deadline - time.monotonic(), until_rest=False)
        if outcome is not None and outcome.state in ("done", "blocked"):
            if last is None:
                raise InputError("poses: expected at least one")
            goal = stamped_pose(last, frame)
            outcome = send_once(self._connection, "goal_pose", goal, goal.header, deadline - time.monotonic())
        return _or_timeout(outcome, timeout)

    def stop(self, timeout: float = 10.0) -> None:
        """Brake the arm. Returns once the node has taken the request, which is before the arm is at rest."""
        self._connection.call("stop", as_positive(timeout, "timeout"))

    def enable(self, enabled: bool = True, timeout: float = 10.0) -> Outcome:
        """With false, brake and have the node refuse every command until it is enabled again."""
        answer = self._connection.call("enable", as_positive(timeout, "timeout"), data=bool(enabled))
        return Outcome("done") if answer.success else Outcome("refused", answer.message)

    def set_obstacles(self, obstacles: Sequence[Obstacle], timeout: float = 10.0) -> Outcome:
        """Replace the obstacles that clients have set, with shapes in the base frame. Done once they are in force."""
        message = _scene_message(obstacles, "obstacles")
        return self._send("obstacles", message, timeout, message.markers[0].header)

    def set_held_objects(self, objects: Sequence[Obstacle], timeout: float = 10.0) -> Outcome:
        """The same for what the tool holds, in the tool's frame. An empty list puts it down."""
        message = _scene_message(objects, "objects")
        return self._send("held_objects", message, timeout, message.markers[0].header)

    def set_tool(self, offset: ArrayLike, timeout: float = 10.0) -> Outcome:
        """Put the tool point at x, y, z, roll, pitch, yaw from the tip link. It is refused while the arm moves."""
        offset = as_array(offset, "offset", (6,))
        self.wait_until_ready(timeout)
        if outcome := self.set_parameters(timeout, tool_offset=offset):
            self.pose(timeout)  # one that is on its way may still be the old tool's
        return outcome

    def set_parameters(self, timeout: float = 10.0, **values: Any) -> Outcome:
        """Change live parameters, all or none."""
        parameters = [_parameter(name, value) for name, value in values.items()]
        answer = self._connection.call(
            "set_parameters_atomically", as_positive(timeout, "timeout"), parameters=parameters
        )
        return Outcome("done") if answer.result.successful else Outcome("refused", f"invalid: {answer.result.reason}")

    def _await_node(self, topic: str, timeout: float) -> float:
        """Wait until the node listens to a topic. Gives the time at which `timeout` runs out."""
        connection, deadline = self._connection, time.monotonic() + as_positive(timeout, "timeout")

        def ready() -> object:
            return (
                connection.alive
                and connection.status["state"] != "waiting"
                and connection.publishers[topic].get_subscription_count()
            )

        if not connection.wait(ready, timeout):
            raise connection.unavailable()
        # Discovery may not have found the arm's controller yet, and can hold up the joint states as this client joins.
        connection.wait(
            lambda: connection.status["listeners"] != "0" and connection.status["position_error"] != "nan",
            min(_DISCOVERY, timeout),
        )
        return deadline

    def _send(self, topic: str, message: Any, timeout: float, header: Header | None = None) -> Outcome:
        deadline = self._await_node(topic, timeout)
        outcome = send_once(self._connection, topic, message, header or message.header, deadline - time.monotonic())
        return _or_timeout(outcome, timeout)

    def _jog(self, topic: str, message: Any, zero: Any, duration: float, timeout: float) -> Outcome:
        duration, deadline = as_positive(duration, "duration"), self._await_node(topic, timeout)
        period, end = duration / math.ceil(duration / _JOG_PERIOD), time.monotonic() + duration
        messages = itertools.takewhile(lambda _: time.monotonic() < end, itertools.repeat(message))
        outcome = CommandStream(self._connection, topic, topic, zero).run(
            messages, period, deadline - time.monotonic(), True
        )
        return _or_timeout(outcome, timeout)

    def _by_name(self, values: Joints, name: str, timeout: float) -> tuple[list[str], list[float]]:
        if isinstance(values, Mapping):
            return [str(joint) for joint in values], [as_number(value, str(joint)) for joint, value in values.items()]
        self.wait_until_ready(timeout)
        joints = self._connection.status["joints"].split(",")
        return joints, as_array(values, name, (len(joints),)).tolist()

    def _snapshot(self, timeout: float) -> Snapshot:
        deadline = self._await_node("goal_pose", timeout)
        return Snapshot.from_json(self._connection.read("snapshot", deadline - time.monotonic()))


def _or_timeout(outcome: Outcome | None, timeout: float) -> Outcome:
    if outcome is None:
        return Outcome("timeout", f"timeout: no outcome within {timeout:g} s, so the arm was stopped")
    return outcome


def _scene_message(shapes: Sequence[Obstacle], name: str) -> MarkerArray:
    """Markers that replace those of the clients' namespace, and ask for an outcome."""
    if not isinstance(shapes, Sequence) or not all(isinstance(shape, Obstacle) for shape in shapes):
        raise InputError(f"{name}: expected a list of Sphere, Box, Cylinder and Mesh, got {shapes!r:.80}")
    if any(isinstance(shape, Floor) for shape in shapes):
        raise InputError(f"{name}: a Floor cannot be sent; start the node with the parameters floor and floor_height")
    message = obstacle_markers(shapes, base="", reach=0.0)
    for marker, text in zip(message.markers, [names.CONFIRM, *(shape.name for shape in shapes)], strict=True):
        marker.ns, marker.text, marker.frame_locked = _NAMESPACE, text, False
    return message


def _parameter(name: str, value: Any) -> Any:
    try:
        plain = np.asarray(value)
        if plain.dtype.kind in "iu":  # no parameter is a whole number, and Humble would not convert one
            plain = plain.astype(float)
        return Parameter(name, value=plain.tolist()).to_parameter_msg()
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a number, text, true or false, or a list; got {value!r:.80}") from None
