"""Goals, paths, twists, stop and enable, against one node in trajectory output."""

import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rig import ACCELERATION, CHAIN, FAR, NEAR, START, Rig, values_of
from scripted_arm import tail_peaks, whole

from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros.convert import seconds, stamped_pose

HOME = CHAIN.pose(START)


@pytest.fixture(scope="module")
def shared(ros):
    with Rig() as rig:
        yield rig


@pytest.fixture
def rig(shared):
    return shared.reset()


def shifted(x=0.0, y=0.0, z=0.0):
    return pose_from_rpy((x, y, z), (0, 0, 0))


def tool(rig):
    return CHAIN.pose(rig.arm.q)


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


def test_the_node_is_silent_while_another_program_moves_the_arm(rig):
    assert rig.go(NEAR) == "reached"
    rig.until_silent()
    rig.arm.place(START - 0.2)
    rig.until_seen()
    rig.assert_stays()


@pytest.mark.parametrize(
    ("frame", "frame_pose"),
    [("/base_link", np.eye(4)), ("base", np.diag([-1.0, -1.0, 1.0, 1.0])), ("tool0", HOME)],
)
def test_a_goal_in_a_frame_of_the_urdf(rig, frame, frame_pose):
    goal = shifted(0.02, -0.01, 0.02) @ HOME
    assert rig.go(np.linalg.inv(frame_pose) @ goal, frame) == "reached"
    assert rig.is_at(goal)


def test_a_stream_of_small_steps_from_the_goal_covers_its_whole_travel(rig):
    for _ in range(20):
        for _ in range(5):  # within one tick, most times
            last = rig.send(shifted(z=-0.003), "diffik_goal")
        rig.until(lambda last=last: rig.status["goal"] == last)
    assert rig.outcome(last) == "reached" and rig.is_at(HOME @ shifted(z=-0.3))


def test_a_step_starts_from_the_tool_once_the_goal_is_no_longer_in_force(rig):
    rig.under_way()
    rig.stop()
    rig.until_state("idle")
    rig.until_silent()
    stopped = tool(rig)
    assert rig.go(shifted(x=0.005), "diffik_goal") == "reached" and rig.is_at(stopped @ shifted(x=0.005))
    rig.until_silent()
    rig.arm.place(START)
    rig.until_seen()
    assert rig.go(shifted(x=0.005), "diffik_goal") == "reached" and rig.is_at(HOME @ shifted(x=0.005))


def test_a_goal_in_a_frame_of_tf2(rig):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS install")
    from geometry_msgs.msg import TransformStamped

    table = TransformStamped(child_frame_id="table")
    table.header.frame_id = "base_link"
    table.transform.translation.x, table.transform.rotation.z, table.transform.rotation.w = 0.5, 0.6, 0.8
    broadcaster = tf2_ros.StaticTransformBroadcaster(rig.probe)
    broadcaster.sendTransform(table)
    goal = np.linalg.inv(pose_from_rpy((0.5, 0, 0), (0, 0, 2 * np.arctan2(0.6, 0.8)))) @ NEAR
    rig.until(lambda: rig.go(goal, "table") == "reached")
    assert rig.is_at(NEAR)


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


def test_a_damaged_message_is_refused_and_the_move_goes_on(rig):
    goal = rig.under_way()
    damaged = b"\0\1\0\0" + bytes(8) + b"\xff\xff\0\0"  # its frame's name runs past its end
    for topic, kind in (("goal_pose", PoseStamped), ("path", Path), ("target_pose", PoseStamped)):
        known = {*rig.status, f"ended {goal}"}
        publisher = rig.probe.connect(kind, f"diffik/{topic}")
        publisher.publish(damaged)

        def endings(known=known, publisher=publisher, topic=topic):
            new = set(rig.status) - known
            if not new and topic == "target_pose":  # best effort: it is lost until the node has found the publisher
                publisher.publish(damaged)
            return new

        assert all(
            rig.status[each].startswith("refused invalid: a message is cut short") for each in rig.until(endings)
        )
        rig.probe.destroy_publisher(publisher)
    assert rig.status["goal"] == goal and rig.status["state"] in ("moving", "reached")


def test_each_goal_has_its_own_outcome(rig):
    first = rig.under_way()
    assert rig.go(NEAR, "nowhere").startswith("refused")
    assert (rig.status["state"], rig.status["goal"]) == ("moving", first)
    second = rig.send(NEAR)
    assert rig.outcome(first) == f"superseded superseded: by {second}"
    assert rig.outcome(second) == "reached" and rig.status["refusal"] == ""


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


@pytest.mark.parametrize(("frame", "axes"), [("", np.eye(3)), ("tool0", HOME[:3, :3])])
def test_a_twist_moves_along_the_axes_of_its_frame_and_lapses(rig, frame, axes):
    rig.jog([0, 0, 0.1, 0, 0, 0], lambda: not rig.is_at(HOME, 0.02), frame)
    rig.until_state("idle")
    travel = tool(rig)[:3, 3] - HOME[:3, 3]
    assert travel / np.linalg.norm(travel) == pytest.approx(axes[:, 2], abs=0.02)


def test_a_twist_turns_about_the_tool(rig):
    rig.jog([0, 0, 0, 0.5, 0, 0], lambda: not rig.is_at(HOME, 1.0, 0.15), "base")
    rig.until_state("idle")
    rig.until_silent()
    assert rig.is_at(HOME, 2e-3, 1.0)
    assert (tool(rig)[:3, :3] @ HOME[:3, :3].T)[1, 2] > 0.14  # about -x of base_link


def test_a_joystick_at_rest_neither_cancels_a_goal_nor_breaks_the_silence(rig):
    goal = rig.send(NEAR)
    rig.jog(np.zeros(6), lambda: f"ended {goal}" in rig.status)
    assert rig.outcome(goal) == "reached"
    rig.until_silent()
    rig.arm.commands.clear()
    statuses = len(rig.statuses)
    rig.jog(np.zeros(6), lambda: len(rig.statuses) > statuses + 3)
    assert not rig.arm.commands


def test_a_joystick_held_through_a_stop_must_be_let_go_first(rig):
    def stop_and_hold_on():
        rig.until(lambda: not rig.is_at(HOME, 0.005))
        rig.stop()
        rig.until(lambda: rig.status["refusal"].startswith("held") and rig.status["state"] == "idle")
        return True

    rig.jog([0.05, 0, 0, 0, 0, 0], stop_and_hold_on)
    rig.probe.watch(0.6)
    rig.jog([0.05, 0, 0, 0, 0, 0], lambda: rig.status["state"] == "moving")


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
from geometry_msgs.msg import PoseStamped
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


def test_slow_and_split_joint_states_work_as_any_others(rig):
    rig.arm.report_period = 0.1
    rig.arm.report = lambda joints: [part for name in joints for part in whole({name: joints[name]})]
    assert rig.go(NEAR) == "reached" and rig.is_at(NEAR)


def test_a_short_stall_does_not_pull_the_arm_back_from_the_braking_tail(rig):
    goal = rig.under_way()
    rig.process.send_signal(signal.SIGSTOP)
    rig.probe.watch(0.15)
    before, stood = len(rig.arm.commands), rig.arm.q[0]
    rig.process.send_signal(signal.SIGCONT)
    rig.until(lambda: len(rig.arm.commands) > before + 5)
    assert min(message.points[0].positions[0] for message in rig.arm.commands[before + 1 :]) > stood - 0.005
    assert (rig.status["state"], rig.status["goal"]) == ("moving", goal)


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
