"""A goal, a path, a jog and a joint move keep to their corridors, on an exact arm that has nothing to avoid."""

from collections.abc import Iterator

import numpy as np

from soak.checks import geometry, momentum, ways
from soak.checks.record import Failure, Record, Rules, Span, first_over, onsets

_WIDTH = 0.001  # m, from the corridor's middle to its edge
_ANGLE = 0.01  # rad
_HOP_WIDTH = 0.05  # chain lengths that a hop past a singularity may add,
_HOP_ANGLE = 0.2  # and rad
_FADE = 0.4  # s in which a timed path that has already begun takes over
_FADE_SWING = 0.15  # of a velocity times _FADE: the peak of the cubic along which that velocity fades
_OVER_PATH = 1.5  # times the path's speed,
_HARMLESS = (0.01, 0.05)  # and m/s and rad/s more
_JOINT_WIDTH = 0.005  # rad
_UNNOTICED = 0.002  # rad by which a resting arm may be moved and seem only to sag
_REACTION = 0.1  # s
_BACKWARDS = 0.01  # m or rad that a jog may go against its twist
_TURNING_BACK = 0.05  # rad by which an arm with too few joints may turn back, to put its point on the line again
_WENT_FAR = 0.2  # m or rad: a jog that went this far can surely go back
_ANSWER_TIME = 0.5  # s, after braking, in which the opposite key must move the tool
_ANSWER = 0.002  # m or rad


def check_goals_and_paths(rules: Rules, record: Record) -> Iterator[Failure]:
    """The tool keeps to the line to its goal, or to its path."""
    if not rules.moves_freely:
        return
    for span in record.spans:
        order = span.orders[0]
        if span.kind == "stream" or order.goal is None or not (ticks := _ticks_on_course(rules, record, span)):
            continue
        is_path = span.kind != "move_to"
        has_arcs = span.kind in ("move_circular", "move_sequence")
        if has_arcs and not _starts_where_reported(rules, record, span):
            continue
        poses = record.commanded_poses(rules)[ticks]
        metres, radians = _smoothing_cut(rules, record, ticks, has_corners=is_path)
        shift = _taken_for_sag(record, span)
        metres += rules.reach * shift
        radians += shift
        braking = momentum.strays(rules, record, ticks)
        metres += _WIDTH + braking[0]
        radians += _ANGLE + braking[1]
        if is_path:
            fading = _disagreement(rules, record, span)
            metres += rules.settings.path_tolerance + fading[0]
            radians += getattr(rules.settings, "path_orientation_tolerance", _ANGLE) + fading[1]

        is_helix = rules.settings.pose_error == "screw" and rules.orients and not is_path
        # A hop, or a reconfiguration, begins only after the command has come to a stand on its way.
        if len(stands := np.maximum(_stands(record, span, ticks.stop) - ticks.start, 0)):
            is_free = rules.settings.reconfigure and not is_path
            metres[stands[0] :] += np.inf if is_free or is_helix else _HOP_WIDTH * rules.length
            radians[stands[0] :] += np.inf if is_free else _HOP_ANGLE

        start = poses[0]
        if has_arcs:
            start = rules.tool_poses(record.reported[span.start, None])[0]
        if is_helix and not rules.keeps_orientation and not record.at_rest[span.start - 1]:
            continue  # the helix depends on the orientation where it began, which such an arm does not keep to it
        way = ways.of_order(order, start, is_helix)
        is_judged = ~way.is_in_blend(poses[:, :3, 3])
        name = "path's corridor" if is_path else "goal's corridor"
        yield from first_over(name, way.metres_aside(poses) * is_judged, metres, "m aside", ticks.start)
        if rules.keeps_orientation:
            yield from first_over(name, way.radians_aside(poses) * is_judged, radians, "rad aside", ticks.start)


def check_jogs(rules: Rules, record: Record) -> Iterator[Failure]:
    """The tool keeps to a steady twist's line and axis, never goes against it, and obeys the opposite twist."""
    if not rules.moves_freely:
        return
    last_twist = np.zeros(6)
    last_travel = 0.0
    for span in record.spans:
        if span.kind != "jog" or not (ticks := _ticks_on_course(rules, record, span)):
            last_travel = 0.0
            continue
        twist = np.array(span.orders[0].twist) * np.repeat([True, rules.orients], 3)
        if twist[:3].any() and not rules.keeps_orientation:  # such an arm cannot turn in step with its point
            twist[3:] = 0.0
        poses = record.commanded_poses(rules)[ticks]
        # Each tick's motion, linear and angular, and the part of it that lies along the twist's.
        turns = poses[1:, :3, :3] @ poses[:-1, :3, :3].transpose(0, 2, 1)
        turns = (turns[:, (2, 0, 1), (1, 2, 0)] - turns[:, (1, 2, 0), (2, 0, 1)]) / 2
        parts = [(np.diff(poses[:, :3, 3], axis=0), twist[:3]), (turns, twist[3:])]
        metres, radians = _smoothing_cut(rules, record, ticks, has_corners=False)
        shift = _taken_for_sag(record, span)
        metres += rules.reach * shift
        radians += shift
        braking = momentum.strays(rules, record, ticks)
        metres += _WIDTH + braking[0][1:]
        radians += _ANGLE + braking[1][1:]
        bounds = [(metres, "m"), (radians if rules.keeps_orientation else np.inf, "rad")]

        travel = np.zeros(len(poses) - 1)
        for (steps, wanted), (bound, unit) in list(zip(parts, bounds, strict=True))[: 1 + rules.orients]:
            direction = wanted / max(np.linalg.norm(wanted), 1e-12)
            along = steps.cumsum(axis=0) @ direction
            aside = geometry.lengths(steps.cumsum(axis=0) - np.outer(along, direction))
            yield from first_over("jog's corridor", aside, bound, f"{unit} aside", ticks.start + 1)
            travel += along * np.linalg.norm(wanted) / max(np.linalg.norm(twist), 1e-12)
        back = np.maximum.accumulate(np.maximum(travel, 0.0)) - travel
        most = _BACKWARDS if rules.keeps_orientation or twist[:3].any() else _TURNING_BACK
        yield from first_over("against the key", back, most, "m or rad backwards", ticks.start + 1)

        held_for = record.scaled_time[span.orders[-1].tick] - record.scaled_time[ticks.start]
        is_reversal = last_travel > _WENT_FAR and np.allclose(twist, -last_twist)
        if is_reversal and held_for > _ANSWER_TIME + rules.smoothing_time and travel.max() < _ANSWER:
            detail = f"after {last_travel:.2f} m or rad one way, it went {travel.max():.4f} back in {held_for:.1f} s"
            yield Failure("ignored the opposite key", span.orders[-1].tick, detail)
        last_twist = twist
        last_travel = travel[-1]


def check_joint_moves(rules: Rules, record: Record) -> Iterator[Failure]:
    """A joint move from rest goes straight."""
    if not rules.moves_freely:
        return
    for span in record.spans:
        if span.kind == "move_joints" and record.at_rest[span.start - 1]:
            if ticks := _ticks_on_course(rules, record, span):
                start = record.actual[ticks.start]
                goal = np.array(span.orders[0].joints)
                aside = geometry.distance_to_segments(record.position[ticks], start[None], goal[None])
                yield from first_over("joint move's corridor", aside, _JOINT_WIDTH, "rad aside", ticks.start)


def turning_time(rules: Rules, velocity: np.ndarray) -> float:
    """The seconds that these joint velocities may need to come round to a new line: to brake, and to start again."""
    return 2.0 * rules.stopping_time(velocity) + _REACTION if velocity.any() else 0.0


def _ticks_on_course(rules: Rules, record: Record, span: Span) -> range:
    """The ticks of a motion from when its velocity has come round, until it rests. Empty if under two."""
    if record.feels_force(span):
        return range(0)
    start = span.start
    if not record.at_rest[start - 1]:
        turning = max(turning_time(rules, record.velocity[start - 1]), _REACTION)
        start = record.tick_after(start, turning + 2.0 * record.dt[start])
    if start >= span.end:
        return range(0)
    moving = np.flatnonzero(~record.at_rest[start : span.end])
    end = min([tick for tick in record.displacements if tick > span.start] + [span.end])
    if len(moving) < 2:
        return range(0)
    ticks = range(start + moving[0], min(start + moving[-1] + 1, end))
    q = record.actual[span.start]
    if len(ticks) < 2 or (q < rules.arm.lower).any() or (q > rules.arm.upper).any():
        return range(0)  # a joint that starts outside its limits is first brought back
    return ticks


def _stands(record: Record, span: Span, end: int) -> np.ndarray:
    """The ticks before `end` at which the command came to a stand on its way. A repeated goal goes on with its way."""
    goal = span.orders[0].goal
    start = span.start
    for earlier in reversed([each for each in record.spans if each.end <= span.start]):
        is_repeat = span.kind == earlier.kind == "move_to" and np.array_equal(earlier.orders[0].goal, goal)
        if record.at_rest[start - 1] or not is_repeat:
            break
        start = earlier.start
    stands = onsets(~record.velocity[start:end].any(axis=1))
    if record.at_rest[start - 1]:
        stands = stands[stands > 0]
    return start + stands


def _starts_where_reported(rules: Rules, record: Record, span: Span) -> bool:
    """An arc is laid at the call: from a point ahead of a moving tool, or else from the last report to be believed."""
    since = record.tick_after(span.start, -rules.jump_confirmation - 2.0 * record.dt.max())
    return record.at_rest[span.start - 1] and not any(since <= tick <= span.start for tick in record.displacements)


def _taken_for_sag(record: Record, span: Span) -> float:
    """The summed radians by which the resting arm was last moved, if that was too little to notice."""
    earlier = [tick for tick in record.displacements if tick <= span.start]
    if not earlier:
        return 0.0
    moved = np.abs(record.actual[earlier[-1]] - record.actual[earlier[-1] - 1])
    return float(moved.sum()) if moved.max() <= _UNNOTICED else 0.0


def _disagreement(rules: Rules, record: Record, span: Span) -> tuple[float, float]:
    """How far off a timed path the tool may be while it blends into it, in metres and radians."""
    order = span.orders[0]
    if order.schedule is None or order.schedule[0] > _FADE:
        return 0.0, 0.0
    before, tool = record.commanded_poses(rules)[[span.start - 1, span.start]]
    # The tool is compared with the poses around its own time, and its speed with theirs.
    lead = rules.smoothing_time + rules.settings.arm_latency + 2.0 * record.dt[span.start]
    first, last = np.searchsorted(order.schedule, [0.0, lead]).tolist()
    near = slice(max(first - 1, 0), last + 2)
    path_speeds = (_apart(order.poses[1:], order.poses[:-1]) / np.diff(order.schedule)).max(axis=1, initial=0.0)
    # The blend is laid on the schedule, on which a late or slowed tool counts as faster than it is.
    tool_speeds = np.maximum(_apart(before, tool) / record.dt[span.start], _OVER_PATH * path_speeds + _HARMLESS)
    speeds = tool_speeds + path_speeds
    metres, radians = _apart(order.poses[near], tool).max(axis=1) + _FADE_SWING * _FADE * speeds
    return metres, radians


def _apart(poses: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The metres, and then the radians, between poses."""
    return np.array([geometry.lengths(poses[..., :3, 3] - others[..., :3, 3]), geometry.angles_between(poses, others)])


def _smoothing_cut(rules: Rules, record: Record, ticks: range, has_corners: bool) -> tuple[float, float]:
    """How far averaging the joints can take the tool off its way, in metres and radians.

    An average over a time T moves a curve by its acceleration * T^2 / 24. Straight steps of one tick add dt^2 / 8.
    """
    velocity = record.velocity[ticks]
    acceleration = np.abs(velocity).sum(axis=1).max() ** 2  # a bound on the centripetal part, for each metre of arm
    dt = record.dt[ticks]
    braking = (np.abs(np.diff(velocity, axis=0)).sum(axis=1) / dt[1:]).max()
    radians = (acceleration + has_corners * braking) * (rules.smoothing_time**2 / 24 + dt.max() ** 2 / 8)
    if not has_corners:  # Braking is planned for even ticks, so a longer one can carry the tool past the end.
        radians += braking * (dt.max() - dt.min()) * dt.max() / 8
    return radians * rules.reach, radians
