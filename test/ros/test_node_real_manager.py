"""The node and `diffik check --live` on a real controller manager, with a gripper, a force sensor and a lag."""

import json
import time

import numpy as np
import pytest

pytest.importorskip("controller_manager_msgs", reason="needs a ROS 2 install")

import yaml
from ament import needs
from probe import PATIENCE

from benchmarks.controllers.cell import CHAIN, GRIPPER, GRIPPER_START, START, Case, Cell
from diffik_ros.cli.main import main

pytestmark = needs(
    "controller_manager",
    "force_torque_sensor_broadcaster",
    "forward_command_controller",
    "joint_state_broadcaster",
    "joint_trajectory_controller",
    "pid_controller",
)


@pytest.fixture(scope="module")
def cell(ros):
    with Cell(Case(100, lag=0.05, gripper=True, sensor=True)) as started:
        yield started


def move_until(cell, wanted):
    """The node hears of a switch when it next asks the manager."""
    deadline = time.monotonic() + PATIENCE
    while not wanted(outcome := cell.client.move_to(CHAIN.pose(START))):
        assert time.monotonic() < deadline, outcome


def check(capsys):
    status = main(["check", "--live", "--namespace", "/", "--tip", "tool0", "--json"])
    (chain,) = json.loads(capsys.readouterr().out)["chains"]
    return status, chain


def test_a_lagging_arms_setpoint_never_turns_back_and_the_gripper_stays(cell):
    cell.record()
    assert cell.client.move_joints(START + 0.3).state == "reached"
    setpoints = cell.record((*CHAIN.joint_names, GRIPPER)).setpoints
    assert cell.client.status["trajectory_form"] == "stamped window" and not cell.controller_errors()
    assert np.diff(setpoints, axis=0).min() > -1e-3
    np.testing.assert_allclose(setpoints[:, -1], GRIPPER_START)


def test_the_check_finds_the_controller_its_order_and_its_gripper(cell, capsys):
    status, chain = check(capsys)
    parameters = yaml.safe_load(chain["parameters"])["/**"]["ros__parameters"]
    assert (status, parameters["joints"]) == (0, list(CHAIN.joint_names[::-1]))
    assert parameters["command_topic"] == "joint_trajectory_controller/joint_trajectory"
    assert any(f"also drives {GRIPPER}" in note for note in chain["live"]["notes"])


def test_an_inactive_controller_is_named_by_both_until_it_is_activated(cell, capsys):
    cell.switch(active=False)
    move_until(cell, lambda outcome: "joint_trajectory_controller is inactive" in outcome.reason)
    status, chain = check(capsys)
    assert status == 1 and chain["live"]["problems"][0].endswith("--activate joint_trajectory_controller")
    cell.switch(active=True)
    move_until(cell, lambda outcome: outcome.state == "reached")


def test_the_broadcasters_force_is_tared_and_stops_a_move_at_the_limit(cell):
    def feels(force):
        return np.allclose(cell.client.wrench(), [0, 0, force, 0, 0, 0], atol=0.01)

    cell.push(3.0)
    cell.until(lambda: feels(3.0), "the force", PATIENCE)
    # A tare averages recent readings, and the first may still hold some from before the push.
    cell.until(lambda: cell.client.tare() and feels(0.0), "the tare", PATIENCE)
    start = cell.client.pose()
    goal = start.copy()
    goal[:3, 3] += 0.2 * start[:3, 2]
    with cell.client.temporary_parameters(max_force=10.0, max_linear_speed=0.02):
        cell.send(goal)
        cell.until(lambda: np.linalg.norm((cell.client.pose() - start)[:3, 3]) > 0.01, "the move", PATIENCE)
        cell.push(-12.0)
        cell.until(lambda: cell.client.status["reason"].startswith("contact"), "the contact", PATIENCE)
        assert np.linalg.norm((cell.client.pose() - start)[:3, 3]) < 0.1
        cell.client.stop()
