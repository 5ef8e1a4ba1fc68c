"""The parameters that tighten the limits reach the node's controller."""

import pytest
from descriptions import robot, serial

pytest.importorskip("rclpy")

from probe import START_UP

from diffik_ros import Settings
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.node.inputs.description import DescriptionLoader


def test_the_named_file_and_the_margin_hold(probe, tmp_path):
    (tmp_path / "limits.yaml").write_text("joint_limits: {to_l2: {max_acceleration: 0.5}}")
    text, file = robot(serial("base", 2)), str(tmp_path / "limits.yaml")
    description = DescriptionLoader(
        probe, NodeOptions(robot_description=text, joint_limits_file=file, limit_margin=0.25)
    )
    arm = probe.until(lambda: description.load(Settings()), lambda: description.reason, START_UP)
    assert (list(arm.controller.limits.acceleration), list(arm.chain.upper)) == ([3.0, 0.5], [1.75, 1.75])
