"""Commands in joint space, and the limits and weights of single joints."""

import numpy as np
import pytest
from plants import HOME, QUARTER, Loop, Servo, our_arm, shifted, six_joints

from diffik_ros import Chain, Floor

ARM = our_arm()
NARROW = six_joints(lower=[-0.5, *[-6] * 5], upper=[0.5, *[6] * 5])
END = HOME + (0.9, 0.2, -0.3, 0.2, 0.3, -0.4)
FREE = {"max_linear_speed": 100.0, "max_angular_speed": 100.0}


def jog(loop, velocities, seconds):
    for _ in range(round(seconds / loop.dt)):
        loop.controller.jog_joints(velocities)
        loop.tick()
    return loop.command


def test_joints_arrive_together_in_nearly_the_least_time():
    loop = Loop(ARM, **FREE)
    loop.controller.move_joints(END)
    assert loop.finish().state == "reached" and np.allclose(loop.plant.q, END, atol=1e-6)
    shares = (np.array(loop.joints) - HOME) / (END - HOME)
    assert np.ptp(shares, axis=1).max() < 1e-9 and loop.seconds() < 1.08 * (0.9 / 1.5 + 1.5 / 8.0)


def test_a_joint_move_keeps_the_tool_s_speed_limit():
    loop = Loop(ARM, max_linear_speed=0.2)
    loop.controller.move_joints(END)
    assert loop.finish().state == "reached" and 0.19 < loop.speeds().max() < 0.201


def test_a_joint_goal_is_reached_on_a_sagging_arm_and_stays_so_when_repeated():
    loop = Loop(ARM, Servo(HOME, lag=0.03, sag=0.02))
    for _ in range(800):
        loop.controller.move_joints(END)
        loop.tick()
    assert np.abs(loop.plant.q - END).max() < 2e-3
    assert all(command.state == "reached" and command.at_rest for command in loop.commands[-100:])


def test_a_continuous_joint_goes_the_short_way():
    loop = Loop(six_joints(), [*HOME[:5], 3.0])
    loop.controller.move_joints([*HOME[:5], -3.0])
    assert loop.finish().state == "reached" and loop.plant.q[5] == pytest.approx(2 * np.pi - 3.0)


def test_a_jogged_joint_is_blocked_at_its_limit_and_released_at_once():
    loop = Loop(NARROW)
    command = jog(loop, (1, 0, 0, 0, 0, 0), 1.5)
    assert command.state == "blocked" and command.at_rest and command.reason.startswith("joint_limit: 'joint_1'")
    assert np.allclose(loop.plant.q, (0.5, *HOME[1:]), atol=1e-4)
    assert jog(loop, (-0.3, 0, 0, 0, 0, 0), 0.1).velocity[0] == pytest.approx(-0.3)
    assert loop.finish(0.35).state == "idle"


@pytest.mark.parametrize("jogging", [False, True])
def test_joint_commands_keep_clear_of_obstacles(jogging):
    loop = Loop(ARM, avoid_collisions=True)
    loop.controller.set_obstacles([Floor(0.1, name="table")])
    if jogging:
        jog(loop, (0, 1, 0, 0, 0, 0), 2.0)
    else:
        loop.controller.move_joints(HOME + (0, 1.2, 0, 0, 0, 0))
    command = loop.finish()
    assert command.state == "blocked" and "obstacle 'table'" in command.reason
    assert 0.12 <= loop.points()[:, 2].min() < 0.17


def test_each_joint_keeps_its_own_limits():
    each = {
        "joint_velocity_limits": (0.3, 9, 9, 9, 9, 9),
        "joint_acceleration_limits": (9, 9, 0.5, 9, 9, 9),
        "joint_jerk_limits": (900, 900, 900, 900, 900, 100),
    }
    loop = Loop(ARM, **each)  # which holds every tick to them
    assert loop.go(ARM.pose(END)).state == "reached" and loop.off_line(ARM.pose(END)) < 5e-4
    assert max(command.velocity[0] for command in loop.commands) == pytest.approx(0.3, rel=0.01)
    assert loop.controller.limits.acceleration[:3].tolist() == [8.0, 8.0, 0.5]


def test_the_default_jerk_limit_costs_an_ordinary_move_under_a_twentieth():
    loops = [Loop(ARM), Loop(ARM, max_joint_jerk=1e9)]
    for loop in loops:
        loop.go(ARM.pose(END))
    assert loops[1].seconds() < loops[0].seconds() < 1.05 * loops[1].seconds()


@pytest.mark.parametrize("jerk", [5.0, 60.0])
def test_a_low_jerk_limit_costs_no_position_limit(jerk):
    loop = Loop(NARROW, max_joint_jerk=jerk)
    assert jog(loop, (1.5, 0, 0, 0, 0, 0), 3.0).state == "blocked"
    assert 0.4999 < max(q[0] for q in loop.joints) <= 0.5 + 1e-12


@pytest.mark.parametrize("ticks", [3, 30, 100, 222])
def test_the_braking_tail_is_the_way_that_a_stop_takes(ticks):
    loop = Loop(ARM)
    loop.controller.move_to(ARM.pose(END))
    last, tail = loop.tick(ticks), loop.controller.braking_tail()
    assert (np.diff([0, *tail.times]) >= 1e-3).all() and not tail.velocities[-1].any()
    # The third derivative of each cubic piece.
    spans, velocities = np.diff([0, *tail.times])[:, None], np.vstack([last.velocity, tail.velocities])
    travel = np.diff(np.vstack([last.position, tail.positions]), axis=0)
    assert np.abs(6 * (velocities[1:] + velocities[:-1]) / spans**2 - 12 * travel / spans**3).max() <= 500.01
    assert np.abs(6 * travel / spans**2 - (4 * velocities[:-1] + 2 * velocities[1:]) / spans).max() <= 8.0 * 1.03
    loop.controller.stop()
    assert np.allclose(loop.finish().position, tail.positions[-1], atol=1e-12)
    assert not len(loop.controller.braking_tail().times)


def test_a_heavy_rail_moves_only_when_it_must():
    d, a = (0, 0.1625, 0, 0, 0.1333, 0.0997, 0.0996), (0, 0, -0.425, -0.3922, 0, 0, 0)
    chain = Chain.from_dh(d, a, QUARTER * np.array([1, 1, 0, 0, 1, -1, 0]), prismatic=[0])
    for weight, least, most in ((1, 0.1, 0.15), (1000, 0.0, 0.002)):
        loop = Loop(chain, (0, *HOME), joint_weights=(weight, 1, 1, 1, 1, 1, 1))
        start = loop.pose
        assert loop.go(shifted(start, z=0.15)).state == "reached" and least <= loop.plant.q[0] <= most
        assert loop.go(shifted(start, z=1.5)).state == "reached" and loop.plant.q[0] > 0.5
