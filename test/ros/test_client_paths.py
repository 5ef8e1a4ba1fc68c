"""Paths, arcs, a policy's chunks, pausing, and teach and repeat, through the client and the command line."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

pytest.importorskip("rclpy")

from command_line import run_diffik
from processes import command_of
from rig import CHAIN, FAR, NEAR, START, Rig

from diffik_ros import CircularMove, LinearMove
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.poses import inverse, pose_from_rpy
from diffik_ros.recording import RecordedPath, read_path, write_path
from diffik_ros.ros.client import Client, NoForceSensor

HOME = CHAIN.pose(START)
OUT_OF_REACH = pose_from_rpy((2.0, 0.0, 0.0), (0, 0, 0)) @ HOME
LONG = [60.0]  # s: the times of a path that is still under way when the test needs it


def at(x=0.0, y=0.0, z=0.0):
    return pose_from_rpy((x, y, z), (0, 0, 0)) @ HOME


@pytest.fixture(scope="module")
def shared(ros):
    with Rig("position") as rig, Client(rig.probe) as client:
        yield rig, client


@pytest.fixture
def rig(shared):
    shared[0].set(speed_scale=1.0)
    return shared[0].reset()


@pytest.fixture
def client(shared, rig):
    shared[1].wait()  # forgets how the last test's path ended
    return shared[1]


@pytest.fixture
def send(rig):
    return lambda *words: run_diffik("send", "--node", f"{rig.namespace}/diffik", *words)


def commanded_points(rig):
    """From the start, in the base's axes."""
    return CHAIN.pose(np.array([message.data for message in rig.arm.commands]))[:, :3, 3] - HOME[:3, 3]


def test_two_arcs_make_a_full_circle_every_time(rig, client):
    circle = [CircularMove(at(0.01, 0.01), at(0.02)), CircularMove(at(0.01, -0.01), HOME)]
    for _ in range(2):
        rig.arm.commands.clear()
        assert client.move_sequence(circle).state == "reached"
        points = commanded_points(rig)
        assert np.linalg.norm(points - (0.01, 0, 0), axis=1) == pytest.approx(0.01, abs=1.1e-3)
        assert np.ptp(points[:, 1]) > 0.017


def test_arcs_and_blends_in_the_tools_frame(rig, client):
    local = inverse(HOME)
    assert client.move_circular(local @ at(0.01, 0.01), local @ at(0.02), "diffik_tool") and rig.is_at(at(0.02))
    rig.arm.commands.clear()
    assert client.move_sequence([LinearMove(at(0.02, 0.04), blend_radius=0.02), LinearMove(at(0.06, 0.04))])
    assert np.linalg.norm(commanded_points(rig) - (0.02, 0.04, 0), axis=1).min() > 0.004


def test_a_timed_path_takes_its_time(rig, client):
    began = time.monotonic()
    assert client.follow([at(0.01), at(0.02)], times=[0.4, 0.8]).state == "reached"
    assert time.monotonic() - began > 0.7 and rig.is_at(at(0.02))
    assert client.follow([NEAR], times=[0.01]) and client.timing().lateness > 0.05


def test_chunks_take_over_from_one_another_and_the_last_is_waited_for(rig, client):
    assert client.follow([FAR], times=LONG, wait=False).state == "done"
    assert client.follow([NEAR], "nowhere", times=LONG, wait=False).state == "refused"
    assert client.follow([HOME, at(0.02)], times=[0.0, 1.0], start=time.monotonic(), wait=False).state == "done"
    assert client.wait().state == "reached" and rig.is_at(at(0.02))


def test_the_next_chunk_does_not_undo_a_stop(rig, client):
    assert client.follow([FAR], times=LONG, wait=False)
    rig.stop()
    assert client.follow([FAR], times=LONG, wait=False).state == "stopped"
    rig.until_state("idle")


def test_a_chunk_that_the_node_cannot_start_is_not_called_done(rig, client, monkeypatch):
    monkeypatch.setattr("diffik_ros.ros.client.base.DISCOVERY", 0.0)  # or it would first wait for a controller
    rig.arm.listens = False
    try:
        rig.until(lambda: client.status["listeners"] == "0")
        outcome = client.follow([FAR], times=LONG, wait=False)
    finally:
        rig.arm.listens = True
        rig.until(lambda: rig.status["listeners"] == "1")
    assert outcome.state == "fault" and outcome.reason.startswith("no_listener")


def test_an_error_in_a_policy_stops_the_arm(rig):
    with pytest.raises(ZeroDivisionError), Client(rig.probe) as client:
        assert client.follow([FAR], times=LONG, wait=False)
        raise ZeroDivisionError
    rig.until_state("idle")


def test_a_pause_outlasts_the_timeout_and_anyone_can_resume(rig, client, send):
    assert client.set_speed_scale(0.9) and client.pause()
    rig.until(lambda: client.status["speed_scale"] == "0")
    assert client.follow([at(0.01), at(0.02)], wait=False)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.wait, 0.01)
        try:
            rig.probe.watch(0.3)
            assert not waiting.done() and rig.is_at(HOME)
        finally:
            assert send("--resume") == 0
    rig.until(lambda: float(rig.status["speed_scale"]) == 0.9)


def test_a_goal_that_would_be_blocked_is_refused_before_anything_moves(rig, client, send, capsys):
    outcome = client.follow([NEAR, OUT_OF_REACH], approach=True, if_reachable=True)
    assert outcome.state == "refused" and "nothing was sent" in outcome.reason
    assert send(*OUT_OF_REACH[:3, 3], "--if-reachable") == 4
    assert "refused" in capsys.readouterr().out and not rig.arm.commands
    assert client.move_to(at(0.01), if_reachable=True).state == "reached"


def test_bad_input_is_refused_by_name_and_moves_nothing(rig, client):
    two = [NEAR, HOME]
    for cause, call in {
        "must increase": lambda: client.follow(two, times=[1.0, 1.0], approach=True),
        "one for each": lambda: client.follow(two, times=[1.0]),
        "times: expected finite": lambda: client.follow(two, times=[0.0, np.nan]),
        "in the past": lambda: client.follow(two, times=[-2.0, -1.0]),
        "times: .* another clock": lambda: client.follow(two, times=time.time() + np.arange(2)),
        "start: .* another clock": lambda: client.follow(two, times=[1.0, 2.0], start=time.time()),
        "start: it needs times": lambda: client.follow(two, start=time.monotonic()),
        "lie on a line": lambda: client.move_circular(at(0.01), at(0.02)),
        "frames of tf2": lambda: client.move_circular(at(0.01, 0.01), at(0.02), "camera"),
        "scale: expected": lambda: client.set_speed_scale(50),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()
    rig.assert_stays()
    assert not rig.arm.commands


def test_without_a_force_sensor_what_needs_one_is_refused(rig, client):
    with pytest.raises(NoForceSensor, match="wrench"):
        client.wrench(0.01)
    for outcome in (client.tare(), client.comply([0.0] * 6), client.move_until_contact(NEAR).outcome):
        assert outcome.state == "refused" and "sensor" in outcome.reason
    assert client.get_parameters("max_force") == {"max_force": 0.0} and not rig.arm.commands


def test_record_ends_at_ctrl_c_and_send_repeats_it(rig, client, send, tmp_path, capsys):
    file = tmp_path / "taught.txt"
    record = rig.processes.start([*command_of("diffik"), "record", str(file), "--node", f"{rig.namespace}/diffik"])

    def lines():
        return file.read_text().count("\n") if file.exists() else 0

    rig.until(lambda: lines() > 6)
    assert client.move_to(at(0.02))
    written = lines()
    rig.until(lambda: lines() > written + 2)
    record.send_signal(signal.SIGINT)
    assert record.wait(60) == 0, record.output
    path = read_path(file)
    assert (path.frame, path.tip_link) == ("base_link", "tool0")
    assert path.poses[[0, -1]] == pytest.approx(np.array([HOME, at(0.02)]), abs=1e-3)

    rig.until_silent()
    rig.arm.commands.clear()
    assert send("--path", file, "--preview") == 0
    assert "would end reached" in capsys.readouterr().out and not rig.arm.commands
    for options in ([], ["--fast"]):
        rig.arm.commands.clear()
        assert send("--path", file, *options) == 0
        assert np.linalg.norm(commanded_points(rig), axis=1).min() < 1e-3 and rig.is_at(at(0.02))


def test_a_path_in_the_tools_frame_is_placed_once(rig, send, tmp_path):
    (tmp_path / "dip.csv").write_text("x[mm],y[mm],z[mm]\n0,0,10\n0,0,20\n")
    assert send("--path", tmp_path / "dip.csv", "--frame", "diffik_tool") == 0
    assert rig.is_at(HOME @ pose_from_rpy((0, 0, 0.02), (0, 0, 0)))


def test_a_path_of_another_tool_is_refused(rig, send, tmp_path, capsys):
    file = tmp_path / "pen.csv"
    write_path(file, RecordedPath(np.array([HOME, at(0.01)]), [0.0, 0.2], tool_offset=(0, 0, 0.1, 0, 0, 0)))
    assert send("--path", file) == 2
    assert "--any-tool" in capsys.readouterr().err and not rig.arm.commands
    assert send("--path", file, "--any-tool") == 0


def test_a_change_of_tool_ends_a_recording(rig, client, tmp_path):
    try:
        with pytest.raises(DiffikError, match="tool or base changed"), client.record(tmp_path / "a.txt") as recorder:
            assert client.set_tool((0, 0, 0.1, 0, 0, 0))
            rig.until(lambda: recorder.problem)
    finally:
        client.set_tool([0.0] * 6)
