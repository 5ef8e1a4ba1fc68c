"""`diffik compare --follow`: the whole controller follows one moving target, on an ideal UR5e."""

from typing import NamedTuple

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.cli.arm import print_table
from diffik_ros.cli.figure_eight import DELAYS, DURATION, FigureEight
from diffik_ros.control.controller import Controller
from diffik_ros.control.settings import Settings
from diffik_ros.ik.ellipse import ur5e

QUANTITIES = ("velocity", "acceleration", "jerk")

_START = (np.pi, -1.9, 1.9, -1.57, -1.57, 0.0)
_SETTINGS = Settings(max_joint_velocity=1.0, max_joint_acceleration=5.0, max_linear_speed=1.0, max_angular_speed=3.0)
_TICK = 0.005  # s
_NOISE = 2e-4  # m on each axis, as a hand tracker's
_UNEVENNESS = 0.15  # of the interval between samples
# After the figure the target jumps, which drives the joints to their limits.
_JUMP = (0.0, 0.25, 0.0)  # m
_JUMP_TIME = DURATION + 0.5  # s
_END = DURATION + 2.0  # s
_SLOWEST = 0.03  # m/s; below it, the lag is lost in the noise


class FollowingRun(NamedTuple):
    """Arrays have an entry per tick, in seconds, metres and radians."""

    rate: float
    times: Array
    target: Array
    tool: Array
    lag: Array  # NaN while the target is slow, and after the figure
    derivatives: dict[str, Array]  # of the commanded joints, by finite differences
    limits: dict[str, Array]
    summary: dict


def follow(rate: float) -> FollowingRun:
    """Sample the target `rate` times a second, unevenly and with noise."""
    chain = ur5e()
    random = np.random.default_rng(0)
    eight = FigureEight.spanning(chain, np.array(_START), (0.0, 0.1, 0.0), (0.0, 0.0, 0.05))
    controller = Controller(chain, _SETTINGS)

    def target_at(time: float) -> Array:
        pose = eight.pose(time)
        pose[:3, 3] += _JUMP if time >= _JUMP_TIME else 0.0
        return pose

    times = np.arange(0.0, _END, _TICK)
    postures = [eight.start]
    due = 0.0  # when the next sample is taken
    for time in times[:-1]:
        if time >= due:
            sample = target_at(time)
            sample[:3, 3] += random.normal(0.0, _NOISE, 3)
            controller.track(sample)
            due += random.uniform(1.0 - _UNEVENNESS, 1.0 + _UNEVENNESS) / rate
        postures.append(controller.step(postures[-1], _TICK).position)

    target = np.array([target_at(time)[:3, 3] for time in times])
    tool = np.array([chain.pose(q)[:3, 3] for q in postures])
    from_rest = np.vstack([[eight.start] * 3, postures])
    derivatives = {name: np.diff(from_rest, n, axis=0)[3 - n :] / _TICK**n for n, name in enumerate(QUANTITIES, 1)}
    limits = {name: getattr(controller.limits, name) for name in QUANTITIES}
    figure = times <= DURATION
    moving = figure & (np.linalg.norm(np.gradient(target, _TICK, axis=0), axis=1) > _SLOWEST)
    lag = np.where(moving, DELAYS[eight.distances(times, tool).argmin(axis=0)], np.nan)
    shares = {name: float((np.abs(derivatives[name]) / limits[name]).max()) for name in QUANTITIES}
    summary = {"rate": rate, **eight.judge(times[figure], tool[figure])._asdict(), "share_of_limit": shares}
    return FollowingRun(rate, times, target, tool, lag, derivatives, limits, summary)


def print_summary(summary: dict) -> None:
    print(f"A figure of eight and then a jump, seen {summary['rate']:g} times a second")
    rows = [
        ["lag on the figure", f"{1e3 * summary['lag']:.0f} ms"],
        ["from the target, mean", f"{1e3 * summary['distance']:.1f} mm"],
        ["apart from the lag, most", f"{1e3 * summary['residual']:.1f} mm"],
        *([f"top joint {name}, of its limit", f"{share:.0%}"] for name, share in summary["share_of_limit"].items()),
    ]
    print_table(rows)
    print()
