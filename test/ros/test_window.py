"""The rolling window, played by the simulator's trajectory controller, and the small parts around it."""

import numpy as np
import pytest

from diffik_ros.ros.node.core.joint_order import JointOrder
from diffik_ros.ros.node.core.window import Window, sample, since
from diffik_ros.ros.runtime.writers import TrajectoryWriter
from diffik_ros.sim.trajectory import Point, Trajectory

LEAD, LONGEST_STEP, ACCELERATION, SPEED, CYCLE = 0.03, 0.02, 3.0, 0.6, 0.001


def stream(ticks, uncertainty=0.0):
    """The time and the window of each tick, for one joint that speeds up and cruises, and coasts if a tick is late."""
    window, now, position, velocity = Window(LEAD), 100.0, 1.0, 0.0
    for elapsed in ticks:
        step = min(elapsed, LONGEST_STEP)
        braked = min(elapsed - step, velocity / ACCELERATION)
        position, velocity = (
            position + (velocity - ACCELERATION * braked / 2) * braked,
            velocity - ACCELERATION * braked,
        )
        if now == 100.0:  # the acceleration rises evenly through the first step
            velocity, travel = ACCELERATION * step / 2, ACCELERATION * step**2 / 6
        else:
            before, velocity = velocity, min(velocity + ACCELERATION * step, SPEED)
            travel = (before + velocity) / 2 * step
        now, position, braking = now + elapsed, position + travel, velocity / ACCELERATION
        stop = [(0.0, [position], [velocity]), (braking, [position + velocity * braking / 2], [0.0])]
        yield now, window.advance(now, step, stop, uncertainty)


def setpoints(ticks, longest_delay=0.009):
    """Each message arrives after a delay of its own. The measured arm is nowhere near, and the last tail plays out."""
    chance, messages = np.random.default_rng(0), list(stream(ticks))
    arrivals = np.maximum.accumulate([now + chance.uniform(0, longest_delay) for now, _ in messages])
    played = []
    for now in np.arange(arrivals[0], arrivals[-1] + 0.4, CYCLE):
        knots = messages[np.searchsorted(arrivals, now, "right") - 1][1]
        points = [Point(time - now, np.array(positions), np.array(velocities)) for time, positions, velocities in knots]
        played.append(Trajectory(points, np.array([-5.0]), np.zeros(1)).sample(1e-9)[0][0])
    return np.array(played)


@pytest.mark.parametrize("period", [0.002, 0.01, 0.02])
def test_the_setpoint_is_the_commands_whatever_the_arm_does_and_whenever_messages_arrive(period):
    played = setpoints([period] * round(0.5 / period))
    speeds = np.diff(played) / CYCLE
    assert played[0] == pytest.approx(1.0, abs=1e-9) and speeds[-1] == 0.0
    np.testing.assert_allclose(speeds[260:490], SPEED, rtol=1e-6)
    assert (
        np.abs(np.diff(speeds)).max() / CYCLE <= (1.001 if period >= 0.01 else 1.15) * ACCELERATION
    )  # knots are thinned


def test_uneven_ticks_do_not_show():
    speeds = np.diff(setpoints(np.random.default_rng(1).uniform(0.0001, LONGEST_STEP, 60))) / CYCLE
    np.testing.assert_allclose(speeds[260:550], SPEED, rtol=1e-6)


@pytest.mark.parametrize("gap", [0.025, 0.1, 0.24])
def test_after_a_late_tick_it_goes_on_from_the_tail_without_a_jump(gap):
    speeds = np.diff(setpoints([0.01] * 30 + [gap] + [0.01] * 30)) / CYCLE
    assert speeds[300:560].min() < SPEED - 0.8 * min(ACCELERATION * (gap - LONGEST_STEP), SPEED) + 0.03
    assert speeds.min() > -1e-6 and np.abs(np.diff(speeds)).max() < 0.03


@pytest.mark.parametrize("period", [0.0005, 0.01])
def test_a_window_is_short_begins_in_the_past_and_outlasts_a_delay(period):
    for now, knots in stream([period] * 200):
        times = [knot[0] for knot in knots]
        assert len(knots) <= 16 and np.diff(times).min() > 1e-6 and times[0] < now - 0.019 and times[-1] > now + 0.5


def test_a_window_begins_in_the_past_of_a_controller_whose_every_answer_was_slow():
    pytest.importorskip("rclpy")
    from diffik_ros.ros.node.outputs.controller_clock import RemoteClock

    clock, offset = RemoteClock(), 5000.0
    for asked, there in enumerate([0.09, 0.06, 0.2]):
        clock.update(asked, asked + there + offset, asked + there + 0.01)
    for now, knots in stream([0.01] * 30, clock.uncertainty):
        assert knots[0][0] + clock.offset <= now + offset and len(knots) <= 16


def test_a_curve_begun_later_is_the_same_curve():
    now, knots = list(stream([0.01] * 10))[-1]
    rest = since(knots, now)
    assert rest[0][0] == now
    for time in now + np.array([0.0, 0.002, 0.02, 0.1, 9.0]):
        np.testing.assert_allclose(sample(rest, time)[1:], sample(knots, time)[1:], atol=1e-9)


def test_the_bytes_are_the_message_at_every_alignment():
    messages = pytest.importorskip("trajectory_msgs.msg")
    from rclpy.serialization import deserialize_message

    chance = np.random.default_rng(0)
    for _ in range(40):
        names = ["ä" * chance.integers(2) + "j" * length for length in chance.integers(1, 9, chance.integers(1, 5))]
        knots = [(7.0 + 0.75 * index, *chance.normal(size=(2, len(names))).tolist()) for index in range(3)]
        message = deserialize_message(TrajectoryWriter(names).write(12.5, knots, 7.0), messages.JointTrajectory)
        assert (message.header.stamp.sec, message.header.stamp.nanosec) == (12, 500_000_000)
        assert message.joint_names == names and not any(point.accelerations or point.effort for point in message.points)
        assert knots == [
            (7.0 + p.time_from_start.sec + p.time_from_start.nanosec / 1e9, list(p.positions), list(p.velocities))
            for p in message.points
        ]


def test_a_held_joint_that_sags_keeps_its_command_and_one_that_was_moved_is_held_anew():
    order, command = JointOrder(["a", "b"], ["b", "jaw", "a"]), [(0.0, [1.0, 2.0], [0.1, 0.2])]
    at_release = {}
    for measured, held in ((0.5, 0.5), (0.451, 0.5), (0.9, 0.9)):
        order.hold({"jaw": measured}, at_release)
        assert order.arrange(command) == [(0.0, [2.0, held, 1.0], [0.2, 0.0, 0.1])]
        at_release = {"jaw": held - 0.05}


def test_another_computers_clock_is_read_through_slow_answers_drift_and_steps():
    pytest.importorskip("rclpy")
    from diffik_ros.ros.node.outputs.controller_clock import RemoteClock

    clock, offset = RemoteClock(), 5000.0
    for index in range(400):
        asked, there = 0.5 * index, 0.3 if index % 7 == 0 else 0.0005
        offset += 0.5 * 5e-5 + {100: 2.0, 200: -7.0}.get(index, 0.0)
        clock.update(asked, asked + there + offset, asked + there + 0.01)
        assert index == 0 or 0.0 < clock.offset - offset < min(clock.uncertainty, 0.001)
