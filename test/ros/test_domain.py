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


def test_gazebo_stays_on_the_loopback_and_zenoh_gives_way():
    environment = confined(GZ_RELAY="127.0.0.2", IGN_IP="127.0.0.2", RMW_IMPLEMENTATION="rmw_zenoh_cpp")[-1]
    assert environment["GZ_IP"] == environment["IGN_IP"] == "127.0.0.1" and "GZ_RELAY" not in environment
    assert environment["GZ_PARTITION"] == environment["IGN_PARTITION"] == "diffik_25"
    assert environment["RMW_IMPLEMENTATION"] == "rmw_fastrtps_cpp"
    assert confined(RMW_IMPLEMENTATION="rmw_cyclonedds_cpp")[-1]["RMW_IMPLEMENTATION"] == "rmw_cyclonedds_cpp"


def test_humble_has_its_own_switch():
    assert confined(ROS_DISTRO="humble")[-1]["ROS_LOCALHOST_ONLY"] == "1"
