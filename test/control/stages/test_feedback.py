"""The feedback stage alone: a command at a steady speed, and reports that follow it or do not."""

import numpy as np
import pytest
from plants import six_joints

from diffik_ros import Settings
from diffik_ros.control.feedback import Feedback, observe
from diffik_ros.control.joint_reports import JointReports, validate
from diffik_ros.control.limits import Limits
from diffik_ros.control.smoothing import Smoothing

DT = 0.01


def observed(arm, speed=0.5, seconds=1.0, **settings):
    """The stage after a time in which the first joint is commanded at `speed`, and is reported at arm(t)."""
    chain, limits, feedback, command = six_joints(), Limits(), Feedback(), Smoothing()
    limits.configure(chain, Settings(**settings))
    feedback.configure(chain.length, Settings(**settings))
    command.configure(limits)
    reports = JointReports()
    feedback.restart(np.zeros(6), np.zeros(6), True)
    for tick in range(1, round(seconds / DT) + 1):
        command.position[0], command.velocity[0] = speed * tick * DT, speed
        validate(reports, limits, np.eye(6)[0] * arm(tick * DT), command.position, feedback.offset, DT)
        observe(feedback, limits, reports, command, False, DT)
    return feedback


def test_a_lagging_arm_is_not_slowed():
    feedback = observed(lambda t: 0.5 * max(t - 0.13, 0.0))
    assert feedback.largest_error == pytest.approx(0.065) and feedback.speed_cap[0] > 0.5 and not feedback.waiting


def test_a_slow_arm_is_waited_for():
    feedback = observed(lambda t: 0.1 * t, seconds=0.3)
    assert feedback.speed_cap[0] == 0.0 and feedback.waiting and feedback.still_for < 0.05


def test_a_seldom_report_is_compared_with_the_command_of_its_time():
    feedback = observed(lambda t: 0.1 * (round(t / DT) // 20), seconds=1.19)
    assert feedback.interval == pytest.approx(0.2) and feedback.largest_error < 1e-9 and feedback.speed_cap[0] > 0.5


def test_a_report_that_is_overdue_means_that_the_arm_stands_still():
    feedback = observed(lambda t: 0.5 * min(t, 0.5))
    assert feedback.largest_error == pytest.approx(0.25) and 0.3 < feedback.still_for < 0.5


def test_the_drift_of_an_arm_that_obeys_velocities_becomes_its_offset():
    assert observed(lambda t: 0.45 * t, output="velocity").offset[0] == pytest.approx(0.05, abs=0.005)
    assert observed(lambda t: 0.45 * t).offset[0] == 0.0


def test_a_wrapped_report_is_unwrapped():
    feedback = observed(lambda t: (4.0 * t + np.pi) % (2 * np.pi) - np.pi, speed=4.0)
    assert feedback.measured[0] == pytest.approx(4.0)


def test_a_report_that_is_not_finite_changes_nothing():
    feedback = observed(lambda t: 0.5 * t if t < 0.995 else np.nan)
    assert not feedback.usable and feedback.measured[0] == pytest.approx(0.495)


def test_a_false_report_does_not_lose_a_wrapped_joint_s_turns():
    feedback = observed(lambda t: (4.0 * t + np.pi) % (2 * np.pi) - np.pi + 2.0 * (0.9 < t < 0.95), speed=4.0)
    assert feedback.measured[0] == pytest.approx(4.0)
