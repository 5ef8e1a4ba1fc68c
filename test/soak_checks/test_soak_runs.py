"""A slice of `make soak`, the scenarios that once failed, and the way from a failure to such a scenario."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import soak.__main__ as program
from diffik_ros import Controller
from soak.draws.network import deliver
from soak.running import replay, run
from soak.scenario import Scenario

ROOT = Path(__file__).resolve().parents[2]
SCENARIOS = sorted(Path(__file__).with_name("scenarios").glob("*.json"))


def test_a_slice_passes(tmp_path):
    arguments = ["--moves", "2000", "--jobs", "1", "--keep", "1", "--save", tmp_path]
    done = subprocess.run([sys.executable, "-m", "soak", *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "2,000 moves in 8 episodes" in done.stdout


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_what_once_failed_passes(path):
    scenario = Scenario.load(path)
    verdict = replay(scenario)
    assert verdict.failures == [], scenario.about
    assert len(verdict.episode.scenario.moves) == len(scenario.moves)


def test_an_episode_replays_exactly_from_its_scenario_and_nearly_so_from_its_file():
    drawn = run(1, moves=20)
    scenario = drawn.episode.scenario
    assert np.array_equal(replay(scenario).record.position, drawn.record.position)
    from_file = replay(Scenario.from_json(scenario.to_json()))
    assert np.allclose(from_file.record.position, drawn.record.position, atol=1e-6)


def test_a_failure_is_saved_as_a_short_scenario_that_replays_it(tmp_path, monkeypatch, capsys):
    def abort_with_the_guard_s_reason(controller, _reason):
        abort(controller, "internal: planted")

    abort = Controller.abort
    with monkeypatch.context() as patch:
        patch.setattr(Controller, "abort", abort_with_the_guard_s_reason)
        (failure,) = (failure for failure in run(1).failures if failure.kind == "guard fired")
        path = program.save_scenario(1, failure, tmp_path)
        monkeypatch.setattr(sys, "argv", ["soak", "--replay", str(path)])
        assert program.main() == 1
    assert "guard fired at tick" in capsys.readouterr().out
    assert len(Scenario.load(path).moves) == 1
    assert program.main() == 0


def test_an_exception_is_a_failure():
    scenario = dataclasses.replace(Scenario.load(SCENARIOS[0]), moves=[[{"do": "jog", "twist": [1.0], "then": 0.0}]])
    assert [failure.kind for failure in replay(scenario).failures] == ["exception"]


def test_networks_delay_bunch_repeat_lose_and_reorder_and_clocks_step_and_drift():
    rng = np.random.default_rng(0)
    sampled = np.arange(50) * 0.02
    seen = {}
    for _ in range(100):
        arrivals, indices, stamps = np.array(deliver(rng, sampled), dtype=float).T
        clock_error = np.abs(np.diff(stamps - sampled[indices.astype(int)]))
        flaws = {
            "none": np.array_equal(arrivals, sampled),
            "unstamped": np.isnan(stamps).all(),
            "delay": (arrivals > sampled[indices.astype(int)]).all(),
            "burst": (np.diff(arrivals) < 1e-9).sum() > 10,
            "repeat": len(set(indices)) < len(indices),
            "loss": len(set(indices)) < len(sampled),
            "reordering": (np.diff(indices) < 0).any(),
            "step": clock_error.max() > 1.0,
            "drift": np.median(clock_error) > 1e-4,
        }
        seen = {name: seen.get(name) or happened for name, happened in flaws.items()}
    assert all(seen.values()), seen
