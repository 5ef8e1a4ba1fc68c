import numpy as np
import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from rclpy.serialization import serialize_message

from diffik_ros.kinematics.poses import pose_from_quaternion
from diffik_ros.ros.convert import (
    duration,
    pose_from_message,
    pose_from_numbers,
    pose_to_message,
    seconds,
    stamped_pose,
)
from diffik_ros.ros.runtime.serialized import read_stamped_pose
from diffik_ros.ros.runtime.spin import FixedRate


def test_poses_survive_the_round_trip_at_zero_and_at_half_a_turn():
    special = [(0, 0, 0, 1), (1, 0, 0, 0), (0, 1, 1, 0), (1, -1, 1, 1e-9), (1e-10, 0, 0, 1)]
    for quaternion in [*special, *np.random.default_rng(0).normal(size=(200, 4))]:
        pose = pose_from_quaternion((1, -2, 3), quaternion)
        message = pose_to_message(pose)
        q = message.orientation
        assert np.linalg.norm([q.x, q.y, q.z, q.w]) == pytest.approx(1.0, abs=1e-12)
        assert np.allclose(pose_from_message(message), pose, rtol=0, atol=1e-12)


@pytest.mark.parametrize("frame", ["", "a", "tool0", "base_link", "a_long_name/é"])
def test_a_pose_is_read_from_its_bytes(frame):
    pose = pose_from_quaternion((1, -2, 3), (0.1, -0.5, 0.3, 0.8))
    read = read_stamped_pose(serialize_message(stamped_pose(pose, frame, Time(sec=7, nanosec=9))))
    assert read[:3] == (7, 9, frame)
    for scale in (1.0, 1.2, 1e-3, 1e200):
        quaternion = [scale * number for number in read.numbers[3:]]
        assert np.allclose(pose_from_numbers(*read.numbers[:3], *quaternion), pose, rtol=0, atol=1e-12)


def test_a_duration_carries_into_whole_seconds():
    assert (duration(1.9999999999).sec, duration(1.9999999999).nanosec) == (2, 0)
    assert seconds(duration(0.03)) == pytest.approx(0.03)


def test_a_fixed_rate_keeps_its_phase_skips_what_it_missed_and_survives_a_reset():
    rate = FixedRate(1.0)
    times = [10.0, 10.5, 11.2, 11.9, 12.0, 15.5, 15.6, 16.0, 0.0, 0.5, 1.0]
    assert [now for now in times if rate.is_due(now)] == [10.0, 11.2, 12.0, 15.5, 16.0, 0.0, 1.0]
