"""The wiring of goals, paths, twists, stop and enable, against one node in trajectory output."""

import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Transform, WrenchStamped
from nav_msgs.msg import Path
from own_arm import HOME, shifted
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rig import ACCELERATION, CHAIN, FAR, NEAR, START, Rig, values_of
from scripted_arm import tail_peaks, whole
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.client.local_preview import LocalPreview
from diffik_ros.ros.convert import duration, goal_id, pose_to_message, seconds, stamped_pose
from diffik_ros.ros.snapshot import Snapshot


@pytest.fixture(scope="module")
def shared(ros):
    with Rig() as rig:
        yield rig


@pytest.fixture
def rig(shared):
    return shared.reset()


def test_every_trajectory_is_one_that_the_stock_controller_takes_and_ends_in_a_stop(rig):
    assert rig.go(NEAR) == "reached"
    assert rig.is_at(NEAR)
    assert float(rig.status["position_error"]) <= 1e-3 and float(rig.status["condition"]) > 1.0
    rig.until_silent()
    assert len(rig.arm.commands) > 10
    for message in rig.arm.commands:
        assert message.joint_names == list(CHAIN.joint_names) and seconds(message.header.stamp) == 0
        assert seconds(message.points[0].time_from_start) == pytest.approx(0.03)
        assert not any(message.points[-1].velocities) and tail_peaks(message)[0].max() <= ACCELERATION * 1.15


def trajectory_to(pose, seconds_from_start, stamp):
    end = pose_to_message(pose)
    transform = Transform(rotation=end.orientation)
    p = transform.translation
    p.x, p.y, p.z = pose[:3, 3].tolist()
    point = MultiDOFJointTrajectoryPoint(transforms=[transform], time_from_start=duration(seconds_from_start))
    message = MultiDOFJointTrajectory(points=[point])
    message.header.stamp = stamp
    return message


@pytest.mark.parametrize("dated", [True, False])
def test_a_trajectory_counts_from_its_stamp_or_else_from_its_arrival(rig, dated):
    now = rig.probe.get_clock().now().to_msg()
    stamp = Time(sec=now.sec - 100, nanosec=now.nanosec) if dated else Time(sec=-7)
    rig.publish("trajectory", trajectory_to(shifted(z=0.05) @ HOME, 101.0 if dated else 1.0, stamp))
    assert rig.outcome(goal_id(stamp)) == "reached" and rig.is_at(shifted(z=0.05) @ HOME)
    assert rig.probe.get_clock().now().nanoseconds * 1e-9 > seconds(now) + 0.9  # a goal would take 0.4 s
    assert float(rig.status["lateness"]) >= 0.0


def test_a_trajectory_on_another_clock_is_refused(rig):
    rig.publish("trajectory", trajectory_to(NEAR, 1.0, Time(sec=12, nanosec=5)))
    assert "seems to be on another clock" in rig.outcome("12.000000005")
    assert not rig.arm.commands


def test_the_status_has_the_speed_scale_and_the_one_to_resume_at(rig):
    try:
        assert rig.set(speed_scale=0.5).successful and rig.set(speed_scale=0.0).successful
        rig.until(lambda: (rig.status["speed_scale"], rig.status["resume_scale"]) == ("0", "0.5"))
        assert not rig.set(speed_scale=1.5).successful
    finally:
        rig.set(speed_scale=1.0)


def comply(rig, label, numbers):
    message = Float64MultiArray(data=numbers)
    message.layout.dim.append(MultiArrayDimension(label=label))
    rig.publish("comply", message)
    return rig.outcome(label)


@pytest.mark.parametrize("profile", [qos.RELIABLE, qos.SENSOR], ids=["reliable", "best effort"])
def test_a_force_sensor_is_read_tared_and_complied_with(rig, profile):
    name = profile.reliability.name
    spring = [500.0] * 3 + [np.inf] * 3
    rig.until(lambda: rig.status["wrench"] == "")
    assert "needs a force sensor" in rig.probe.call(Trigger, "diffik/tare").message
    assert comply(rig, f"{name} blind", spring).startswith("refused wrench")
    assert comply(rig, f"{name} short", spring[:5]).startswith("refused invalid: comply: expected 6")

    reading = WrenchStamped()
    reading.header.frame_id = "tool0"
    reading.wrench.force.x = 2.0
    drawn = rig.probe.record(WrenchStamped, "diffik/wrench", qos.RELIABLE)
    sensor = rig.probe.create_publisher(WrenchStamped, "wrench", profile)
    timer = rig.probe.create_timer(0.01, lambda: sensor.publish(reading))
    try:
        assert rig.set(wrench_sign=-1.0, wrench_timeout=5.0).successful  # the test itself may not run for a while
        rig.until(lambda: rig.status["sensor_wrench"] == "-2,0,0,0,0,0")
        assert rig.status["wrench_topic"] == f"{rig.namespace}/wrench" and not rig.arm.commands
        rig.until(lambda: rig.probe.call(Trigger, "diffik/tare").success)
        assert rig.set(max_force=50.0).successful
        snapshot = Snapshot.from_json(rig.probe.call(Trigger, "diffik/snapshot").message)
        assert snapshot.settings["wrench_timeout"] == 5.0 and LocalPreview(str).preview(snapshot, NEAR)
        assert comply(rig, f"{name} on", spring) == "done"
        reading.wrench.force.x = -3.0
        rig.until(lambda: rig.is_at(HOME @ shifted(x=0.01), 0.002))
        rig.until(lambda: drawn and drawn[-1].wrench.force.x == pytest.approx(5.0, abs=0.1))
        rig.until(lambda: float(rig.status["wrench"].split(",")[0]) == pytest.approx(5.0, abs=0.1))
        assert (rig.status["state"], rig.status["compliant"], drawn[-1].header.frame_id) == ("idle", "true", "tool0")
        assert comply(rig, f"{name} off", []) == "done" and rig.status["compliant"] == "false"
    finally:
        rig.probe.destroy_timer(timer)
        rig.probe.destroy_publisher(sensor)
        rig.stop()
        rig.until_silent()
        rig.set(wrench_sign=1.0, wrench_timeout=0.2, max_force=0.0)


def test_a_goal_in_a_frame_of_tf2(rig):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS install")
    from geometry_msgs.msg import TransformStamped

    table = TransformStamped(child_frame_id="table")
    table.header.frame_id = "base_link"
    table.transform.translation.x, table.transform.rotation.z, table.transform.rotation.w = 0.5, 0.6, 0.8
    broadcaster = tf2_ros.StaticTransformBroadcaster(rig.probe)
    broadcaster.sendTransform(table)
    goal = np.linalg.inv(pose_from_rpy((0.5, 0, 0), (0, 0, 2 * np.arctan2(0.6, 0.8)))) @ NEAR
    rig.until(lambda: not rig.go(goal, "table").startswith("refused frame"))  # until tf2 has heard of it
    assert rig.status["state"] == "reached" and rig.is_at(NEAR)


def test_a_rounded_or_negated_quaternion_is_the_same_orientation(rig):
    goal = stamped_pose(NEAR)
    q = goal.pose.orientation
    q.x, q.y, q.z, q.w = (round(-1.01 * value, 3) for value in (q.x, q.y, q.z, q.w))
    assert rig.go(goal) == "reached"
    assert rig.is_at(NEAR, radians=0.013)
    assert np.abs(np.array([message.points[0].positions for message in rig.arm.commands]) - START).max() < 0.2


def test_bad_goals_are_refused_by_name_and_move_nothing(rig):
    not_a_number, no_orientation = stamped_pose(NEAR), stamped_pose(np.eye(4))
    not_a_number.pose.position.y, no_orientation.pose.orientation.w = float("nan"), 0.0
    assert rig.go(not_a_number).startswith("refused invalid: position")
    assert "zero quaternion" in rig.go(no_orientation)
    outcome = rig.go(NEAR, "tool_0")
    assert outcome.startswith("refused frame: 'tool_0'") and "did you mean 'tool0'" in outcome
    assert rig.status["state"] == "idle" and "tool_0" in rig.status["refusal"] and "tool_0" in rig.process.output
    assert not rig.arm.commands


@pytest.mark.parametrize(("topic", "kind"), [("goal_pose", PoseStamped), ("path", Path), ("target_pose", PoseStamped)])
def test_a_damaged_message_is_refused_and_the_move_goes_on(rig, topic, kind):
    if topic == "target_pose":  # best effort, so messages are lost until the node has discovered the publisher
        release = stamped_pose(HOME, "diffik_release", Time(sec=77))
        rig.stream(topic, release, lambda: rig.status["sample"] == "77.000000000")
    goal = rig.under_way()
    known = {*rig.status, f"ended {goal}"}
    rig.publisher(topic, kind).publish(b"\0\1\0\0" + bytes(8) + b"\xff\xff\0\0")  # its frame's name runs past its end
    (ending,) = rig.until(lambda: set(rig.status) - known)
    assert rig.status[ending].startswith("refused invalid: a message is cut short")
    assert rig.status["goal"] == goal and rig.status["state"] in ("moving", "reached")


@pytest.mark.parametrize("order", [1, -1])
def test_commands_on_several_topics_are_obeyed_as_they_arrived(rig, order):
    elbow = CHAIN.joint_names[2]
    goals = [Path(poses=[stamped_pose(NEAR)]), JointState(name=[elbow], position=[1.55])]
    for goal in goals:  # so that the node has discovered each publisher
        name = rig.send(goal)
        rig.until(lambda name=name: rig.status["goal"] == name)
    first, last = (rig.send(goal) for goal in goals[::order])  # within one tick, most times
    assert rig.outcome(first) == f"superseded superseded: by {last}"


def test_a_goal_without_a_stamp_is_numbered(rig):
    rig.publish("goal_pose", stamped_pose(NEAR))
    rig.until_state("reached")
    assert rig.status["goal"].startswith("#") and rig.outcome(rig.status["goal"]) == "reached"


def test_stop_brakes_and_ends_the_goal(rig):
    goal = rig.under_way()
    rig.stop()
    assert rig.outcome(goal).startswith("stopped")
    rig.until_state("idle")
    rig.until_silent()
    assert not rig.is_at(FAR, 0.1, 1.0) and not any(rig.arm.commands[-1].points[0].velocities)


def test_a_stop_ends_a_goal_that_the_node_has_not_read_yet(rig):
    for _ in range(5):  # within one tick, most times
        goal = rig.send(FAR)
        rig.stop()
        assert rig.outcome(goal).startswith("stopped")


def test_disabling_brakes_and_enabling_starts_nothing(rig):
    goal = rig.under_way()
    rig.enable(False)
    assert rig.outcome(goal).startswith("stopped disabled")
    assert rig.go(NEAR).startswith("refused disabled") and rig.status["enabled"] == "false"
    rig.until_silent()
    rig.enable(True)
    rig.assert_stays()
    assert rig.go(NEAR) == "reached"


def test_a_joystick_at_rest_neither_cancels_a_goal_nor_breaks_the_silence(rig):
    goal = rig.send(NEAR)
    rig.jog(np.zeros(6), lambda: f"ended {goal}" in rig.status)
    assert rig.outcome(goal) == "reached"
    rig.until_silent()
    rig.arm.commands.clear()
    statuses = len(rig.statuses)
    rig.jog(np.zeros(6), lambda: len(rig.statuses) > statuses + 3)
    assert not rig.arm.commands


def test_a_twist_with_nan_is_refused(rig):
    rig.jog([np.nan, 0, 0, 0, 0, 0], lambda: rig.status["refusal"].startswith("invalid: twist"))
    assert not rig.arm.commands


def test_a_path_is_followed_through_its_corner(rig):
    corner, end = shifted(x=0.06) @ HOME, shifted(x=0.06, z=0.06) @ HOME
    path = Path(poses=[stamped_pose(np.linalg.inv(HOME) @ corner), stamped_pose(end, "base_link")])
    path.header.frame_id = "tool0"
    assert rig.go(path) == "reached" and rig.is_at(end)
    places = np.array([CHAIN.pose(message.points[0].positions)[:3, 3] for message in rig.arm.commands])
    assert np.linalg.norm(places - corner[:3, 3], axis=1).min() < 0.02  # the straight line passes 42 mm away


def test_paths_that_are_empty_or_too_long_are_refused_and_the_move_goes_on(rig):
    assert rig.go(Path()).startswith("refused invalid: path")
    assert "100001" in rig.go(Path(poses=[stamped_pose(NEAR)] * 100_001))
    assert not rig.arm.commands
    goal = rig.under_way()
    assert "only at rest" in rig.go(Path(poses=[stamped_pose(NEAR)] * 5_001))
    assert (rig.status["state"], rig.status["goal"]) == ("moving", goal)


FLOOD = """
import sys, rclpy
from geometry_msgs.msg import PoseStamped, Transform, WrenchStamped
rclpy.init()
publisher = rclpy.create_node("flood").create_publisher(PoseStamped, sys.argv[1], 1)
while True:
    publisher.publish(bytes.fromhex(sys.argv[2]))
"""


def test_a_flood_of_goals_does_not_starve_the_tick(rig):
    from rclpy.serialization import serialize_message

    goal = serialize_message(stamped_pose(NEAR)).hex()
    flood = rig.processes.start([sys.executable, "-c", FLOOD, f"{rig.namespace}/diffik/goal_pose", goal])
    try:
        rig.until(lambda: rig.is_at(NEAR))
        assert flood.poll() is None
    finally:
        flood.end()
    assert "fault" not in {status.message for status in rig.statuses}


def test_a_speed_limit_changes_while_running_and_takes_an_integer(rig):
    try:
        assert rig.set(max_joint_velocity=0.2).successful
        assert rig.go(NEAR) == "reached"
        assert 0.15 < max(np.abs(message.points[0].velocities).max() for message in rig.arm.commands) <= 0.2001
    finally:
        result = rig.set(max_joint_velocity=1 if hasattr(rig.probe, "add_pre_set_parameters_callback") else 1.0)
    assert result.successful
    values = rig.probe.call(GetParameters, "diffik/get_parameters", names=["max_joint_velocity"]).values
    assert values[0].double_value == 1.0


@pytest.mark.parametrize(
    "change",
    [{"max_linear_speed": -1.0}, {"method": "magic"}, {"output": "velocity"}, {"rate": 50.0}, {"use_sim_time": True}],
    ids=str,
)
def test_a_bad_change_is_refused_by_name(shared, change):
    result = shared.set(**change)
    assert not result.successful and next(iter(change)) in result.reason


def test_parameters_have_descriptions_and_ranges(shared):
    names = ["rate", "max_linear_speed"]
    rate, speed = shared.probe.call(DescribeParameters, "diffik/describe_parameters", names=names).descriptors
    assert rate.read_only and not speed.read_only
    assert speed.description and speed.floating_point_range[0].to_value > speed.floating_point_range[0].from_value


def test_diagnostics_carry_the_status(rig):
    reports = rig.probe.record(DiagnosticArray, "/diagnostics")
    rig.arm.report = lambda joints: whole(dict.fromkeys(joints, np.nan))

    def errors():
        ours = [status for report in reports for status in report.status if status.name == f"{rig.namespace}/diffik"]
        return [values_of(status) for status in ours if status.level == DiagnosticStatus.ERROR]

    assert rig.until(errors)[0]["reason"].startswith("joint_states")
