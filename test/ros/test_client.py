"""The Python client and `diffik send`, against a running node."""

import json
import math
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

pytest.importorskip("rclpy")

from probe import START_UP
from processes import command_of
from rig import CHAIN, FAR, NEAR, START, Rig

from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy, quaternion_of
from diffik_ros.ros.client import Client, NodeUnavailable

HOME = CHAIN.pose(START)


@pytest.fixture(scope="module")
def shared(ros):
    with Rig("velocity") as rig:
        yield rig


@pytest.fixture
def rig(shared):
    return shared.reset()


@pytest.fixture(scope="module")
def client(shared):
    with Client(shared.probe) as client:
        yield client


@pytest.fixture
def background():
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit


def test_move_to_waits_for_its_own_goal_and_not_the_last_one(rig, client):
    assert client.pose() == pytest.approx(HOME, abs=1e-6)
    for goal in (NEAR, HOME):
        outcome = client.move_to(goal)
        assert outcome and outcome.state == "reached" and outcome.position_error <= 1e-3
        assert rig.is_at(goal)


def test_a_refused_goal(rig, client):
    outcome = client.move_to(NEAR, "nowhere")
    assert not outcome and outcome.state == "refused" and "nowhere" in outcome.reason
    assert math.isnan(outcome.position_error)
    with pytest.raises(InputError, match="rigid"):
        client.move_to(2 * NEAR)


def test_a_goal_that_another_sender_supersedes(rig, client, background):
    outcome = background(client.move_to, FAR)
    rig.until_state("moving")
    other = rig.send(NEAR)
    assert outcome.result(30).state == "superseded"
    assert rig.outcome(other) == "reached"


def test_stop_from_another_thread(rig, client, background):
    outcome = background(client.move_to, FAR)
    rig.until_state("moving")
    client.stop()
    assert outcome.result(30).state == "stopped"


def test_a_timeout_stops_the_arm(rig, client):
    client.wait_until_ready()
    assert client.move_to(FAR, timeout=0.4).state == "timeout"
    rig.until(lambda: any(value.startswith("stopped") for value in list(rig.status.values())[-1:]))
    rig.until_silent()
    assert not rig.is_at(FAR, 0.1, 1.0) and not rig.arm.velocity.any()


def test_a_path_and_a_jog(rig, client):
    steps = [pose_from_rpy(position, (0, 0, 0)) for position in [(0.02, 0, 0), (0.02, 0.02, 0)]]
    assert client.follow(steps, "diffik_tool").state == "reached" and rig.is_at(HOME @ steps[1])
    outcome = client.jog([0, 0, -0.1, 0, 0, 0], 0.3, "diffik_tool")
    assert outcome and outcome.state == "done" and client.status["state"] == "idle"
    travel = (np.linalg.inv(HOME @ steps[1]) @ CHAIN.pose(rig.arm.q))[:3, 3]
    assert np.abs(travel[:2]).max() < 0.002 and travel[2] < -0.01


def test_a_jog_tells_how_it_ended_and_the_next_one_is_obeyed(rig, client, background):
    slowly = [0, 0, 0.01, 0, 0, 0]
    refused = client.jog(slowly, 20.0, "nowhere")
    assert refused.state == "refused" and "nowhere" in refused.reason
    assert client.jog(slowly, 20.0, timeout=0.2).state == "timeout"
    rig.until_state("idle")
    outcome = background(client.jog, slowly, 20.0)
    rig.until_state("moving")
    rig.stop()
    assert outcome.result(30).state == "stopped"
    assert client.enable(False) and client.jog(slowly, 0.1).reason.startswith("disabled")
    assert client.enable() and client.jog(slowly, 0.1)


def test_parameters_are_changed_or_refused_by_name(rig, client):
    assert "max_linear_speed" in client.set_parameters(max_linear_speed=-1).reason
    assert client.set_parameters(max_joint_velocity=1, reconfigure=False)
    with pytest.raises(InputError, match="weights: expected"):
        client.set_parameters(weights={})


def test_a_node_that_is_not_there(ros):
    with Client(name="/nobody/diffik") as client:
        for call in (lambda: client.move_to(NEAR, timeout=0.2), lambda: client.stop(0.2), lambda: client.pose(0.2)):
            with pytest.raises(NodeUnavailable, match="/nobody/diffik does not answer"):
                call()
    with pytest.raises(InputError, match="not a name!"):
        Client(name="not a name!")


def send(rig, *words, prelude=""):
    node = ["--node", f"{rig.namespace}/diffik", "--wait", "60"]
    return rig.processes.start([*command_of("diffik", prelude), "send", *node, *map(str, words)])


def test_send_keeps_the_orientation_unless_given_one(rig):
    goal = pose_from_rpy((0.02, 0.0, 0.03), (0, 0, 0)) @ HOME
    process = send(rig, *goal[:3, 3].round(6))
    assert process.wait(START_UP) == 0 and "reached, 0." in process.output
    assert rig.is_at(goal)
    process = send(rig, *NEAR[:3, 3].round(6), "--quaternion", *quaternion_of(NEAR).round(4), "--json")
    assert process.wait(START_UP) == 0 and json.loads(process.output.splitlines()[-1])["state"] == "reached"
    assert rig.is_at(NEAR)


def test_the_exit_status_of_send_tells_the_outcome(rig):
    process = send(rig, 0, 0, 0, "--rpy", 0, 0, 0, "--frame", "nowhere")
    assert process.wait(START_UP) == 4 and "refused: frame: 'nowhere'" in process.output
    process = send(rig, *(HOME[:3, 3] * (2, 2, 1)).round(3))
    assert process.wait(START_UP) == 1 and "blocked, " in process.output


def test_ctrl_c_in_send_stops_the_arm(rig):
    as_a_background_job = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
    process = send(rig, *FAR[:3, 3].round(3), prelude=as_a_background_job)
    # The arm's thread may see the motion before this one has read the status that names its goal.
    rig.until(lambda: rig.status["state"] == "moving" and rig.arm.velocity.any(), START_UP)
    goal = rig.status["goal"]
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130 and "Traceback" not in process.output
    assert rig.outcome(goal).startswith("stopped")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("1 2", "expected a position X Y Z"),
        ("1 2 nan", "position: expected finite"),
        ("1 2 3 --quaternion 0 0 0 0", "zero quaternion"),
        ("1 2 3 --timeout 0", "--timeout"),
        ("1 2 3 --stop", "--stop takes no goal"),
        ("1 2 3 --posture home", "--posture takes no goal"),
        ("--preview --joints 1", "--preview is for a pose"),
        ("--joints a=1 2", "name each position"),
        ("--joints a=1 a=2", "only once"),
        ("--joints a=one", "--joints: expected 1 real numbers"),
    ],
)
def test_send_explains_bad_arguments(words, message, capsys):
    from diffik_ros.cli.main import main

    assert main(["send", *words.split()]) == 2
    assert message in capsys.readouterr().err
