"""The panel's text, as HTML: the state with its reason, and the joints against their limits."""

import math
from collections.abc import Iterable, Mapping
from html import escape

from diffik_ros.kinematics.robot import Joint
from diffik_ros.ros.status_values import describe_gripper, gripper_problem, number_in, numbers_in, speed_scale

_COLORS = {"idle": "#5c6773", "moving": "#1c7ed6", "reached": "#2b8a3e", "blocked": "#d9730d", "fault": "#c92a2a"}
_NO_STATE = "#868e96"
_NEAR_LIMIT = 0.03  # of a joint's range
_NOTICEABLY_LATE = 0.01  # s
_BLOCK = "padding:2px 12px 8px;font-size:12px;font-variant-numeric:tabular-nums;overflow-wrap:anywhere"
_ROW = "display:flex;justify-content:space-between;gap:8px"
_DIM = "color:#6b7480"


def status_html(status: Mapping[str, str], notes: Iterable[str] = ()) -> str:
    """Render a `status_as_dict`, with `notes` as further lines below it."""
    state = status["state"]
    lines = [status.get("reason", ""), status.get("obstacle_problem", ""), gripper_problem(status), *notes]
    if status.get("refusal"):
        lines.insert(0, f"Refused: {status['refusal']}")
    distance = number_in(status, "position_error")
    angle = number_in(status, "orientation_error")
    rows = {
        "From the goal": f"{1e3 * distance:.1f} mm, {math.degrees(angle):.1f}°" if distance >= 0.0 else "–",
        "Smallest singular value": f"{number_in(status, 'smallest_singular_value'):.3f}".replace("nan", "–"),
    }
    if wrench := numbers_in(status, "wrench"):
        rows["Force, torque"] = f"{math.hypot(*wrench[:3]):.1f} N, {math.hypot(*wrench[3:]):.2f} N m"
    if gripper := describe_gripper(status):
        rows["Gripper"] = escape(gripper)
    if status.get("compliant") == "true":
        rows["Compliance"] = "on"
    if (scale := speed_scale(status)) < 1.0:
        rows["Speed"] = f"{scale:.0%}" if scale else "paused"
    if (lateness := number_in(status, "lateness")) >= _NOTICEABLY_LATE:
        rows["Behind its times"] = f"{lateness:.2f} s"
    return (
        f'<div style="{_BLOCK}">'
        f'<div role="status" style="background:{_COLORS.get(state, _NO_STATE)};color:white;border-radius:4px;'
        f'margin:6px 0;padding:5px;text-align:center;font-size:15px;font-weight:600">{escape(state)}</div>'
        + "".join(f'<div style="{_ROW}"><span style="{_DIM}">{name}</span>{text}</div>' for name, text in rows.items())
        + "".join(f'<div style="margin-top:4px">{escape(line)}</div>' for line in lines if line)
        + "</div>"
    )


def joints_html(joints: Iterable[Joint], positions: Mapping[str, float]) -> str:
    """Render a bar for each joint, from its lower to its upper limit. Without limits, the bar spans one turn."""
    return f'<div style="{_BLOCK}">{"".join(_joint_html(joint, positions[joint.name]) for joint in joints)}</div>'


def _joint_html(joint: Joint, position: float) -> str:
    scale, unit = (1e3, " mm") if joint.kind == "prismatic" else (180.0 / math.pi, "°")
    limited = 0.0 < joint.upper - joint.lower < math.inf
    if limited:
        share = (position - joint.lower) / (joint.upper - joint.lower)
        ends = [f"{scale * end:.0f}" for end in (joint.lower, joint.upper)]
    else:
        share = math.remainder(position, math.tau) / math.tau + 0.5
        ends = ["-∞", "∞"]
    color = _COLORS["fault" if limited and not _NEAR_LIMIT < share < 1.0 - _NEAR_LIMIT else "moving"]
    end = f"{_DIM};font-size:10px;width:26px;white-space:nowrap"
    return (
        f'<div style="{_ROW}"><span>{escape(joint.name)}</span>'
        f"<span>{round(scale * position, 1) + 0.0:.1f}{unit}</span></div>"
        f'<div style="{_ROW};align-items:center;margin:-2px 0 2px"><span style="{end}">{ends[0]}</span>'
        '<div style="flex:1;height:8px;border-radius:2px;background:#e9ecef;position:relative">'
        f'<div style="position:absolute;left:{100.0 * min(max(share, 0.0), 1.0):.1f}%;width:4px;height:8px;'
        f'margin-left:-2px;background:{color}"></div></div>'
        f'<span style="{end};text-align:right">{ends[1]}</span></div>'
    )
