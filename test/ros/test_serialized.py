import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, Transform, Twist
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.convert import duration, pose_from_message, pose_from_transform, pose_to_numbers, seconds
from diffik_ros.ros.runtime.serialized import read_joint_state
from diffik_ros.ros.runtime.serialized_paths import SerializedPath, SerializedTrajectory
from diffik_ros.ros.runtime.writers import write_diagnostics, write_stamped_pose, write_status


def test_joint_states_of_every_alignment():
    rng = np.random.default_rng(0)
    for _ in range(300):
        names = tuple("ä" * rng.integers(2) + "j" * length for length in rng.integers(0, 9, rng.integers(5)))
        positions = tuple(rng.normal(size=rng.integers(5)).tolist())
        message = JointState(name=names, position=positions, velocity=[np.nan] * rng.integers(3))
        message.header.frame_id = "f" * rng.integers(9)
        message.header.stamp.sec, message.header.stamp.nanosec = 12, 500_000_000
        assert read_joint_state(serialize_message(message)) == (names, positions, 12.5)


def test_a_big_endian_joint_state():
    words = "00000000 00000000 00000000 00000001 00000000 00000001 00000002 61000000 00000001 3ff8000000000000"
    assert read_joint_state(bytes.fromhex(words)) == (("a",), (1.5,), 0.0)


def frame_pose(frame):
    return pose_from_rpy((len(frame), 0, 0), (0.1 * len(frame), 0.2, 0))


def random_path(frame, rng):
    """Frame names of every length up to 9, so that every alignment occurs."""
    path = Path()
    path.header.frame_id, path.header.stamp.sec, path.header.stamp.nanosec = frame, 12, 34
    for length in rng.integers(0, 10, 40):
        pose = PoseStamped()
        p, q = pose.pose.position, pose.pose.orientation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = rng.normal(size=7).tolist()
        pose.header.frame_id = "f" * length
        path.poses.append(pose)
    return path


@pytest.mark.parametrize("length", range(9))
def test_the_bytes_give_what_the_message_holds(length):
    message = random_path("g" * length, np.random.default_rng(length))
    path = SerializedPath(serialize_message(message))
    assert (path.stamp, path.frame, path.length) == (message.header.stamp, "g" * length, 40)
    expected = [frame_pose(pose.header.frame_id or path.frame) @ pose_from_message(pose.pose) for pose in message.poses]
    assert np.allclose(path.poses(frame_pose), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("value", "complaint"), [(0.0, "pose 7 holds a zero quaternion"), (np.nan, "pose 7 holds NaN")]
)
def test_a_bad_pose_is_named(value, complaint):
    message = random_path("", np.random.default_rng(0))
    q = message.poses[7].pose.orientation
    q.x = q.y = q.z = q.w = value
    with pytest.raises(InputError, match=complaint):
        SerializedPath(serialize_message(message)).poses(frame_pose)


def random_trajectory(rng):
    """Names of several lengths, and points with and without twists, so that every alignment occurs."""
    message = MultiDOFJointTrajectory(joint_names=["j" * length for length in rng.integers(0, 9, rng.integers(3))])
    message.header.frame_id = "f" * rng.integers(9)
    for index in range(12):
        transform = Transform()
        p, q = transform.translation, transform.rotation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = rng.normal(size=7).tolist()
        point = MultiDOFJointTrajectoryPoint(transforms=[transform], time_from_start=duration(0.25 * index - 1.5))
        point.velocities = [Twist()] * rng.integers(3)
        point.accelerations = [Twist()] * rng.integers(2)
        message.points.append(point)
    return message


def test_the_bytes_give_what_a_trajectory_holds():
    rng = np.random.default_rng(0)
    for _ in range(30):
        message = random_trajectory(rng)
        trajectory = SerializedTrajectory(serialize_message(message))
        poses, times = trajectory.points()
        assert (trajectory.frame, trajectory.length) == (message.header.frame_id, 12)
        assert np.allclose(poses, [pose_from_transform(point.transforms[0]) for point in message.points], atol=1e-12)
        assert np.allclose(times, 0.25 * np.arange(12) - 1.5, atol=1e-12)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda points: points.clear(), "trajectory: expected 1 to 100000 poses, got 0"),
        (lambda points: points[7].transforms.clear(), "point 7 has 0 transforms"),
        (lambda points: points[7].transforms.append(Transform()), "point 7 has 2 transforms"),
        (lambda points: setattr(points[7].transforms[0].translation, "y", np.nan), "trajectory: pose 7 holds NaN"),
    ],
)
def test_a_bad_point_is_named(spoil, complaint):
    message = random_trajectory(np.random.default_rng(0))
    spoil(message.points)
    with pytest.raises(InputError, match=complaint):
        SerializedTrajectory(serialize_message(message)).points()


def test_a_trajectory_that_is_cut_short_is_refused():
    data = serialize_message(random_trajectory(np.random.default_rng(0)))
    for length in range(len(data) - 4):
        with pytest.raises(InputError, match="cut short"):
            SerializedTrajectory(data[:length]).points()


@pytest.mark.parametrize("length", range(9))
def test_a_written_pose_is_what_rclpy_reads(length):
    pose = frame_pose("f" * length)
    message = deserialize_message(write_stamped_pose(12.5, "f" * length, pose_to_numbers(pose)), PoseStamped)
    assert (seconds(message.header.stamp), message.header.frame_id) == (12.5, "f" * length)
    assert np.allclose(pose_from_message(message.pose), pose, atol=1e-12)


@pytest.mark.parametrize("length", range(4))
def test_a_written_status_is_what_rclpy_reads(length):
    text = "ä" + "x" * length
    values = {"": text, text: "", "reason": "a\0b"}
    entries = [KeyValue(key=key, value=value.replace("\0", "?")) for key, value in values.items()]
    expected = DiagnosticStatus(level=DiagnosticStatus.WARN, name=text, message="idle", values=entries)
    data = write_status(DiagnosticStatus.WARN, text, "idle", "", values)
    assert deserialize_message(data, DiagnosticStatus) == expected
    report = deserialize_message(write_diagnostics(12.5, data), DiagnosticArray)
    assert seconds(report.header.stamp) == 12.5 and report.status == [expected]
