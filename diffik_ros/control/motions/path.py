"""`move_to` and `follow`: a reference that travels along legs, at the pace that the solver found possible."""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.motions.segments import Leg, lay_legs, round_corner, stretch, turn_after
from diffik_ros.control.reference import PATH, Reference, Solution
from diffik_ros.ik.error import Task, task_error, weigh, weighted_size
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, exp_rotation, sweep, unsweep
from diffik_ros.kinematics.vectors import (
    STILL,
    ZERO,
    Pose,
    Twist,
    angular,
    cross,
    linear,
    load_pose,
    load_twist,
    norm,
    rotate,
    store_pose,
    store_twist,
    sub,
    twist_add,
    twist_dot,
    twist_scale,
)

_LONGEST_SKIP = 0.15  # m of a path, past an obstacle on it
_SLANT = 4.0  # a path is joined this many times as far along as it is to one side
_RECENT = 0.25  # s: a new path may begin where the tool was up to twice this long ago, and be joined going forward


class Path(Struct):
    screw: bool  # a single goal is reached along a helix
    window: float  # s: the smoothing's, which also cuts corners
    tolerance: float

    count: int
    leg: int
    along: float
    first_leg: int  # this leg starts at the tool, with no corner before it
    joining: bool  # the velocity has not yet come round to the path
    was_deflected: bool  # by an obstacle, anywhere on it

    trail: Array = floats(6)  # the way that the tool has come, fading with time
    trail_at: float


@inner
def lay_path(path: Path, legs: Sequence[Leg], poses: Array, task: Task, tolerance: float) -> None:
    """Take a new path. One that is small as a whole gets a smaller tolerance, or it would be all noise."""
    first, extent = load_pose(poses[0]), 0.0
    for i in range(len(poses)):
        extent = max(extent, weighted_size(task, first[0], task_error(task, first, load_pose(poses[i]))))
    path.tolerance = max(min(tolerance, 0.05 * extent), 1e-9) if len(poses) > 1 else tolerance
    path.count, path.leg, path.was_deflected = lay_legs(legs, poses, task, path.tolerance), 0, False


@inner
def _trail(path: Path, now: float) -> Twist:
    return twist_scale(load_twist(path.trail), math.exp((path.trail_at - now) / _RECENT))


@inner
def skip_trail(path: Path, legs: Sequence[Leg], task: Task, tool: Pose, now: float) -> None:
    """Leave out a beginning that lies along the way that the tool has just come."""
    trail, passed = weigh(task, tool[0], _trail(path, now)), 0.0
    for k in range(1, path.count):
        heading = weigh(task, tool[0], load_twist(legs[k].heading))
        along = twist_dot(weigh(task, tool[0], task_error(task, load_pose(legs[k].start), tool)), heading)
        if along <= 0.0 or passed + min(along, legs[k].length) > 2.0 * twist_dot(trail, heading):
            return
        path.leg, passed = k, passed + legs[k].length


@inner
def _merge_in(path: Path, legs: Sequence[Leg], task: Task, tool: Pose, stride: float, now: float) -> None:
    """Beside a path that leads the tool's own way, head for a pose far enough along it to come in at a slant."""
    trail = weigh(task, tool[0], _trail(path, now))
    while path.leg + 1 < path.count:
        heading = weigh(task, tool[0], load_twist(legs[path.leg + 1].heading))
        offset = weigh(task, tool[0], task_error(task, tool, load_pose(legs[path.leg].end)))
        ahead = twist_dot(offset, heading)
        aside = math.sqrt(max(twist_dot(offset, offset) - ahead * ahead, 0.0))
        if ahead > stride + _SLANT * aside or twist_dot(trail, heading) <= 0.7 * math.sqrt(twist_dot(trail, trail)):
            return
        path.leg += 1


@inner
def _is_helix(path: Path) -> bool:
    return path.screw and path.count == 1


@inner
def _move_on(path: Path, legs: Sequence[Leg], distance: float) -> None:
    path.along += distance
    while path.along >= legs[path.leg].length and path.leg + 1 < path.count:
        path.along -= legs[path.leg].length
        path.leg += 1
    path.along = min(path.along, legs[path.leg].length)


@inner
def _start_from(path: Path, legs: Sequence[Leg], task: Task, tool: Pose) -> None:
    """Lay the current leg anew, from the tool."""
    whole = task_error(task, tool, load_pose(legs[path.leg].end))
    if _is_helix(path):
        whole = unsweep(angular(whole), linear(whole)) + angular(whole)
    stretch(legs[path.leg], task, tool, whole)
    round_corner(legs, path.leg, path.count, task, path.tolerance)
    path.along, path.first_leg = 0.0, path.leg
    _move_on(path, legs, 0.0)


@inner
def _locate(path: Path, legs: Sequence[Leg], reference: Reference) -> None:
    k, along = path.leg, path.along
    leg = legs[k]
    heading, bend = load_twist(leg.heading), STILL
    travel = twist_scale(heading, along)
    # In a corner the heading changes evenly, which makes a parabola.
    depth = along - (leg.length - leg.blend)
    if depth > 0.0 and leg.blend > 0.0:
        bend = twist_scale(turn_after(legs, k), 0.5 / leg.blend)
    elif k > path.first_leg and along < legs[k - 1].blend:
        bend, depth = twist_scale(turn_after(legs, k - 1), 0.5 / legs[k - 1].blend), along - legs[k - 1].blend
    else:
        depth = 0.0
    heading, travel = twist_add(heading, bend, depth), twist_add(travel, bend, 0.5 * depth * depth)
    if _is_helix(path):
        tangent = rotate(exp_rotation(angular(travel)), linear(heading))
        travel = sweep(angular(travel), linear(travel)) + angular(travel)
        heading, bend = tangent + angular(heading), cross(angular(heading), tangent) + ZERO
    store_pose(reference.pose, displaced(load_pose(leg.start), travel, 1.0))
    store_twist(reference.twist, heading)
    store_twist(reference.bend, bend)
    to_corner = leg.length - leg.blend - along
    reference.room = min(max(to_corner, 0.0) + leg.run_out, to_corner + leg.onward)
    reference.remaining = leg.length - along + leg.beyond


@inner
def advance_path(
    path: Path,
    legs: Sequence[Leg],
    task: Task,
    tool: Pose,
    last: Solution,
    covered: float,
    begun: bool,
    now: float,
    dt: float,
    reference: Reference,
) -> None:
    if begun and last.deflection > 0.0:  # let go of the poses that an obstacle keeps the tool from
        radius, path.was_deflected = _LONGEST_SKIP * min(2.0 * last.deflection, 1.0), True
        while path.leg + 1 < path.count and norm(sub(load_pose(legs[path.leg].end)[1], tool[1])) < radius:
            path.leg += 1
    elif begun:
        _move_on(path, legs, covered)
        store_twist(path.trail, twist_add(_trail(path, now), load_twist(reference.twist), covered))
        path.trail_at = now
    # While the arm cannot keep to the line, the line starts from wherever the tool gets to.
    path.joining = not begun or (path.joining and not last.on_course)
    if path.joining and path.leg > 0:
        _merge_in(path, legs, task, tool, 2.0 * covered, now)
    if path.joining or last.deflection > 0.0:
        _start_from(path, legs, task, tool)

    _locate(path, legs, reference)
    reference.kind, reference.is_last_leg, reference.speed = PATH, path.leg + 1 == path.count, math.inf
    store_pose(reference.goal, load_pose(legs[path.count - 1].end))
    if not reference.is_last_leg:  # averaging over a time T cuts a turn by its acceleration * T^2 / 24
        reference.speed = math.sqrt(12.0 * path.tolerance * reference.room) / (path.window + 2.0 * dt)


@inner
def look_ahead(path: Path, legs: Sequence[Leg], distance: float, pose: Array) -> int:
    """Fill in the pose this much farther along the legs, or at their end, and give the leg that it is on."""
    k, along = path.leg, path.along + distance
    while along > legs[k].length and k + 1 < path.count:
        k, along = k + 1, along - legs[k].length
    if along >= legs[k].length:
        store_pose(pose, load_pose(legs[k].end))
    else:
        store_pose(pose, displaced(load_pose(legs[k].start), load_twist(legs[k].heading), along))
    return k
