"""A followed target is not outrun, on an exact arm that has nothing to avoid."""

import itertools
from collections.abc import Iterator

import numpy as np

from soak.checks.corridors import turning_time
from soak.checks.geometry import angles_between, lengths
from soak.checks.record import Failure, Record, Rules, Span, first_over

_WIDTH = 0.002  # m
_BRIDGE = 0.1  # s for which the target's motion may be continued when a sample is late
_NEAR_LIMIT = 0.05  # rad
# The distance from a convex hull is at least that by which a point passes it along any of these directions.
_DIRECTIONS = np.array([way for way in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(way)])
_DIRECTIONS /= lengths(_DIRECTIONS)[:, None]


def check_streams(rules: Rules, record: Record) -> Iterator[Failure]:
    """The tool point passes the samples so far by no more than its braking distance and one bridged sample."""
    if not rules.moves_freely:
        return
    for span in record.spans:
        if span.kind != "stream" or record.feels_force(span):
            continue
        end = _end_of_free_following(rules, record, span)
        start = record.tick_after(span.start, turning_time(rules, record.velocity[span.start - 1]))
        if start + 1 >= end:
            continue
        poses = record.commanded_poses(rules)[span.start : end]
        tool = poses[:, :3, 3]
        samples = np.array([order.pose for order in span.orders])
        points = samples[:, :3, 3]
        latest = np.searchsorted([order.tick for order in span.orders], np.arange(span.start, end), side="right") - 1

        # The tool has to get to the samples from where it was, so its way until it has come round is in the hull too.
        hull = np.maximum.accumulate(points @ _DIRECTIONS.T)[latest]
        hull = np.maximum(hull, (tool[: start - span.start + 1] @ _DIRECTIONS.T).max(axis=0))
        beyond = (tool @ _DIRECTIONS.T - hull).max(axis=1)

        tool_speed = np.append(0.0, lengths(np.diff(tool, axis=0))) / record.dt[span.start : end]
        stopping_time = rules.stopping_time(record.velocity[span.start : end]) + 2.0 * record.dt[span.start : end]
        braking = np.maximum.accumulate(tool_speed * stopping_time / 2)
        allowed = _WIDTH + braking + _bridged(record, span, points)[latest]
        # Where the tool must turn to catch up, or begins far from the target, the joints may take it along an arc.
        turn = np.maximum.accumulate(angles_between(poses, samples[latest])) * rules.orients
        turn += np.linalg.norm(points[0] - tool[0]) / rules.length
        yield from first_over("outran the target", beyond, allowed + rules.reach * turn**2 / 2, "m", span.start)


def _bridged(record: Record, span: Span, points: np.ndarray) -> np.ndarray:
    """For each sample: the target's greatest travel so far in one sample interval and _BRIDGE."""
    arrivals = record.time[[order.tick for order in span.orders]]
    sampled = np.diff([np.nan if order.sampled is None else order.sampled for order in span.orders])
    # A lone goal that joins a stream has no time of sampling, so its interval is that of the arrivals.
    intervals = np.where(np.isnan(sampled), np.diff(arrivals), np.abs(sampled))
    intervals = np.maximum(intervals, record.dt[span.start])
    steps = lengths(np.diff(points, axis=0))
    return np.maximum.accumulate(np.append(0.0, steps + _BRIDGE * steps / intervals))


def _end_of_free_following(rules: Rules, record: Record, span: Span) -> int:
    """The first tick at which the arm slides along a limit, is `blocked`, or has been put elsewhere."""
    q = record.position[span.start : span.end]
    near_limit = (np.minimum(q - rules.arm.lower, rules.arm.upper - q) < _NEAR_LIMIT).any(axis=1)
    held = near_limit | (record.state[span.start : span.end] == "blocked")
    end = span.start + int(np.append(held, True).argmax())
    # The last goal of a stream is approached as a single goal is, so from a stand it may hop or reconfigure.
    last = span.orders[-1].tick
    end = min(end, last + 1 + int(np.append(~record.velocity[last + 1 : span.end].any(axis=1), True).argmax()))
    waits = rules.jump_confirmation + 2.0 * record.dt[span.start]
    moved = [tick for tick in record.displacements if record.time[tick] + waits >= record.time[span.start]]
    return min([end, *moved])
