import math

import pytest

from diffik_ros.ros.node.core.joint_states import JointReport, JointStates


@pytest.fixture
def joints():
    return JointStates(["a", "b"], timeout=0.25, topic="/joint_states")


def state(stamp=0.0, **positions):
    return JointReport(tuple(positions), list(positions.values()), stamp)


def test_joints_are_gathered_by_name_and_age_one_by_one(joints):
    joints.update(state(finger=0.4, b=2), 0.0)
    assert joints.latest(0.0) is None and "lacks a;" in str(joints.problem(0.0))
    joints.update(state(a=1), 0.2)
    assert joints.latest(0.2).tolist() == [1, 2]
    assert not joints.by_name()  # until the controller has believed them
    joints.judge(True)
    assert joints.by_name() == {"a": 1, "b": 2, "finger": 0.4}
    assert joints.latest(0.3) is None and "lacks b;" in str(joints.problem(0.3))
    assert "fell silent" in str(joints.problem(0.5))


def test_messages_without_a_position_for_each_name_are_not_measurements(joints):
    joints.update(JointReport(("a", "b"), []), 0.0)
    joints.update(JointReport(("a", "b"), [1.0]), 0.0)
    assert joints.latest(0.0) is None and "no positions" in str(joints.problem(0.0))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_value_that_is_not_finite_matters_only_in_the_chain_and_only_while_it_lasts(joints, bad):
    joints.update(state(a=1, b=2, finger=bad), 0.0)
    joints.judge(True)
    assert joints.latest(0.0) is not None and "finger" not in joints.by_name()
    joints.update(state(a=1, b=bad), 0.01)
    assert joints.latest(0.01) is None and "infinity for b" in str(joints.problem(0.01))
    joints.update(state(a=1, b=2), 0.02)
    assert joints.latest(0.02).tolist() == [1, 2]


@pytest.mark.parametrize(("publishers", "blamed"), [(2, "second publisher"), (1, "measurement: ")])
def test_stray_reports_never_reach_the_controller_and_their_cause_is_named(joints, publishers, blamed):
    joints.count_publishers = lambda: publishers
    for tick in range(300):
        now = tick * 0.01
        joints.update(state(a=0, b=0) if tick % 100 == 10 else state(a=1, b=2), now)
        measured = joints.latest(now)
        assert measured.tolist() == [1, 2] if tick <= 110 else measured is None
    joints.count_publishers = lambda: 1
    assert blamed in str(joints.problem(now))


@pytest.mark.parametrize(
    ("period", "positions"),
    [
        (0.01, [0, 0, 1, 1, 1]),
        (0.01, [3.14, -3.14, 3.14, -3.14, 3.14]),
        (0.2, [0, 0.6, 0.9, 0.6, 0]),
    ],
    ids=["placed elsewhere", "wrapping back and forth", "fast but seldom reported"],
)
def test_what_one_publisher_can_do_is_believed(joints, period, positions):
    for tick, position in enumerate(positions):
        joints.update(state(a=position, b=0), tick * period)
        assert joints.latest(tick * period) is not None
    assert joints.latest(tick * period)[0] == positions[-1]


@pytest.mark.parametrize(("interval", "patience"), [(0.01, 0.26), (0.2, 0.45), (5.0, 0.75)])
def test_a_report_is_late_by_the_timeout_after_it_was_due(joints, interval, patience):
    for tick in range(-5, 1):
        joints.update(state(a=1, b=2), tick * interval)
    assert joints.latest(patience - 0.005) is not None
    assert joints.latest(patience + 0.005) is None and "fell silent" in str(joints.problem(patience + 0.005))


def test_one_hold_up_and_another_joints_slow_publisher_earn_no_patience(joints):
    for now in (-0.6, -0.4, -0.2, 0.0):
        joints.update(state(finger=0.4), now)
    for now in (-0.37, -0.36, -0.35, -0.34, -0.33, 0.0):
        joints.update(state(a=1, b=2), now)
    assert joints.latest(0.27) is None and "lacks a, b" in str(joints.problem(0.27))
    assert joints.others() == {"finger": 0.4}


def test_joints_at_a_stamp_are_interpolated_the_short_way_if_it_is_recent_on_their_clock(joints):
    for tick in range(30):
        joints.update(state(500 + 0.1 * tick, a=0.1 * tick, b=math.remainder(0.1 + 0.11 * tick, math.tau)), 0.1 * tick)
    joints.judge(True)
    assert joints.by_name(502.75) == pytest.approx({"a": 2.75, "b": 3.125})
    assert joints.is_recent(502.75) and joints.clock_offset == pytest.approx(500)
    for stamp in (0.0, 2.75, 500.5, 502.95, 1.8e9):
        assert joints.by_name(stamp) == joints.by_name() and joints.by_name()["a"] == pytest.approx(2.9)
