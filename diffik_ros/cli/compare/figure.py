"""The figures of `diffik compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.ik import METHODS

if TYPE_CHECKING:
    from diffik_ros.cli.compare import Scenario, Trace
    from diffik_ros.cli.compare.following import FollowingRun

# Okabe and Ito's colours, which colour-blind readers can tell apart. Later lines are thinner, so none is hidden.
_COLORS = ("#999999", "#E69F00", "#009E73", "#CC79A7", "#0072B2")
_JOINT_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#999999")
_UNITS = {"velocity": "rad/s", "acceleration": "rad/s²", "jerk": "rad/s³"}
_WIDTHS = (1.4, 3.2, 2.2, 1.6, 1.1)
_CURVES = (
    ("Distance to the goal, mm", lambda trace: 1e3 * trace.error),
    ("Joint speed, rad per step", lambda trace: np.append(np.nan, trace.joint_step[1:])),
    ("Smallest singular value", lambda trace: trace.smallest_singular_value),
)


def check_destination(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--figure: expected a name ending in .png, .svg or .pdf, got {str(path)!r}")
    if not path.parent.is_dir():
        raise InputError(f"--figure: the folder {str(path.parent)!r} does not exist")


def draw(scenarios: "dict[str, Scenario]", traces: "dict[str, dict[str, Trace]]", path: Path) -> None:
    """A row per scenario, a colour per method."""
    figure = Figure(figsize=(13, 9), constrained_layout=True)
    heights = [10] * len(scenarios) + [1]
    *rows, footer = np.array(figure.subfigures(len(heights), 1, height_ratios=heights))
    for row, (name, scenario) in zip(rows, scenarios.items(), strict=True):
        row.suptitle(scenario.title, x=0.01, ha="left", fontweight="bold")
        path_axes, *curve_axes = row.subplots(1, 1 + len(_CURVES))
        _draw_paths(path_axes, scenario, traces[name])
        for axes, (title, values) in zip(curve_axes, _CURVES, strict=True):
            for method, trace in traces[name].items():
                axes.plot(_progress(trace), values(trace), **_style(method))
            axes.set(xlabel="waypoint" if len(scenario.goals) > 1 else "step")
            axes.set_title(title, fontsize=10)
            axes.set_ylim(bottom=0.0)
            axes.set_xlim(left=0.0)
        for axes in (path_axes, *curve_axes):
            _tidy(axes)
    handles, labels = path_axes.get_legend_handles_labels()
    footer.legend(handles, labels, loc="center", ncol=len(labels), frameon=False)
    figure.savefig(path, dpi=110)


def draw_following(run: "FollowingRun", path: Path) -> None:
    """The tool on the left, and its joints on the right."""
    figure = Figure(figsize=(13, 7.5), constrained_layout=True)
    figure.suptitle(f"A target seen {run.rate:g} times a second", x=0.01, ha="left", fontweight="bold")
    panels = figure.subplot_mosaic([["path", "velocity"], ["lag", "acceleration"], ["distance", "jerk"]])
    way = panels["path"]
    blue = _JOINT_COLORS[0]
    way.plot(*run.target[:, 1:].T, color="#cccccc", linewidth=5.0, label="target")
    way.plot(*run.tool[:, 1:].T, color=blue, linewidth=1.2, label="tool")
    way.set_aspect("equal", adjustable="datalim")
    way.set(xlabel="y, m", ylabel="z, m")
    way.legend(loc="upper right", frameon=False)
    panels["lag"].plot(run.times, 1e3 * run.lag, color=blue)
    panels["lag"].set_ylim(0.0, 1.5e3 * np.nanmax(run.lag))
    panels["distance"].semilogy(run.times, 1e3 * np.linalg.norm(run.tool - run.target, axis=1), color=blue)
    panels["distance"].set_ylim(bottom=0.1)
    for name, joints in run.derivatives.items():
        for number, (values, color) in enumerate(zip(joints.T, _JOINT_COLORS, strict=True), 1):
            panels[name].plot(run.times, values, color=color, linewidth=2.0 - 0.25 * number, label=f"joint {number}")
        for limit in np.unique([run.limits[name], -run.limits[name]]):
            panels[name].axhline(limit, color="#D55E00", linestyle="--", linewidth=1.0)
    figure.legend(*panels["velocity"].get_legend_handles_labels(), loc="upper right", ncol=6, frameon=False)
    titles = {"path": "Path", "lag": "Lag, ms", "distance": "Distance from the target, mm"}
    titles.update((name, f"Joint {name} and its limit, {unit}") for name, unit in _UNITS.items())
    for name, axes in panels.items():
        axes.set_title(titles[name], fontsize=10)
        if name != "path":
            axes.set(xlabel="s", xlim=(0.0, run.times[-1]))
        _tidy(axes)
    figure.savefig(path, dpi=110)


def _tidy(axes: Any) -> None:
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_paths(axes: Any, scenario: "Scenario", traces: "dict[str, Trace]") -> None:
    across, up = scenario.plane
    for method, trace in traces.items():
        axes.plot(trace.path[:, across], trace.path[:, up], label=method, **_style(method))
    axes.plot(trace.path[0, across], trace.path[0, up], "o", color="black", markerfacecolor="white", label="start")
    axes.plot(scenario.goals[:, across, 3], scenario.goals[:, up, 3], "x", color="black", label="goal")
    axes.set(xlabel=f"{'xyz'[across]}, m", ylabel=f"{'xyz'[up]}, m")
    axes.set_title("Tool path", fontsize=10)
    axes.set_aspect("equal", adjustable="datalim")


def _progress(trace: "Trace") -> Array:
    """The x axis: the step, or with several goals the progress through them, so that all methods line up."""
    if len(trace.segments) == 1:
        return np.arange(len(trace.path))
    shares = [index + np.linspace(0.0, 1.0, segment.steps + 1)[1:] for index, segment in enumerate(trace.segments)]
    return np.concatenate([[0.0], *shares])


def _style(method: str) -> dict[str, Any]:
    index = METHODS.index(method) % len(_COLORS)
    return {"color": _COLORS[index], "linewidth": _WIDTHS[index]}
