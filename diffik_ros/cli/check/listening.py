"""Observes a running robot. It only subscribes and calls services that read, so it cannot move anything."""

import contextlib
import os
import posixpath
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.validate_namespace import validate_namespace
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from diffik_ros.cli.check.survey import JointStateTopic, RobotSurvey, SeenController
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.ros import qos
from diffik_ros.ros.controllers import ask_controller, list_controllers, read_parameter
from diffik_ros.ros.gripper_actions import find_gripper_actions
from diffik_ros.ros.runtime.signals import deferred_signals

_LISTEN = 2.0  # s over which rates are measured: ten reports of the slowest drivers
_LONGEST_LISTEN = 10.0  # s, if new publishers keep appearing
_LEAP = 0.05  # rad or m from one message to the next, which no joint makes back and forth
_BACKLOG = QoSProfile(depth=4096, reliability=ReliabilityPolicy.BEST_EFFORT)  # deep, so that none is dropped
_COMMANDS = {
    "trajectory_msgs/msg/JointTrajectory": ("joint_trajectory", "trajectory"),
    "std_msgs/msg/Float64MultiArray": ("commands", ""),
}


def listen(namespace: str | None, wait: float, needs_description: bool) -> RobotSurvey:
    """The robot in this namespace, or else in the root or the only one that has a robot."""
    if namespace is not None:
        namespace = f"/{namespace.strip('/')}"
        try:
            validate_namespace(namespace)
        except InvalidNamespaceException:
            raise InputError(f"--namespace: expected a name such as /left, got {namespace!r:.80}") from None
    context = rclpy.Context()
    with contextlib.ExitStack() as cleanup:
        with deferred_signals():
            rclpy.init(args=[], context=context)
            cleanup.callback(deferred_signals()(rclpy.try_shutdown), context=context)
            name = f"diffik_check_{os.getpid()}"
            node = Node(name, context=context, enable_rosout=False, start_parameter_services=False)
            cleanup.callback(deferred_signals()(node.destroy_node))
            observer = _Observer(node)
        return observer.survey(namespace, wait, needs_description)


class _Observer:
    """Subscribes to each description and each topic of joint states as it is discovered."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._subscribed: set[str] = set()
        self._publisher_counts: dict[str, int] = {}  # the most that each topic of joint states has had
        self._last_discovery = 0.0  # when a publisher of joint states last appeared
        self._descriptions: dict[str, str] = {}  # by namespace
        self._messages: dict[str, list[tuple[float, bytes]]] = defaultdict(list)
        self._activity: dict[str, str] = {}  # each controller's state, as a manager's diagnostics have it
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.SENSOR)

    def survey(self, namespace: str | None, wait: float, needs_description: bool) -> RobotSurvey:
        def found() -> bool:
            described = namespace in self._descriptions if namespace else bool(self._descriptions)
            return bool(self._messages) and (described or not needs_description)

        self._executor.add_node(self._node)
        self._spin(wait, found)
        self._last_discovery = time.monotonic()
        self._spin(_LONGEST_LISTEN, lambda: time.monotonic() - self._last_discovery >= _LISTEN)
        self._executor.shutdown()  # the questions below poll for their answers
        survey = RobotSurvey(namespace or self._only_namespace())
        if needs_description and survey.namespace not in self._descriptions:
            raise DiffikError(self._why_undescribed(survey))
        with deferred_signals():
            topics = [self._summarize(topic) for topic in self._messages if topic.startswith(survey.absolute(""))]
        managers = [
            posixpath.dirname(service)
            for service, _ in self._node.get_service_names_and_types()
            if service.endswith("/list_controllers")
        ]
        manager = min((name for name in managers if name.startswith(survey.absolute(""))), key=len, default="")
        if len(managers) != 1:  # diagnostics do not say which manager they come from
            self._activity.clear()
        with deferred_signals():
            update_rate = read_parameter(self._node, manager, "update_rate") if manager else None
            actions = find_gripper_actions(self._node)
        return replace(
            survey,
            description=self._descriptions.get(survey.namespace, ""),
            topics=topics,
            controllers=self._controllers(survey, manager),
            manager=manager,
            update_rate=update_rate,
            simulated_time=self._node.count_publishers("/clock") > 0,
            gripper_actions={name: kind for name, kind in actions.items() if name.startswith(survey.absolute(""))},
        )

    def _spin(self, seconds: float, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + seconds
        looked = 0.0  # when the ROS graph was last searched for new topics
        while (now := time.monotonic()) < deadline and not done():
            with deferred_signals():
                if now - looked > 0.1:
                    self._subscribe()
                    self._count_publishers()
                    looked = now
                self._executor.spin_once(0.02)

    def _count_publishers(self) -> None:
        """Note any new publisher of joint states, so that one that is discovered late is still heard in full."""
        for topic, known in self._publisher_counts.items():
            if (count := self._node.count_publishers(topic)) > known:
                self._publisher_counts[topic] = count
                self._last_discovery = time.monotonic()

    def _subscribe(self) -> None:
        for topic, kinds in self._node.get_topic_names_and_types():
            folder, name = posixpath.split(topic)
            if topic in self._subscribed:
                continue
            self._subscribed.add(topic)
            if name == "robot_description" and "std_msgs/msg/String" in kinds:
                self._node.create_subscription(String, topic, self._keeping(folder), qos.LATCHED)
            # The name is checked too, since commands can have this type as well.
            elif "joint_state" in name and "desired" not in name and "sensor_msgs/msg/JointState" in kinds:
                self._node.create_subscription(JointState, topic, self._recording(topic), _BACKLOG, raw=True)
                self._publisher_counts[topic] = 0

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        """Read the controllers' states from diagnostics, for use where controller_manager_msgs is not installed."""
        for status in message.status:
            if status.name.endswith("Controllers Activity"):
                self._activity.update((entry.key.removesuffix(".state"), entry.value) for entry in status.values)

    def _keeping(self, namespace: str) -> Callable[[String], None]:
        return lambda message: self._descriptions.update({namespace: message.data})

    def _recording(self, topic: str) -> Callable[[bytes], None]:
        return lambda data: self._messages[topic].append((time.monotonic(), data))

    def _only_namespace(self) -> str:
        found = sorted(self._descriptions or {posixpath.dirname(topic) for topic in self._messages})
        if len(found) > 1 and "/" not in found:
            raise DiffikError(f"there are robots in {', '.join(found)}; choose one with --namespace")
        return found[0] if found else "/"

    def _why_undescribed(self, survey: RobotSurvey) -> str:
        if self._descriptions:
            cure = f"there is one in {', '.join(sorted(self._descriptions))}, so correct --namespace"
        elif len(self._node.get_node_names()) > 1:
            cure = "start robot_state_publisher, or name the URDF file"
        else:
            domain = os.environ.get("ROS_DOMAIN_ID") or "0"
            cure = f"no node at all is in ROS_DOMAIN_ID {domain}, so start the arm's driver, or use its domain"
        return f"there is no description on {survey.absolute('robot_description')}; {cure}"

    def _summarize(self, topic: str) -> JointStateTopic:
        heard: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for arrival, data in self._messages[topic]:
            message = deserialize_message(data, JointState)
            if len(message.position) == len(message.name):
                for name, position in zip(message.name, message.position, strict=True):
                    heard[name].append((arrival, position))
        rates = {}
        contested = []
        for name, reports in heard.items():
            times, positions = np.array(reports).T
            rates[name] = (len(times) - 1) / (times[-1] - times[0]) if times[-1] > times[0] else 0.0
            with np.errstate(invalid="ignore"):
                steps = (
                    np.remainder(np.diff(positions) + np.pi, 2.0 * np.pi) - np.pi
                )  # wrapping by a turn is not a jump
            leaps = steps[np.abs(steps) > _LEAP]
            if (leaps[1:] * leaps[:-1] < 0.0).sum() > 2:
                contested.append(name)
        last = {name: reports[-1][1] for name, reports in heard.items()}
        stamped = bool(message.header.stamp.sec or message.header.stamp.nanosec)
        return JointStateTopic(topic, self._publishers(topic), rates, last, tuple(contested), stamped)

    def _controllers(self, survey: RobotSurvey, manager: str) -> list[SeenController]:
        found = {}
        for topic, kinds in self._node.get_topic_names_and_types():
            name, suffix = posixpath.split(topic)
            wanted, output = _COMMANDS.get(kinds[0], ("", ""))
            if suffix == wanted and topic.startswith(survey.absolute("")) and self._node.count_subscribers(topic):
                state = self._activity.get(posixpath.basename(name), "")
                found[name] = SeenController(name, topic, output, state=state, publishers=self._publishers(topic))
                with deferred_signals():
                    told = ask_controller(self._node, name)
                if told:
                    found[name] = replace(found[name], output=told.output or output, joints=told.joints)
        with deferred_signals():
            listing = list_controllers(self._node, manager) if manager else None
        for listed in listing or ():
            name = posixpath.join(posixpath.dirname(manager), listed.name)
            claims = tuple(interface.rpartition("/")[0] for interface in listed.claimed_interfaces)
            found[name] = replace(found.get(name, SeenController(name)), state=listed.state, claims=claims)
        return list(found.values())

    def _publishers(self, topic: str) -> tuple[str, ...]:
        return tuple(info.node_name for info in self._node.get_publishers_info_by_topic(topic))
