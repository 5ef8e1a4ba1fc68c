"""The core's status as messages, on ~/status and /diagnostics."""

import functools
import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from diffik_ros.checks import Array
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.node_core import NodeCore
from diffik_ros.ros.node.core.status import NodeState, NodeStatus
from diffik_ros.ros.node.scene.avoidance import Avoidance
from diffik_ros.ros.runtime.writers import write_diagnostics, write_status
from diffik_ros.ros.status_values import join_list

_HOLD_OFF = 0.02  # s between messages that differ only in their goal, which a stream of goals changes in every tick
_DIAGNOSTICS_PERIOD = 1.0  # s
_PROGRESS = ("position_error", "orientation_error", "smallest_singular_value", "condition")
_LEVELS = {
    NodeState.WAITING: DiagnosticStatus.WARN,
    NodeState.BLOCKED: DiagnosticStatus.WARN,
    NodeState.FAULT: DiagnosticStatus.ERROR,
}


class StatusPublisher:
    """Publishes the status of `core` and of the scene. `simulated` tells whether the node follows /clock."""

    def __init__(self, node: Node, core: NodeCore, avoidance: Avoidance, simulated: bool) -> None:
        self._node = node
        self._core = core
        self._avoidance = avoidance
        self._simulated = simulated
        self._publisher = node.create_publisher(DiagnosticStatus, "~/status", qos.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._name = node.get_fully_qualified_name()
        self._level = DiagnosticStatus.OK
        self._published: tuple[NodeState, Reason | None] | None = None
        self._last_status = self._last_diagnostics = -math.inf

    def publish_changes(self) -> None:
        """Publish at once if the state or its reason has changed, and after a short hold-off if anything else has."""
        tracker = self._core.tracker
        if (tracker.state, tracker.reason) != self._published or (
            tracker.changed and time.monotonic() - self._last_status >= _HOLD_OFF
        ):
            self.publish()

    def publish(self) -> None:
        """Publish the status now."""
        status = self._core.status()
        values = self._values(status)
        level = _LEVELS.get(status.state, DiagnosticStatus.OK)
        if level == DiagnosticStatus.OK and (not status.subscribers or values["obstacle_problem"] or status.notice):
            level = DiagnosticStatus.WARN
        level_changed = level != self._level
        self._level = level
        message = write_status(level, self._name, status.state.value, values["robot"], values)
        self._publisher.publish(message)
        self._published = (status.state, status.reason)
        self._core.tracker.changed = False
        self._last_status = time.monotonic()
        if level_changed or self._last_status - self._last_diagnostics >= _DIAGNOSTICS_PERIOD:
            self._last_diagnostics = self._last_status
            stamp = self._node.get_clock().now().nanoseconds * 1e-9
            self._diagnostics.publish(write_diagnostics(stamp, message))

    def _values(self, status: NodeStatus) -> dict[str, str]:
        chain = status.chain
        touch = status.touch
        gripper = status.gripper
        simulated_clock = "paused" if status.clock_paused else "simulated"
        return {
            "reason": str(status.reason or ""),
            "goal": status.command,
            "refusal": str(status.refusal or ""),
            "enabled": "true" if status.enabled else "false",
            **{name: f"{getattr(status.progress, name, math.nan):.6g}" for name in _PROGRESS},
            "speed_scale": f"{status.speed_scale:.9g}",
            "resume_scale": f"{status.resume_scale:.9g}",
            "lateness": f"{status.timing.lateness:.4f}",
            "latency": "nan" if status.timing.latency is None else f"{status.timing.latency:.4f}",
            "compliant": "true" if touch.is_compliant else "false",
            "wrench": _numbers(touch.wrench),
            "sensor_wrench": _numbers(touch.reading),
            "wrench_topic": touch.topic,
            "wrench_problem": touch.problem,
            "gravity": _numbers(touch.gravity),
            "gripper": gripper.state.value,
            "gripper_reason": str(gripper.reason or ""),
            "gripper_opening": f"{gripper.opening:.4f}",
            "gripper_goal": f"{gripper.goal:.9g}",
            "gripper_driver": gripper.driver,
            "robot": chain.robot.name if chain else "",
            "base_link": chain.base if chain else "",
            "tip_link": chain.tip if chain else "",
            "joints": _listed(chain.joint_names) if chain else "",
            "tool_offset": _exact_numbers(status.tool_offset),
            "postures": _listed(status.postures),
            "clock": simulated_clock if self._simulated else "steady",
            "listeners": str(status.subscribers),
            "trajectory_form": status.trajectory_form,
            "obstacles": str(len(self._avoidance.in_force)),
            "obstacle_problem": self._avoidance.problem,
            "notice": status.notice,
            "sample": _with_reason(*status.sample),
            **{f"ended {goal.id}": _with_reason(goal.state.value, goal.reason) for goal in status.ended},
        }


@functools.lru_cache(maxsize=4)
def _listed(names: tuple[str, ...]) -> str:
    return join_list(names)


@functools.lru_cache(maxsize=1)
def _exact_numbers(values: tuple[float, ...]) -> str:
    return ",".join(f"{value:.9g}" for value in values)


def _numbers(values: Array | None) -> str:
    """Rounding noise is dropped, and adding zero turns -0 into 0."""
    return "" if values is None else ",".join([f"{round(value, 6) + 0.0:.6g}" for value in values.tolist()])


def _with_reason(word: str, reason: Reason | None) -> str:
    return f"{word} {reason}" if reason else word
