"""How our programs start and spin."""

import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from processes import command_of
from rig import NEAR, Rig
from std_srvs.srv import Trigger

# Its subscription always has a message waiting, and like diffik_node it asks for another timeout at every call.
FLOODED = """
import random, sys
sys.modules["rclpy.experimental"] = None
from rclpy.node import Node
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
from diffik_ros.ros.runtime.spin import run_node

class Flooded(Node):
    def __init__(self):
        super().__init__("flooded", namespace=sys.argv[1])
        self.ticks, self.flood = 0, self.create_publisher(Empty, "flood", 100)
        self.create_subscription(Empty, "flood", lambda _: None, 100)
        self.create_service(Trigger, "stop", lambda *_: Trigger.Response(message=str(self.ticks)))

    def work(self):
        self.ticks += 1
        self.flood.publish(Empty())
        self.flood.publish(Empty())
        return random.uniform(0.001, 0.01)

run_node(Flooded, Flooded.work)
"""


def test_on_humbles_executor_a_flood_starves_neither_a_service_nor_the_tick(processes, probe, namespace):
    processes.start([sys.executable, "-c", FLOODED, namespace])
    ticks = [int(probe.call(Trigger, "stop").message) for _ in range(3)]
    assert ticks[0] < ticks[1] < ticks[2]


@pytest.mark.parametrize("executor", ["", "sys.modules['rclpy.experimental'] = None"], ids=["own", "plain"])
def test_the_node_works_where_rclpy_lacks_the_private_parts_that_it_uses(ros, executor):
    imports = "import sys; from diffik_ros.ros.runtime import inbox, overrides"
    prelude = f"{imports}; inbox._TAKE = inbox._TAKE_REQUEST = overrides._OVERRIDES = 'renamed'; {executor}"
    with Rig("position", prelude=prelude) as rig:  # the output is one of the given parameters
        assert rig.go(NEAR) == "reached" and rig.is_at(NEAR)
        rig.enable(False)
        assert rig.go(NEAR).startswith("refused disabled")


@pytest.mark.parametrize("program", ["diffik_marker", "diffik_node", "diffik_sim"])
def test_help_does_not_start_ros(program):
    if program == "diffik_sim":
        pytest.importorskip("mujoco")
    command = [*command_of(program), "--help", "--ros-args", "--params-file", "starting would fail on this"]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert shown.returncode == 0 and shown.stdout.startswith(f"usage: {program} ") and "docs/" in shown.stdout
