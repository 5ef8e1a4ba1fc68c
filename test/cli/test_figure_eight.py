"""The moving target of the demo and of `diffik compare --follow`."""

import json

import numpy as np
import pytest

from diffik_ros.cli.demo.tour import own_tour
from diffik_ros.cli.figure_eight import DURATION
from diffik_ros.cli.main import main


def test_a_known_lag_and_a_known_error_are_measured():
    eight, times = own_tour().target, np.arange(0.0, DURATION, 0.02)
    late = np.array([eight.pose(time - 0.087)[:3, 3] for time in times])
    following = eight.judge(times, late)
    assert following.lag == pytest.approx(0.087)
    assert following.residual < 1e-4 < 0.005 < following.distance
    late[100, 0] += 0.01
    assert eight.judge(times, late).residual == pytest.approx(0.01, abs=1e-4)


def test_compare_follows_a_target_up_to_the_limits_and_no_further(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    assert main(["compare", "--follow", "--json", "--figure", str(tmp_path / "out.png")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert 0.0 < summary["lag"] < 0.07
    velocity, acceleration, jerk = summary["share_of_limit"].values()
    assert (velocity, acceleration) == pytest.approx((1.0, 1.0), abs=0.01)
    assert 0.1 < jerk < 1.001
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
