"""The node and `diffik check --live` on a real controller manager, with a gripper and lagging servos."""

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

pytestmark = needs("controller_manager", "joint_state_broadcaster", "joint_trajectory_controller", "pid_controller")


@pytest.fixture(scope="module")
def cell(ros):
    with Cell(Case(100, lag=0.05, gripper=True)) as started:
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
