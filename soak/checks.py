"""What must hold at every tick of an episode. Neither this nor what it imports uses anything of diffik_ros."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soak.arm import Arm
from soak.distances import Block, gaps

PATIENCE = 120.0  # s, within which a move that is left alone must end
_ROUNDING = 1e-6  # of a limit
_AT_LIMIT = 1e-9  # rad
_STRAIGHT = 0.005  # rad
_SNAP = 1e-4  # rad: a report this little outside a limit may be taken as on it


class Failure(NamedTuple):
    kind: str
    tick: int
    detail: str


class Order(NamedTuple):
    """A command, given just before this tick. One that can be reached has a `pose`, or else `joints`."""

    tick: int
    kind: str
    pose: np.ndarray | None = None
    joints: np.ndarray | None = None


@dataclass
class Rules:
    """What the controller was asked to keep."""

    arm: Arm
    acceleration: np.ndarray
    jerk: np.ndarray
    tool: np.ndarray
    metres: float
    radians: float
    orients: bool  # the goal's orientation counts
    obeys_velocity: bool
    pairs: list[tuple[int, int]]  # of capsules, which must not touch


@dataclass
class Record:
    """A row for each tick, and what was done between them."""

    dt: np.ndarray
    reported: np.ndarray  # what the controller was told
    actual: np.ndarray  # where the arm was then
    position: np.ndarray
    velocity: np.ndarray
    state: np.ndarray
    at_rest: np.ndarray
    orders: list[Order]
    speeds: list[tuple[int, np.ndarray]]  # the speed limits from a tick on
    scenes: list[tuple[int, list[Block]]]  # the obstacles from a tick on; empty without avoidance
    flawless: bool  # the arm obeys and reports exactly


def check(rules: Rules, record: Record) -> list[Failure]:
    """The first failure of each kind."""
    checks = _rates, _positions, _contacts, _arrivals, _lines, _endings
    return [failure for each in checks for failure in each(rules, record)]


def _first(kind: str, value: np.ndarray, limit: np.ndarray | float, start: int = 0) -> Iterator[Failure]:
    if (over := ~(value <= limit)).any():  # NaN is over every limit
        tick, joint = np.unravel_index(over.argmax(), over.shape)
        allowed = np.broadcast_to(limit, value.shape)[tick, joint]
        yield Failure(kind, start + int(tick), f"joint {joint} has {value[tick, joint]:.7g}, over {allowed:.7g}")


def _rates(rules: Rules, record: Record) -> Iterator[Failure]:
    """A command is a sample at the end of its tick, so a mean acceleration belongs to the tick's middle."""
    dt, fastest = record.dt[:, None], np.zeros_like(record.velocity)
    for (start, speed), (end, _) in zip(record.speeds, [*record.speeds[1:], (len(dt), None)], strict=True):
        # A limit that is lowered in mid-move cannot be kept at once, so the old one is allowed until the next rest.
        end += int(np.append(record.at_rest[end:], True).argmax())
        np.maximum(fastest[start:end], speed, out=fastest[start:end])
    acceleration = np.diff(record.velocity, axis=0, prepend=0.0) / dt
    jerk = np.diff(acceleration, axis=0) / ((dt[1:] + dt[:-1]) / 2)
    yield from _first("velocity", np.abs(record.velocity), fastest * (1 + _ROUNDING))
    yield from _first("acceleration", np.abs(acceleration), rules.acceleration * (1 + _ROUNDING))
    yield from _first("jerk", np.abs(jerk), rules.jerk * (1 + _ROUNDING), 1)


def _positions(rules: Rules, record: Record) -> Iterator[Failure]:
    """A joint that is found outside its limits may get no farther out, and a position must go with its velocity."""
    arm, dt, position, velocity = rules.arm, record.dt[1:, None], record.position, record.velocity
    rested = record.at_rest[:-1, None]

    def outside(q: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(arm.lower - q, q - arm.upper), 0.0)

    if rules.obeys_velocity:  # its positions are not commands, and only a flawless arm goes where it is told
        if record.flawless:
            allowed = np.where(rested, np.inf, outside(record.actual[:-1]))
            yield from _first("position", outside(record.actual[1:]), allowed + _AT_LIMIT, 1)
        return
    # A move starts from the last command, or from where the arm is reported. At rest, nothing is sent.
    reported, sent = record.reported[1:], ~(rested & record.at_rest[1:, None])
    allowed = np.fmax(outside(position[:-1]), rested * outside(reported))
    yield from _first("position", sent * outside(position[1:]), allowed + _AT_LIMIT, 1)
    start = position[1:] - (velocity[1:] + velocity[:-1]) / 2 * dt
    slip, turning = np.abs(start - position[:-1]), np.isinf(arm.upper)
    from_report = np.abs(start - reported - turning * 2 * np.pi * np.rint((start - reported) / (2 * np.pi)))
    slip = np.where(rested, np.fmin(slip, np.maximum(from_report - _SNAP, 0.0)), slip)
    yield from _first("jump", sent * slip, rules.acceleration * dt**2 / 4 + _AT_LIMIT, 1)


def _contacts(rules: Rules, record: Record) -> Iterator[Failure]:
    ends = [tick for tick, _ in record.scenes[1:]] + [len(record.dt)]
    for (start, blocks), end in zip(record.scenes, ends, strict=False):
        if start == end:
            continue
        for link, other, gap in gaps(
            rules.arm.place(record.actual[start:end])[1], rules.arm.radii, rules.pairs, blocks
        ):
            if gap.min() <= 0.0:
                tick, kind = start + int((gap <= 0.0).argmax()), "contact" if "obstacle" in other else "self-contact"
                yield Failure(kind, tick, f"capsule {link} goes {-1000 * gap.min():.1f} mm into {other}")
                return


def _arrivals(rules: Rules, record: Record) -> Iterator[Failure]:
    """Whenever `reached` is news, or answers a command, the reported joints must be at the last goal."""
    reached, given = record.state == "reached", np.array([order.tick for order in record.orders])
    news = np.append(True, ~reached[:-1])
    news[given[given < len(news)]] = True
    ticks = np.flatnonzero(reached & news)
    orders = [record.orders[index] for index in np.searchsorted(given, ticks, side="right") - 1]
    q = record.reported[ticks]
    wanted = np.array([at if order.joints is None else order.joints for at, order in zip(q, orders, strict=True)])
    poses, goals = (rules.arm.place(each.reshape(q.shape))[0] @ rules.tool for each in (q, wanted))
    for tick, order, pose, goal, joints in zip(ticks.tolist(), orders, poses, goals, q, strict=True):
        if order.pose is None and order.joints is None:
            yield Failure("false reached", tick, f"{order.kind} has no goal")
            return
        goal = goal if order.pose is None else order.pose
        metres = np.linalg.norm(pose[:3, 3] - goal[:3, 3])
        radians = np.arccos(min((np.vdot(pose[:3, :3], goal[:3, :3]) - 1) / 2, 1.0)) * rules.orients
        if order.joints is not None:
            radians = max(radians, np.abs((joints - order.joints + np.pi) % (2 * np.pi) - np.pi).max())
        if not (metres <= rules.metres * (1 + _ROUNDING) and radians <= rules.radians * (1 + _ROUNDING)):
            yield Failure("false reached", tick, f"{order.kind} is {metres:.3g} m and {radians:.3g} rad from its goal")
            return


def _lines(rules: Rules, record: Record) -> Iterator[Failure]:
    """A joint move from rest, of a flawless arm that is inside its limits and avoids nothing, goes straight."""
    if not record.flawless or record.scenes or rules.obeys_velocity:
        return
    for order, after in itertools.pairwise([*record.orders, Order(len(record.dt), "none")]):
        start = record.actual[min(order.tick, len(record.dt) - 1)]
        inside = ((rules.arm.lower <= start) & (start <= rules.arm.upper)).all()
        if order.joints is not None and record.at_rest[order.tick - 1] and inside:
            moving = ~record.at_rest[order.tick : after.tick, None]
            way, line = moving * (record.actual[order.tick : after.tick] - start), order.joints - start
            aside = np.abs(way - np.outer(np.clip(way @ line / max(line @ line, 1e-18), 0.0, 1.0), line))
            if failure := next(_first("off the line", aside, _STRAIGHT, order.tick), None):
                yield failure
                return


def _endings(rules: Rules, record: Record) -> Iterator[Failure]:
    if not record.at_rest[-1]:  # an episode ends at rest, or at the first move that outlasts PATIENCE
        last = record.orders[-1]
        yield Failure("endless", last.tick, f"{last.kind} is still {record.state[-1]} after {PATIENCE:g} s")
    if (untrue := record.at_rest & (record.velocity.any(axis=1) | (record.state == "moving"))).any():
        yield Failure("false rest", int(untrue.argmax()), "it is at rest and moving at once")
    if record.flawless:
        given = [order.tick for order in record.orders]
        for tick in np.flatnonzero(np.diff(record.state == "fault", prepend=False) & (record.state == "fault")):
            if record.orders[np.searchsorted(given, tick, side="right") - 1].kind != "abort":
                yield Failure("false fault", int(tick), "the arm obeys and reports exactly")
                return
