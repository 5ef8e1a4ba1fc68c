"""The smoothing stage alone, on trajectories that it could never get from a well-behaved solver."""

import numpy as np
import pytest
from plants import six_joints

from diffik_ros import Settings
from diffik_ros.control.limits import Limits
from diffik_ros.control.setpoint import Setpoint
from diffik_ros.control.smoothing import Smoothing, smooth

ACCELERATION, JERK = 8.0, 400.0


def advance(smoothing, position, velocity, ramp, dt):
    setpoint = Setpoint()
    setpoint.position[:6], setpoint.velocity[:6], setpoint.ramp = position, velocity, ramp
    smooth(smoothing, setpoint, dt)


def made():
    limits, smoothing = Limits(), Smoothing()
    limits.configure(six_joints(), Settings(max_joint_acceleration=ACCELERATION, max_joint_jerk=JERK))
    smoothing.configure(limits)
    smoothing.restart(np.zeros(6))
    return smoothing


@pytest.mark.parametrize("uneven", [False, True])
def test_full_reversals_of_acceleration_keep_the_jerk_limit_and_the_range(uneven):
    smoothing, rng = made(), np.random.default_rng(0)
    q, v, sign, raw, out = np.zeros(6), np.zeros(6), np.ones(6), [np.zeros(6)], [np.zeros((2, 6))]
    ticks = rng.uniform(0.001, 0.02, 400) if uneven else np.full(400, 0.004)
    for dt in ticks:
        sign = np.where(rng.random(6) < 0.1, -sign, sign)
        q, v = q + v * dt + 0.5 * sign * ACCELERATION * dt**2, v + sign * ACCELERATION * dt
        advance(smoothing, q, v, dt, dt)
        raw.append(q)
        out.append(np.array([smoothing.position[:6], smoothing.velocity[:6]]))
    positions, velocities = np.swapaxes(out, 0, 1)
    accelerations = np.diff(velocities, axis=0) / ticks[:, None]
    jerks = np.abs(np.diff(accelerations, axis=0)) / (0.5 * (ticks[1:] + ticks[:-1]))[:, None]
    assert np.abs(accelerations).max() <= ACCELERATION + 1e-9
    assert 0.99 * JERK < jerks.max() <= JERK + 1e-6
    assert (positions <= np.max(raw, axis=0) + 1e-3).all() and (positions >= np.min(raw, axis=0) - 1e-3).all()
    travel = 0.5 * (velocities[1:] + velocities[:-1]) * ticks[:, None]
    assert (np.abs(np.diff(positions, axis=0) - travel) <= JERK * ticks[:, None] ** 3 / 12 + 1e-12).all()


def test_it_ends_exactly_where_the_solver_did_one_window_later():
    smoothing, speed = made(), np.full(6, 0.08)
    advance(smoothing, speed * 0.005, speed, 0.01, 0.01)
    advance(smoothing, speed * 0.01, 0 * speed, 0.01, 0.045)
    assert smoothing.velocity[0] > 0.0
    advance(smoothing, speed * 0.01, 0 * speed, 0.0, 0.006)
    assert not smoothing.velocity.any() and (smoothing.position[:6] == speed * 0.01).all()


def test_an_acceleration_that_the_jerk_limit_makes_useless_does_not_lengthen_the_window():
    limits, smoothing = Limits(), Smoothing()
    limits.configure(six_joints(), Settings(max_joint_acceleration=1000.0))
    smoothing.configure(limits)
    assert smoothing.window < 0.07
