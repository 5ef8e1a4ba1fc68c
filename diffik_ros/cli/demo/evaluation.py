"""Judges each move of the demo from the simulator's joint states, independently of what the node reports."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from diffik_ros.checks import Array
from diffik_ros.cli.demo.tour import TARGET_RATE, Tour, TourGoal, distance_from_line
from diffik_ros.cli.figure_eight import DURATION, FigureEight, Following
from diffik_ros.collision.shapes import Sphere
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import pose_from_message, seconds, stamped_pose
from diffik_ros.ros.drawing import obstacle_markers
from diffik_ros.ros.runtime.signals import deferred_signals, spin_once
from diffik_ros.ros.watcher import naming_stamp

_POSITION_TOLERANCE = 1e-3  # m
_ORIENTATION_TOLERANCE = 0.01  # rad
_STILL = 1e-3  # rad/s
_SETTLING = 1.0  # s that the arm may take to stand still after the outcome
_LONGEST_MOVE = 60.0  # s
_LONGEST_LAG = 0.3  # s; three times what a quiet machine gives, so that a busy one passes
_PATIENCE = 30.0  # s
# Joint states queue up during a move and are read after it, which leaves the processor to the node meanwhile.
_WHOLE_MOVE = QoSProfile(depth=10_000)


@dataclass(frozen=True)
class Evaluation:
    """One move, in seconds, metres and radians. `wrong` says what was wrong with its ending, if anything."""

    state: str
    reason: str
    duration: float
    position_error: float
    orientation_error: float  # NaN if only the position is controlled
    off_line: float
    wrong: str


class Evaluator:
    """Sends the tour's goals, target and obstacles through `client`'s node, and judges how each move ended.

    `check` is called during every wait, and raises if a program has ended.
    """

    @deferred_signals()
    def __init__(self, tour: Tour, client: Client, check: Callable[[], None]) -> None:
        self._tour = tour
        self._client = client
        self._check = check
        self._states: list[JointState] = []
        self._ball: Sphere | None = None
        self._context = rclpy.Context()
        self._context.init([], initialize_logging=False)
        self._node = rclpy.create_node("diffik_demo", context=self._context, enable_rosout=False)
        self._node.create_subscription(
            JointState, "joint_states", lambda state: self._states.append(state), _WHOLE_MOVE
        )
        self._obstacles = self._node.create_publisher(MarkerArray, "diffik/obstacles", qos.EDITS)
        self._targets = self._node.create_publisher(PoseStamped, "diffik/target_pose", qos.NEWEST)
        self._active: list[Marker] = []
        self._node.create_subscription(MarkerArray, "diffik/active_obstacles", self._on_active, qos.LATCHED)
        self._cube = Marker()
        self._node.create_subscription(Marker, "diffik_sim/cube", self._on_cube, qos.NEWEST)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)

    @deferred_signals()
    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.shutdown()

    def place(self, ball: Sphere | None) -> None:
        """Make this the only obstacle, and wait until the node has it."""
        if ball is not self._ball:
            self._until(self._obstacles.get_subscription_count, "the node does not listen for obstacles")
            with deferred_signals():
                self._obstacles.publish(obstacle_markers([ball] if ball else [], self._tour.chain.base, 0.0))
            self._until(lambda: len(self._active) == bool(ball), "the node did not take the obstacle")
            self._ball = ball

    def visit(self, goal: TourGoal) -> Evaluation:
        """Send one goal and wait until the arm is at rest."""
        self.place(goal.ball)
        self.begin()
        sent = time.monotonic()
        outcome = self._client.move_to(goal.pose, timeout=_LONGEST_MOVE)
        duration = time.monotonic() - sent
        self.await_rest()

        tools = np.array([self._tool(state) for state in self._states])
        distance, angle = pose_distance(tools[-1], goal.pose)
        angle = math.nan if self._tour.position_only else angle
        points = tools[:, :3, 3]
        wrong = ""
        if outcome.state != goal.expected:
            wrong = f"expected {goal.expected}"
        elif not self._is_still():
            wrong = "the arm is not at rest"
        elif outcome and (distance > _POSITION_TOLERANCE or angle > _ORIENTATION_TOLERANCE):
            wrong = "the arm is not at the goal"
        elif goal.ball and np.linalg.norm(points - goal.ball.center, axis=1).min() < goal.ball.radius:
            wrong = "the tool went through the ball"
        off_line = distance_from_line(points, points[0], goal.pose[:3, 3])
        return Evaluation(outcome.state, outcome.reason, duration, distance, angle, off_line, wrong)

    def follow(self, target: FigureEight) -> tuple[Following, str]:
        """Stream the target. Return how the tool followed it, and what went wrong, which is empty if nothing did."""
        self.place(None)
        self._until(self._targets.get_subscription_count, "the node does not listen for targets")
        self.begin()
        began = time.time()
        fault = ""
        while (elapsed := time.time() - began) < DURATION + _SETTLING:
            with deferred_signals():
                self._targets.publish(stamped_pose(target.pose(elapsed), stamp=naming_stamp()))
            status = self._client.status
            fault = fault or status["refusal"] or (status["reason"] if status["state"] == "fault" else "")
            time.sleep(-(time.time() - began) % (1.0 / TARGET_RATE))  # until the next sample is due
        self._read_up_to(time.time())

        times = np.array([seconds(state.header.stamp) - began for state in self._states])
        points = self.tool_path()
        during = (times >= 0.0) & (times <= DURATION)
        following = target.judge(times[during], points[during])
        if fault:
            return following, fault
        if following.lag >= _LONGEST_LAG or following.residual > _LONGEST_LAG * target.top_speed():
            return following, "the tool did not keep up with the target"
        missed = np.linalg.norm(points[-1] - target.pose(DURATION)[:3, 3]) > _POSITION_TOLERANCE
        return following, "the tool did not come to rest on the target" if missed else ""

    def begin(self) -> None:
        """Forget the arm's motion up to now."""
        self._read_up_to(time.time())
        del self._states[:-1]

    def await_rest(self) -> None:
        """Take in the arm's motion up to now, and until it stands still or has had the time to."""
        now = time.time()
        self._read_up_to(now)
        self._read_up_to(now + _SETTLING, unless=self._is_still)

    def tool_path(self) -> Array:
        """The tool's n x 3 points in the base frame, in the motion that was taken in since `begin`."""
        return np.array([self._tool(state)[:3, 3] for state in self._states])

    def joint_position(self, name: str) -> float:
        """A joint's position at the end of the motion that was taken in."""
        state = self._states[-1]
        return float(state.position[state.name.index(name)])

    def cube_position(self) -> Array:
        """Where the centre of the simulator's cube is now, in the base frame."""
        now = time.time()
        self._until(lambda: seconds(self._cube.header.stamp) >= now, "the simulator does not report its cube")
        return pose_from_message(self._cube.pose)[:3, 3]

    def _tool(self, state: JointState) -> Array:
        positions = dict(zip(state.name, state.position, strict=True))
        return self._tour.chain.pose([positions[name] for name in self._tour.chain.joint_names])

    def _is_still(self) -> bool:
        return max(map(abs, self._states[-1].velocity)) < _STILL

    def _read_up_to(self, moment: float, unless: Callable[[], bool] = lambda: False) -> None:
        """Take the queued joint states up to a wall time, or until `unless` holds."""

        def done() -> bool:
            return bool(self._states) and (seconds(self._states[-1].header.stamp) >= moment or unless())

        while not done():  # On a busy machine a long queue takes long to read, and only silence is a failure.
            self._await_state()

    def _await_state(self) -> None:
        count = len(self._states)
        self._until(lambda: len(self._states) > count, "the simulator's joint states stopped")

    def _until(self, condition: Callable[[], object], failure: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                raise DiffikError(failure)
            spin_once(self._executor, 0.05)

    def _on_cube(self, message: Marker) -> None:
        self._cube = message

    def _on_active(self, message: MarkerArray) -> None:
        self._active = [marker for marker in message.markers if marker.type == Marker.SPHERE]
