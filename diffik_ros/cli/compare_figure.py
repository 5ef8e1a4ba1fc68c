"""The figure of `diffik compare`: a row per scenario, a colour per method."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.ik import METHODS

if TYPE_CHECKING:
    from diffik_ros.cli.compare import Scenario, Trace

# Okabe and Ito's colours, which colour-blind readers can tell apart. Widths fall, so that equal curves all show.
_COLORS = ("#999999", "#E69F00", "#009E73", "#CC79A7", "#0072B2")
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
            axes.grid(color="#e8e8e8")
            axes.spines[["top", "right"]].set_visible(False)
    handles, labels = path_axes.get_legend_handles_labels()
    footer.legend(handles, labels, loc="center", ncol=len(labels), frameon=False)
    figure.savefig(path, dpi=110)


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
    """The step; or with several goals the share of each leg, so that methods line up however long they take."""
    if len(trace.legs) == 1:
        return np.arange(len(trace.path))
    shares = [place + np.linspace(0.0, 1.0, leg.steps + 1)[1:] for place, leg in enumerate(trace.legs)]
    return np.concatenate([[0.0], *shares])


def _style(method: str) -> dict[str, Any]:
    place = METHODS.index(method) % len(_COLORS)
    return {"color": _COLORS[place], "linewidth": _WIDTHS[place]}
