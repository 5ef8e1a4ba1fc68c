"""The client's and the command line's use of a force sensor, through the real node and MuJoCo's contacts."""

import io
import json
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

import yaml
from command_line import run_diffik
from probe import START_UP
from processes import Processes

from diffik_ros.errors import InputError
from diffik_ros.recording import read_path
from diffik_ros.ros.client import Client
from diffik_ros.sim.options import OWN_START

NODE = "/touching/diffik"
PAYLOAD = [0.8, 0.01, -0.02, 0.03]
TABLE = 0.478  # m, a centimetre below the tool
STIFFNESS = 20e3  # N/m, the simulator's default
PATIENT = {"joint_state_timeout": 5.0, "stall_timeout": 10.0, "wrench_timeout": 5.0}


@pytest.fixture(scope="module")
def shared(ros):
    with Processes("/touching") as processes, Client(name=NODE) as client:
        bias = [2.0, -1.0, 3.0, 0.1, 0.0, 0.0]
        processes.node("diffik_sim", rate=100, payload=PAYLOAD, force_bias=bias, table=[0.0, 0.0, TABLE])
        processes.node("diffik_node", rate=100, output="position", payload=PAYLOAD, **PATIENT)
        client.wait_until_ready(START_UP)
        client.wrench(START_UP)
        yield client


@pytest.fixture
def client(shared):
    shared.stop()
    assert shared.move_joints(OWN_START) and shared.tare()
    return shared


def test_until_contact_gives_the_pose_and_restores_the_limits(client, capsys):
    limits = client.get_parameters("max_force", "max_linear_speed")
    assert np.abs(client.wrench()).max() < 0.5 and np.abs(client.wrench(raw=True)).max() > 5.0
    down = ["--frame", "diffik_tool", "--until-contact", "--json", "--node", NODE]
    assert run_diffik("send", 0, 0, 0.002, *down) == 1
    assert json.loads(capsys.readouterr().out)["contact"] is False
    assert run_diffik("send", 0, 0, 0.05, *down) == 0
    dent = -client.wrench()[2] / STIFFNESS
    assert dent > 0.0
    assert json.loads(capsys.readouterr().out)["position"][2] == pytest.approx(TABLE - dent, abs=1e-3)
    assert client.get_parameters(*limits) == limits


def test_payload_asks_first_and_then_finds_the_mass_and_a_wrong_sign(client, capsys, monkeypatch):
    start = client.pose()
    monkeypatch.setattr("sys.stdin", io.StringIO("\nyes\n"))
    with client.temporary_parameters(wrench_sign=-1.0):
        goal = client.status["goal"]
        assert run_diffik("payload", "--node", NODE, "--tilt", 0.2) == 1
        assert client.status["goal"] == goal and not capsys.readouterr().out
        assert run_diffik("payload", "--node", NODE, "--tilt", 0.2) == 0
    printed = yaml.safe_load(capsys.readouterr().out)
    assert printed["payload"][0] == pytest.approx(PAYLOAD[0], abs=0.08)
    assert printed["payload"][1:] == pytest.approx(PAYLOAD[1:], abs=0.01)
    assert printed["wrench_sign"] == 1.0
    assert client.pose() == pytest.approx(start, abs=0.01)


def test_an_error_in_a_script_ends_its_compliance(client):
    with pytest.raises(InputError, match="stiffness: expected 0 or more"), Client(name=NODE) as script:
        assert script.comply([500.0] * 3 + [math.inf] * 3) and script.status["compliant"] == "true"
        script.comply([-1.0] * 6)
    client.wrench()  # waits for a new status
    assert client.status["compliant"] == "false"


def test_guiding_lasts_as_long_as_the_recording(client, tmp_path):
    statuses = []
    client._connection.watchers.append(statuses.append)
    assert run_diffik("record", tmp_path / "led.csv", "--guide", "--duration", 0.3, "--node", NODE) == 0
    client.wrench()
    assert "true" in [status["compliant"] for status in statuses] and statuses[-1]["compliant"] == "false"
    assert read_path(tmp_path / "led.csv").times[-1] >= 0.3
