"""What does not give way is not pressed harder."""

from collections.abc import Iterator

import numpy as np

from soak.checks.record import Failure, Record, Rules, Span, Surface, first_over, onsets, wrapped

_PROBING = 0.02  # of the reach, by which the command may go deeper than twice the depth that was asked for
_LEFT_INSIDE = 0.002  # m
_PLAINLY_INSIDE = 0.005  # m beyond the position tolerance: a goal this deep was missed because of the surface
_CONTACT_CODES = ("contact", "tracking")
_KINEMATIC_CODES = ("joint_limit", "singularity", "reach")  # the command itself could go no farther


def check_pressing(rules: Rules, record: Record) -> Iterator[Failure]:
    """The command's lead into a surface is bounded, is taken back when the move ends, and the reason says contact."""
    for surface in record.surfaces:
        end = len(record.dt) if surface.end is None else surface.end
        for span in record.spans:
            if surface.start <= span.start < end and span.kind in ("move_to", "follow", "stream", "jog"):
                yield from _check_span(rules, record, surface, span._replace(end=min(span.end, end)))


def _check_span(rules: Rules, record: Record, surface: Surface, span: Span) -> Iterator[Failure]:
    q = record.actual[span.start]
    if (q < rules.arm.lower).any() or (q > rules.arm.upper).any():
        return  # a joint that starts outside its limits is first brought back, wherever that takes the tool
    ticks = slice(span.start, span.end)
    depth = surface.depth(rules.tool_poses(record.position[ticks])[:, :3, 3])
    depth -= rules.reach * rules.static_error  # sag and backlash need that much lead in free space too
    asked = max(_asked_depth(rules, record, surface, span), 0.0)
    sent = ~(record.at_rest[ticks] & record.at_rest[span.start - 1 : span.end - 1])
    if not sent.any():
        return

    speed = np.abs(record.velocity[ticks]).max(axis=0)
    lead = record.position[ticks] - record.actual[ticks]
    lead = np.abs(np.where(np.isinf(rules.arm.upper), wrapped(lead), lead)) * sent[:, None]
    allowed = rules.settings.max_lead + speed * (rules.stopping_time(speed) + rules.report_period)
    yield from first_over("lead", lead, allowed, "rad ahead of the arm", span.start)
    deepest = max(2.0 * asked + _PROBING * rules.reach, depth[0] + _LEFT_INSIDE)
    yield from first_over("pressed harder", depth * sent, deepest, "m inside the surface", span.start)

    for index in onsets(record.at_rest[ticks] & sent):
        tick = span.start + int(index)
        if depth[index] > asked + _LEFT_INSIDE:
            detail = f"the command rests {depth[index]:.4f} m inside, where {asked:.4f} was asked for"
            yield Failure("left pressing", tick, detail, depth[index] - asked - _LEFT_INSIDE)
        was_stopped = min(asked, depth[: index + 1].max()) > _PLAINLY_INSIDE + rules.settings.position_tolerance
        is_named = record.reason[tick].startswith(_CONTACT_CODES + _KINEMATIC_CODES)
        if span.kind in ("move_to", "follow") and was_stopped and not is_named:
            yield Failure("contact not named", tick, f"it ended as {record.state[tick]} {record.reason[tick]}")


def _asked_depth(rules: Rules, record: Record, surface: Surface, span: Span) -> float:
    """The deepest that the orders themselves go, m."""
    if span.kind == "jog":
        seconds = record.time[span.orders[-1].tick] - record.time[span.start] + rules.settings.jog_timeout
        seconds += rules.stopping_time(np.abs(record.velocity[span.start : span.end]).max(axis=0))
        start = rules.tool_poses(record.actual[span.start, None])[0, :3, 3]
        return surface.depth(start + seconds * np.array(span.orders[0].twist[:3]))
    poses = span.orders[0].poses if span.kind == "follow" else np.array([order.pose for order in span.orders])
    return surface.depth(poses[:, :3, 3]).max()
