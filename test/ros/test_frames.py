"""Frames that move: where they were at a stamp, and transforms that have gone stale."""

import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped
from rclpy.time import Time
from rig import CHAIN, START

from diffik_ros.ros.node.core.frames import FrameError, Frames
from diffik_ros.ros.node.core.joint_states import JointReport, JointStates
from diffik_ros.ros.node.inputs.transforms import Tf2Transforms


def turning(probe, newest, transforms=None):
    """An arm's frames, whose joints have turned at 0.5 rad/s for a second, up to START at the stamp `newest`."""
    joints = JointStates(CHAIN.joint_names, 0.25, "/joint_states")
    for age in np.linspace(1.0, 0.0, 26):
        stamp = newest - age if newest else 0.0
        joints.update(JointReport(tuple(CHAIN.joint_names), (START - 0.5 * age).tolist(), stamp), -age)
    joints.judge(True)
    return Frames(CHAIN, joints, transforms or Tf2Transforms(probe))


def transform(parent, child, x, stamp):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, Time(seconds=stamp).to_msg()
    message.transform.translation.x, message.transform.rotation.w = x, 1.0
    return message


@pytest.mark.parametrize("link", ["tool0", "wrist_3_link"])
@pytest.mark.parametrize(
    ("newest", "stamp", "age"),
    [(500.0, 499.85, 0.15), (500.0, 0.0, 0.0), (500.0, 1.8e9, 0.0), (500.0, 490.0, 0.0), (0.0, 499.85, 0.0)],
    ids=["recent", "unstamped", "another clock", "old", "unstamped joints"],
)
def test_a_wrist_cameras_goal_is_placed_where_the_wrist_was(probe, link, newest, stamp, age):
    then = CHAIN.robot.link_poses(dict(zip(CHAIN.joint_names, START - 0.5 * age, strict=True)))
    expected = np.linalg.inv(then["base_link"]) @ then[link]
    np.testing.assert_allclose(turning(probe, newest).pose(link, stamp), expected, atol=1e-9)


def test_frames_of_tf2_are_placed_at_the_stamp_and_refused_once_stale(probe):
    pytest.importorskip("tf2_ros", reason="needs a ROS 2 install")
    now = time.time()
    transforms = Tf2Transforms(probe)
    buffer = transforms._buffer
    frames = turning(probe, now, transforms)
    buffer.set_transform_static(transform("tool0", "camera", 0.1, now - 3600), "test")
    buffer.set_transform_static(transform("base_link", "table", 0.3, now - 3600), "test")
    buffer.set_transform(transform("base_link", "lost_tag", 0.2, now - 3.0), "test")
    for age in (0.4, 0.0):
        buffer.set_transform(transform("base_link", "belt", 1.0 - age, now - age), "test")

    camera = CHAIN.pose(START - 0.075) @ [0.1, 0, 0, 1]
    np.testing.assert_allclose(frames.pose("camera", now - 0.15)[:, 3], camera, atol=1e-6)
    places = [frames.pose("belt", stamp)[0, 3] for stamp in (now - 0.15, 0.0, 7.0, now + 0.1, now - 1.0)]
    assert places == pytest.approx([0.85, 1.0, 1.0, 1.0, 1.0], abs=1e-6)
    assert frames.pose("table", now - 0.15)[0, 3] == 0.3
    with pytest.raises(FrameError, match="from base_link to 'lost_tag' is stale"):
        frames.pose("lost_tag")


@pytest.mark.parametrize("clears_static_frames", [False, True], ids=["as installed", "as on Lyrical"])
def test_a_reset_drops_the_moving_frames_and_keeps_the_static_ones(probe, monkeypatch, clears_static_frames):
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs a ROS 2 install")
    if clears_static_frames:
        monkeypatch.setattr(tf2_ros.Buffer, "clear", tf2_ros.Buffer.__init__, raising=False)
    transforms = Tf2Transforms(probe)
    broadcaster = tf2_ros.StaticTransformBroadcaster(probe)
    broadcaster.sendTransform(transform("stand", "table", 0.3, 5.0))
    probe.until(lambda: transforms.find("table", "stand"))
    transforms._buffer.set_transform(transform("stand", "belt", 1.0, 5.0), "test")
    assert transforms.find("belt", "stand")
    transforms.forget()
    assert transforms.find("belt", "stand") is None
    assert transforms.find("table", "stand")[0][0, 3] == 0.3
