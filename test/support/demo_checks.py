"""What must hold of a running demo.launch.py, whatever its hardware."""

import os
from pathlib import Path

import numpy as np
from ament import include, probe_in
from probe import START_UP
from sensor_msgs.msg import JointState
from visualization_msgs.srv import GetInteractiveMarkers

from diffik_ros import Chain
from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client

CHAIN = Chain.from_urdf(share_path("urdf/diffik_arm.urdf"))
START = np.array([0.0, -1.5708, 1.5708, -1.5708, -1.5708, 0.0])


def include_simulation(name, **arguments):
    """With no RViz, in the domain of this test run."""
    return include(name, rviz="false", domain=os.environ["ROS_DOMAIN_ID"], **arguments)


def include_demo(**arguments):
    names = ["patient.yaml", "low_rate.yaml"] if arguments.get("output") == "velocity" else ["patient.yaml"]
    files = os.pathsep.join(str(Path(__file__).parents[1] / "launch" / name) for name in names)
    return include_simulation("demo.launch.py", params_file=files, **arguments)


def assert_reaches_goals():
    """Judged by the hardware's joint states, not by what the node says."""
    with probe_in("/") as probe, Client() as client:
        states = probe.record(JointState, "joint_states", qos.SENSOR)

        def is_at(pose):
            joints = dict(zip(states[-1].name, states[-1].position, strict=True))
            distance, angle = pose_distance(CHAIN.pose([joints[name] for name in CHAIN.joint_names]), pose)
            return distance <= 1e-3 and angle <= 1e-2

        client.wait_until_ready(START_UP)
        probe.until(lambda: client.status["listeners"] != "0", "the controller to listen")
        assert probe.count_publishers("robot_description") <= 1
        probe.until(lambda: states and is_at(CHAIN.pose(START)), "the start pose")
        for offset in ([0.3, 0.1, -0.2, 0.1, 0.2, 0.4], [0.0, 0.1, 0.2, -0.2, 0.0, 0.0]):
            goal = CHAIN.pose(START + offset)
            outcome = client.move_to(goal)
            assert outcome.state == "reached", outcome
            probe.until(lambda goal=goal: is_at(goal), "the joint states to show the goal")
        probe.until(lambda: probe.call(GetInteractiveMarkers, "diffik_marker/get_interactive_markers").markers)
