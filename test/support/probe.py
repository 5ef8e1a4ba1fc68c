"""A node for a test to talk through. It runs callbacks only while the test waits, so tests need no locks."""

import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from diffik_ros.ros import qos

PATIENCE = 30.0
START_UP = 300.0  # the first start compiles the controller


class Probe(Node):
    def __init__(self, namespace):
        super().__init__("probe", namespace=namespace, start_parameter_services=False, enable_rosout=False)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._spinner.shutdown()
        self.destroy_node()

    def until(self, condition, what="the condition", timeout=PATIENCE):
        """Spin until `condition()` is true, and return its value. `what` may be a function, for a late description."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"waited {timeout:g} s for {what() if callable(what) else what}"
            self._spinner.spin_once(0.02)
        return value

    def watch(self, duration):
        """Spin for a fixed time: only for showing that something does not happen."""
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() >= end, timeout=duration + PATIENCE)

    def record(self, kind, topic, profile=qos.EDITS):
        """A list that grows with the topic's messages."""
        messages = []
        self.create_subscription(kind, topic, lambda message: messages.append(message), profile)
        return messages

    def connect(self, kind, topic, profile=qos.RELIABLE, timeout=START_UP):
        """A publisher, once somebody listens to it."""
        publisher = self.create_publisher(kind, topic, profile)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}", timeout)
        return publisher

    def call(self, kind, service, **fields):
        """The response of a service."""
        known = [client for client in self.clients if client.srv_name == service]
        client = known[0] if known else self.create_client(kind, service)
        self.until(client.service_is_ready, f"the service {service}", START_UP)
        answer = client.call_async(kind.Request(**fields))
        self.until(answer.done, f"an answer from {service}")
        return answer.result()
