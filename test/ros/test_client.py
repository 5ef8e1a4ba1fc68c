"""The Python client and `diffik send`, against a running node."""

import itertools
import json
import math
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

import yaml
from probe import START_UP
from processes import command_of
from rig import CHAIN, FAR, NEAR, PARAMETERS, START, Rig

from diffik_ros import Box, Floor, Mesh, Sphere
from diffik_ros.cli.main import main
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy, quaternion_of
from diffik_ros.resources import share_path
from diffik_ros.ros.client import Client, NodeUnavailable
from diffik_ros.ros.preview import Previewer

HOME = CHAIN.pose(START)
ELBOW = CHAIN.joint_names[2]


def shifted(x=0.0, y=0.0, z=0.0):
    return pose_from_rpy((x, y, z), (0, 0, 0))


@pytest.fixture(scope="module")
def shared(ros):
    preset = yaml.safe_load(share_path("config/diffik_arm.yaml").read_text())["/**"]["ros__parameters"]
    with Rig("velocity", **{**preset, **PARAMETERS}) as rig:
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
    steps = [shifted(0.02), shifted(0.02, 0.02)]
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


def test_joints_are_moved_and_jogged_by_order_or_by_name(rig, client):
    assert client.move_joints(START + 0.02) and client.move_joints({ELBOW: START[2]})
    assert client.joints() == pytest.approx(START + [0.02, 0.02, 0, 0.02, 0.02, 0.02], abs=2e-3)
    assert client.jog_joints({ELBOW: -0.2}, 0.2).state == "done" and rig.arm.q[2] < START[2] - 0.01
    assert "there are home" in client.move_joints("hone").reason and client.postures == ["home"]
    with pytest.raises(InputError, match="goal: expected 6"):
        client.move_joints([0.0])


def test_a_target_is_tracked_while_it_is_made_and_its_last_pose_is_reached(rig, client):
    def hand():
        for step in range(1, 1000):
            yield shifted(y=0.001 * min(step, 30)) @ HOME
            if not rig.is_at(HOME, 0.02):
                break
        assert client.status["goal"] == "target"
        yield shifted(y=0.04) @ HOME

    assert client.track(hand()).state == "reached" and rig.is_at(shifted(y=0.04) @ HOME)
    with pytest.raises(InputError, match="at least one"):
        client.track([])


def test_a_preview_moves_nothing_and_knows_the_nodes_obstacles_held_objects_and_tool(rig, client):
    goal = shifted(z=-0.05) @ HOME
    way = client.preview(goal)
    assert (
        way and way.duration > 0.1 and way.points[[0, -1]] == pytest.approx(np.array([HOME, goal])[:, :3, 3], abs=2e-3)
    )
    try:
        assert client.set_obstacles([Box(shifted(z=-0.2) @ HOME, (0.3, 0.3, 0.1), "table")]) and client.preview(goal)
        assert client.set_tool((0, 0, 0.05, 0, 0, 0)) and client.pose() == pytest.approx(HOME @ shifted(z=0.05))
        assert client.set_held_objects([Sphere((0, 0, 0.02), 0.03)])
        way = client.preview(shifted(z=0.05), "diffik_tool")
        assert way.state == "blocked" and "table" in way.reason and not rig.arm.commands
        outcome = client.move_to(way.goal)
        assert outcome.state == "blocked" and rig.arm.q == pytest.approx(way.positions[-1], abs=0.02)
    finally:
        rig.until_silent()
        assert client.set_obstacles([]) and client.set_held_objects([]) and client.set_tool([0] * 6)
    with pytest.raises(InputError, match="floor_height"):
        client.set_obstacles([Floor()])
    with pytest.raises(InputError, match="'table' is not a link"):
        client.preview(goal, "table")


def test_a_preview_knows_a_mesh_once_the_arm_has_rested(rig, client):
    corners = np.array([(0, 0, 0), (0.1, 0, 0), (0, 0.1, 0), (0, 0, -0.1)])
    spike = Mesh(shifted(z=-0.2) @ shifted(*HOME[:3, 3]), list(itertools.combinations(corners, 3)), "spike")
    try:
        assert client.set_obstacles([spike])
        rig.until(lambda: client.status["obstacles"] == "2")
        rig.under_way()
        with pytest.raises(NodeUnavailable, match="at rest"):
            client.preview(HOME)
        rig.reset()
        assert "spike" in client.preview(shifted(z=-0.22) @ HOME).reason
    finally:
        assert client.set_obstacles([])


def test_a_previewer_answers_its_newest_request_and_leaves_a_move_alone(rig, client):
    previewer, goal = Previewer(client), rig.send(NEAR)
    try:
        for pose in (FAR, NEAR, HOME):
            previewer.request(pose)
        rig.until(lambda: previewer.result is not None and np.allclose(previewer.result.goal, HOME))
        assert previewer.result and rig.outcome(goal) == "reached"
        previewer.clear()
        assert previewer.result is None
    finally:
        previewer.close()


def test_the_manuals_script(rig, client):
    page = (Path(__file__).parents[2] / "docs" / "scripting.md").read_text()
    script, names = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], {}
    exec(script.replace("Client()", f"Client(name='{rig.namespace}/diffik')"), names)
    assert rig.is_at(names["goal"]) and not rig.is_at(HOME)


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


def send_words(rig, *words):
    return ["send", "--node", f"{rig.namespace}/diffik", "--wait", "60", *map(str, words)]


@pytest.fixture
def send(rig, capsys):
    """`diffik send` in this process, which saves seconds each time. Gives its exit status and what it printed."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    yield lambda *words: (main(send_words(rig, *words)), capsys.readouterr().out)
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_send_keeps_the_orientation_unless_given_one(rig, send):
    goal = shifted(0.02, 0.0, 0.03) @ HOME
    status, output = send(*goal[:3, 3].round(6))
    assert status == 0 and "reached, 0." in output and rig.is_at(goal)
    status, output = send(*NEAR[:3, 3].round(6), "--quaternion", *quaternion_of(NEAR).round(4), "--json")
    assert status == 0 and json.loads(output)["state"] == "reached" and rig.is_at(NEAR)


def test_the_exit_status_of_send_tells_the_outcome(rig, send):
    status, output = send(0, 0, 0, "--rpy", 0, 0, 0, "--frame", "nowhere")
    assert status == 4 and "refused: frame: 'nowhere'" in output
    status, output = send(*(HOME[:3, 3] * (2, 2, 1)).round(3))
    assert status == 1 and "blocked, " in output


def test_without_a_gripper_a_grasp_is_refused_and_moves_nothing(rig, send):
    status, output = send("--grasp")
    assert status == 4 and output.startswith("refused: gripper: ")
    assert not rig.arm.commands


def test_send_doubts_degrees_and_suggests_a_frame(rig, send, capsys):
    assert main(send_words(rig, 0, 0, 0, "--frame", "difik_tool")) == 2
    assert "Did you mean diffik_tool?" in capsys.readouterr().err
    for roll, warned in [(180, True), (3.1416, False)]:
        assert main(send_words(rig, 0, 0, 0, "--rpy", roll, 0, 0, "--frame", "nowhere")) == 4
        assert ("If you meant degrees, write --rpy 3.1416 0 0" in capsys.readouterr().err) == warned


def test_send_goes_to_joints_and_home(rig, send):
    assert send("--joints", f"{ELBOW}=1.45")[0] == 0 and rig.arm.q[2] == pytest.approx(1.45, abs=2e-3)
    assert send("--posture", "home")[0] == 0 and rig.arm.q[0] == pytest.approx(0.0, abs=2e-3)


def test_send_previews(rig, send):
    status, output = send(*(HOME[:3, 3] * (2, 2, 1)).round(3), "--preview")
    assert status == 1 and output.startswith("would end blocked after") and ELBOW in output
    duration, *times = re.findall(r"([\d.]+) s\b", output)
    assert len(times) == 6 and (times[0], times[-1]) == ("0.00", duration)
    status, output = send(0, 0, 0.02, "--frame", "tool0", "--preview", "--json")
    assert status == 0 and CHAIN.pose(json.loads(output)["positions"][-1]) == pytest.approx(
        HOME @ shifted(z=0.02), abs=2e-3
    )
    assert not rig.arm.commands


def test_ctrl_c_in_send_stops_the_arm(rig):
    as_a_background_job = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
    process = rig.processes.start([*command_of("diffik", as_a_background_job), *send_words(rig, *FAR[:3, 3].round(3))])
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
    assert main(["send", *words.split()]) == 2
    assert message in capsys.readouterr().err
