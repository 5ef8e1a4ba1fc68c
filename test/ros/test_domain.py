import json
import os
import subprocess
import sys

SHOW = """
import json, os, sys
sys.modules["rclpy"] = None
from diffik_ros.ros.domain import confine
print(json.dumps([confine(), confine(), confine(25), dict(os.environ)]))
"""


def confined(**environment):
    return json.loads(subprocess.check_output([sys.executable, "-c", SHOW], env={**os.environ, **environment}))


def test_confinement_needs_no_ros_and_closes_every_way_out():
    *domains, environment = confined(
        ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", ROS_STATIC_PEERS="localhost", ROS_DISTRO=""
    )
    assert len({*domains, int(os.environ["ROS_DOMAIN_ID"])}) == 4
    assert environment["ROS_DOMAIN_ID"] == "25"
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST" and "ROS_STATIC_PEERS" not in environment


def test_humble_has_its_own_switch():
    assert confined(ROS_DISTRO="humble")[-1]["ROS_LOCALHOST_ONLY"] == "1"
