"""`diffik demo` as a user runs it."""

import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from browser import address_in
from probe import START_UP
from processes import command_of


def wait_for(condition, what, timeout=START_UP):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s for {what}"
        time.sleep(0.1)
    return value


def stat(pid):
    """A process's state and its parent's id, or None once it has gone."""
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return None
    return None if state == "Z" else (state, int(parent))


def children_of(process):
    pids = [int(name) for name in os.listdir("/proc") if name.isdigit()]
    return [pid for pid in pids if (stat(pid) or ("", 0))[1] == process.pid]


def start_demo(processes, marker, *options):
    """The demo, once it has printed `marker`, and its children."""
    demo = processes.start([*command_of("diffik"), "demo", *options])
    wait_for(lambda: marker in demo.output or demo.poll() is not None, repr(marker))
    assert demo.poll() is None
    return demo, children_of(demo)


def test_the_tour_ends_as_it_should_in_a_domain_of_its_own(processes):
    demo, children = start_demo(processes, "off the line")
    assert len(children) == 2
    for pid in children:
        environment = Path(f"/proc/{pid}/environ").read_text().split("\0")
        assert "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in environment
        assert f"ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}" not in environment
    assert demo.wait(START_UP) == 0
    assert not any(map(stat, children))

    rows = re.findall(r"^(.+?) +(\w+) +[\d.]+ s +([\d.]+) mm +([\d.]+) rad +([\d.]+) mm$", demo.output, re.MULTILINE)
    results = {name: (state, *map(float, figures)) for name, state, *figures in rows}
    assert results.pop("out of reach")[0] == "blocked"
    assert len(results) == 5
    assert all(state == "reached" and mm <= 1.0 and rad <= 0.01 for state, mm, rad, _ in results.values())
    assert results["behind a ball"][3] > 50.0
    assert 0 < int(re.search(r"^lag.* (\d+) ms$", demo.output, re.MULTILINE)[1]) < 300
    figures = {label: float(mm) for label, mm in re.findall(r"^(\D+?) +([\d.]+) mm$", demo.output, re.MULTILINE)}
    assert figures["off the taught path, most"] < 10.0
    assert 0.0 < figures["into the table, most"] < 10.0
    assert figures["the cube was lifted by"] == pytest.approx(100.0, abs=5.0)
    assert figures["the cube is off its place"] < 5.0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_signal_in_mid_tour_leaves_no_process(processes, number, status, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # killed, it cannot remove its logs
    demo, children = start_demo(processes, "off the line")
    assert len(children) == 2
    demo.send_signal(number)
    assert demo.wait(60) == status
    wait_for(lambda: not any(map(stat, children)), "the children to end", 60 if number == signal.SIGKILL else 0)
    assert "Traceback" not in demo.output


def test_interactive_prints_an_address_and_ends_on_sigterm(processes):
    pytest.importorskip("viser")
    demo, children = start_demo(processes, "Ctrl-C", "--interactive", "--port", "0")
    assert address_in(demo.output)
    assert len(children) == 3
    demo.terminate()
    assert demo.wait(60) == 0
    assert not any(map(stat, children))


def test_a_simulator_that_dies_is_named(processes):
    demo, children = start_demo(processes, "off the line")
    (simulator,) = (pid for pid in children if "diffik_sim" in Path(f"/proc/{pid}/cmdline").read_text())
    os.kill(simulator, signal.SIGTERM)
    assert demo.wait(120) == 2
    assert "diffik demo: diffik_sim ended" in demo.output
    assert not any(map(stat, children))


def test_a_goal_or_a_task_that_ends_wrongly_fails_the_demo(processes):
    code = (
        "import dataclasses, sys; from diffik_ros.cli import main; from diffik_ros.cli.demo import tour;"
        "own = tour.own_tour(); home = own.goals[-1].pose;"
        "in_the_air = tour.PickAndPlace(own.job.cube, home, home, 0.01);"
        "own = dataclasses.replace(own, target=None, job=in_the_air); tour.own_tour = lambda: own;"
        "from diffik_ros.cli.demo import tasks; tasks.find_table = lambda *_: '';"
        "own.goals[:] = [tour.TourGoal('too easy', home, expected='blocked')];"
        "sys.exit(main.main(['demo']))"
    )
    demo = processes.start([sys.executable, "-c", code])
    assert demo.wait(START_UP) == 1
    assert "WRONG: expected blocked" in demo.output
    assert "WRONG: the grasp ended reached" in demo.output
