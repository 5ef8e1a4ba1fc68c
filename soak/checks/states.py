"""The state is true: no false `reached`, no `moving` while it stands, and a reason that names the real cause."""

import re
from collections.abc import Iterator

import numpy as np

from soak.checks.clearance import link_gaps, obstacle_gaps
from soak.checks.geometry import angles_between, lengths
from soak.checks.record import PATIENCE, ROUNDING, Failure, Record, Rules, Span, onsets, wrapped

_STANDING = 0.001  # rad/s: a command whose joints are all slower stands
_STANDING_ON_PATH = (
    5e-5  # A path of a millimetre is run this slowly if the jerk limit is low and its corners are sharp.
)
_LONGEST_STAND = 1.5  # s
_SMOOTHED_STANDS = 3  # smoothing times more. Arriving, a trial for sag and taking that back each wait for one.
_SLOWEST_JOG = 0.01  # m/s or rad/s: a slower one asks for next to no motion
_NEAR_TARGET = 3.0  # tolerances
_AT_LIMIT = 0.02  # rad
_AT_MARGIN = 0.02  # m
_TURNING_ASIDE = 0.05  # chain lengths from the margin, within which an obstacle changes the way
_FORCE_NOISE = 1.0  # N
_ALL_FAULTS = ("missing", "nan", "frozen", "spike", "offset", "stuck")
_RECENT = 0.5  # s, besides jump_confirmation, within which a bad report can be the cause of a fault


def check_reached(rules: Rules, record: Record) -> Iterator[Failure]:
    """Whenever `reached` is news, or answers a command, the reported joints are at the last goal."""
    reached = record.state == "reached"
    answers = [order.tick for order in record.orders if order.tick < len(reached) and reached[order.tick]]
    ticks = sorted(tick for tick in {*onsets(reached).tolist(), *answers} if not record.touch.is_compliant[tick])
    if not ticks:
        return
    orders = [record.order_at(tick) for tick in ticks]
    reported = record.reported[ticks]
    wanted = np.array([q if order.joints is None else order.joints for q, order in zip(reported, orders, strict=True)])
    poses = rules.tool_poses(reported)
    goals = rules.tool_poses(wanted)
    for k, order in enumerate(orders):
        if order.goal is not None:
            goals[k] = order.goal
        elif order.joints is None:
            yield Failure("false reached", ticks[k], f"{order.kind} has no goal")
    metres = lengths(poses[:, :3, 3] - goals[:, :3, 3])
    radians = np.maximum(angles_between(poses, goals) * rules.orients, np.abs(wrapped(reported - wanted)).max(axis=1))
    error = np.maximum(metres / rules.settings.position_tolerance, radians / rules.settings.orientation_tolerance)
    for k in np.flatnonzero(~(error <= 1 + ROUNDING)):  # written so that NaN fails
        detail = f"{orders[k].kind} is {metres[k]:.3g} m and {radians[k]:.3g} rad from its goal"
        yield Failure("false reached", ticks[k], detail)


def check_rest(rules: Rules, record: Record) -> Iterator[Failure]:
    """Every move that is left alone ends, and a command at rest does not move."""
    last = record.orders[-1]
    if not record.at_rest[-1] and record.time[-1] - record.time[last.tick] >= PATIENCE * (1 - ROUNDING):
        yield Failure("endless", last.tick, f"{last.kind} is still {record.state[-1]} after {PATIENCE:g} s")
    says_moving = (record.state == "moving") & ~_awaits_report(rules, record)
    untrue = record.at_rest & (record.velocity.any(axis=1) | says_moving)
    if untrue.any():
        yield Failure("false rest", int(untrue.argmax()), "it is at rest and moving at once")


def check_standing(rules: Rules, record: Record) -> Iterator[Failure]:
    """Within one motion, the state is not `moving` for long while the command stands."""
    speed = np.abs(record.velocity).max(axis=1)
    is_moving = record.state == "moving"
    longest = _LONGEST_STAND + _SMOOTHED_STANDS * rules.smoothing_time
    for span in record.spans:
        if record.time[span.end] - record.time[span.start] <= longest:
            continue
        is_path = span.kind in ("follow", "move_circular", "move_sequence")
        stands = is_moving & (speed < (_STANDING_ON_PATH if is_path else _STANDING) * record.speed_scale)
        for start in span.start + onsets(stands[span.start : span.end]):
            end = int(np.searchsorted(record.scaled_time, record.scaled_time[start] + longest))
            if end < span.end and stands[start : end + 1].all() and _asks_for_motion(rules, record, span, end):
                yield Failure("moving while it stands", end, f"for {longest:.2f} s of {span.kind}")


def check_reasons(rules: Rules, record: Record) -> Iterator[Failure]:
    """`blocked` and `fault` have a reason, and whenever one is news, what it names is so."""
    has_reason = record.reason != ""
    mismatched = has_reason != ((record.state == "blocked") | (record.state == "fault"))
    mismatched &= ~_awaits_report(rules, record)
    if mismatched.any():
        tick = int(mismatched.argmax())
        yield Failure("false reason", tick, f"the state is {record.state[tick]}, for '{record.reason[tick]}'")
    for tick in np.flatnonzero(has_reason & np.append(True, record.reason[1:] != record.reason[:-1])).tolist():
        reason = record.reason[tick]
        code = reason.partition(":")[0]
        if code == "internal":
            yield Failure("guard fired", tick, reason)
        elif objection := _objection(rules, record, tick, code):
            yield Failure(f"false reason: {code}", tick, f"{objection}, but: {reason}")


def _awaits_report(rules: Rules, record: Record) -> np.ndarray:
    """The ticks at which a command may wait, at rest and yet `moving`, for a doubtful report to be confirmed."""
    if not rules.jump_confirmation:
        return np.zeros_like(record.at_rest)
    is_doubtful = record.suffers(_ALL_FAULTS, rules.jump_confirmation + _RECENT)
    for tick in record.displacements:
        is_doubtful[tick : record.tick_after(tick, rules.jump_confirmation + _RECENT)] = True
    waits = record.at_rest & (record.state == "moving")
    if not rules.is_exact:  # late reports and backlash can look like an arm that has been moved
        for tick in onsets(waits):
            is_doubtful[tick : record.tick_after(tick, rules.jump_confirmation + 2.0 * record.dt.max())] = True
    return is_doubtful & waits


def _asks_for_motion(rules: Rules, record: Record, span: Span, tick: int) -> bool:
    order = record.order_at(tick)
    if span.kind == "jog":
        return np.linalg.norm(order.twist[: 6 if rules.orients else 3]) > _SLOWEST_JOG
    if span.kind == "jog_joints":
        return np.abs(order.velocities).max() > _SLOWEST_JOG
    if span.kind == "stream":
        point = rules.tool_poses(record.position[tick, None])[0, :3, 3]
        near = _NEAR_TARGET * rules.settings.position_tolerance + rules.reach * rules.static_error
        return np.linalg.norm(order.pose[:3, 3] - point) > near
    if order.schedule is not None:  # it may have been waiting for its time
        return record.scaled_time[tick] - record.scaled_time[order.tick] > order.schedule[-1] + _LONGEST_STAND
    return True


def _objection(rules: Rules, record: Record, tick: int, code: str) -> str:
    """Why this code cannot be the cause at this tick. Empty if it can."""
    order = record.order_at(tick)
    since = record.tick_after(tick, -rules.jump_confirmation - _RECENT)
    was_displaced = any(since <= each <= tick for each in record.displacements)
    if code == "contact" and record.touch.max_force[tick]:
        recent = slice(record.order_at(tick).tick - 1, tick + 1)
        if lengths(record.touch.force[recent]).max() > record.touch.max_force[tick] - _FORCE_NOISE:
            return ""
    if code == "tolerance" and record.touch.is_compliant[tick]:  # even an exact arm trails a deflection that moves
        return ""
    if code == "no_contact":
        presses = [any(each.wrench) for each in record.orders if each.kind == "comply" and each.tick <= tick]
        return "" if any(presses[-1:]) else "the tool was not to press"
    if code == "wrench":
        return "" if record.touch.sensor_fault[tick] else "the sensor works"
    if code in ("tracking", "contact", "tolerance"):
        return "the arm obeys exactly" if rules.is_exact and not was_displaced else ""
    if code == "measurement":
        outside = (record.reported[tick] < rules.arm.lower) | (record.reported[tick] > rules.arm.upper)
        # An arm without lag leaps when it is freed, so even the true reports of one that stuck can be impossible.
        is_sound = not record.suffers(_ALL_FAULTS, rules.jump_confirmation + _RECENT)[tick]
        return "the reports are sound" if is_sound and not was_displaced and not outside.any() else ""
    if code == "joint_limit":
        return _limit_objection(rules, record, tick)
    if code == "collision":
        return _collision_objection(rules, record, tick)
    if code == "reach":
        return "a posture inside the limits has this pose" if order.reachable and _is_single(record, tick) else ""
    if code == "singularity":
        return "it is a joint move" if order.kind in ("move_joints", "jog_joints") else ""
    aborts = [each for each in record.orders if each.tick <= tick and each.reason == record.reason[tick]]
    return "" if aborts else "no such code is known"


def _is_single(record: Record, tick: int) -> bool:
    is_goal = any(span.kind == "move_to" and span.start <= tick < span.end for span in record.spans)
    return is_goal and not record.touch.is_compliant[tick]


def _limit_objection(rules: Rules, record: Record, tick: int) -> str:
    name = record.reason[tick].split("'")[1]
    joint = rules.arm.names.index(name)
    q = record.position[tick, joint]
    distance = min(q - rules.arm.lower[joint], rules.arm.upper[joint] - q)
    # A target is blocked as soon as the limit holds the arm back, which may be while it still closes in on it.
    closing = np.inf if not record.at_rest[tick] and np.isfinite(distance) else 0.0
    return f"{name} is {distance:.3f} rad from its limits" if distance > _AT_LIMIT + closing else ""


def _collision_objection(rules: Rules, record: Record, tick: int) -> str:
    if not rules.settings.avoid_collisions:
        return "nothing is being avoided"
    if not record.at_rest[tick]:
        return ""
    capsules = rules.arm.forward_kinematics(record.position[tick, None])[1]
    blocks = [blocks for start, blocks in record.scenes if start <= tick][-1]
    named = [k for k, link in enumerate(rules.arm.solid_links) if re.search(rf"\bl{link}\b", record.reason[tick])]
    if len(named) == 2:
        gap = link_gaps(capsules, rules.arm.radii, [(named[0], named[1])], np.inf)[0]
    else:  # a link and an obstacle, or the tool point, which has no capsule
        gap = obstacle_gaps(capsules[named], rules.arm.radii[named], blocks, np.inf)[0] if named else 0.0
    is_far = gap > rules.settings.collision_margin + rules.smoothing_cut + max(
        _AT_MARGIN, _TURNING_ASIDE * rules.length
    )
    return f"they are {gap:.3f} m apart" if is_far else ""
