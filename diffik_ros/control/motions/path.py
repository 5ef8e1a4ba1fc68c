"""`move_to` and `follow`: a reference that travels along legs, at the pace that the solver found possible."""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.motions.segments import Segment, lay_segments, round_corner, stretch, turn_after
from diffik_ros.control.reference import PATH, Reference, SolverResult
from diffik_ros.ik.error import Task, task_error, weigh, weighted_size
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displaced, exp_rotation, inverse_left_jacobian, left_jacobian
from diffik_ros.kinematics.vectors import (
    ZERO,
    ZERO_TWIST,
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
    segment: int
    along: float
    first_segment: int  # this leg starts at the tool, with no corner before it
    joining: bool  # the velocity has not yet come round to the path
    was_deflected: bool  # by an obstacle, anywhere on it

    trail: Array = floats(6)  # the way that the tool has come, fading with time
    trail_at: float


@inner
def lay_path(path: Path, segments: Sequence[Segment], poses: Array, task: Task, tolerance: float) -> None:
    """Take a new path. One that is small as a whole gets a smaller tolerance, or it would be all noise."""
    first, extent = load_pose(poses[0]), 0.0
    for i in range(len(poses)):
        extent = max(extent, weighted_size(task, first[0], task_error(task, first, load_pose(poses[i]))))
    path.tolerance = max(min(tolerance, 0.05 * extent), 1e-9) if len(poses) > 1 else tolerance
    path.count, path.segment, path.was_deflected = lay_segments(segments, poses, task, path.tolerance), 0, False


@inner
def _trail(path: Path, now: float) -> Twist:
    return twist_scale(load_twist(path.trail), math.exp((path.trail_at - now) / _RECENT))


@inner
def skip_trail(path: Path, segments: Sequence[Segment], task: Task, tool: Pose, now: float) -> None:
    """Leave out a beginning that lies along the way that the tool has just come."""
    trail, passed = weigh(task, tool[0], _trail(path, now)), 0.0
    for k in range(1, path.count):
        heading = weigh(task, tool[0], load_twist(segments[k].heading))
        along = twist_dot(weigh(task, tool[0], task_error(task, load_pose(segments[k].start), tool)), heading)
        if along <= 0.0 or passed + min(along, segments[k].length) > 2.0 * twist_dot(trail, heading):
            return
        path.segment, passed = k, passed + segments[k].length


@inner
def _merge_in(path: Path, segments: Sequence[Segment], task: Task, tool: Pose, stride: float, now: float) -> None:
    """Beside a path that leads the tool's own way, head for a pose far enough along it to come in at a slant."""
    trail = weigh(task, tool[0], _trail(path, now))
    while path.segment + 1 < path.count:
        heading = weigh(task, tool[0], load_twist(segments[path.segment + 1].heading))
        offset = weigh(task, tool[0], task_error(task, tool, load_pose(segments[path.segment].end)))
        ahead = twist_dot(offset, heading)
        aside = math.sqrt(max(twist_dot(offset, offset) - ahead * ahead, 0.0))
        if ahead > stride + _SLANT * aside or twist_dot(trail, heading) <= 0.7 * math.sqrt(twist_dot(trail, trail)):
            return
        path.segment += 1


@inner
def _is_helix(path: Path) -> bool:
    return path.screw and path.count == 1


@inner
def _move_on(path: Path, segments: Sequence[Segment], distance: float) -> None:
    path.along += distance
    while path.along >= segments[path.segment].length and path.segment + 1 < path.count:
        path.along -= segments[path.segment].length
        path.segment += 1
    path.along = min(path.along, segments[path.segment].length)


@inner
def _start_from(path: Path, segments: Sequence[Segment], task: Task, tool: Pose) -> None:
    """Lay the current leg anew, from the tool."""
    whole = task_error(task, tool, load_pose(segments[path.segment].end))
    if _is_helix(path):
        whole = inverse_left_jacobian(angular(whole), linear(whole)) + angular(whole)
    stretch(segments[path.segment], task, tool, whole)
    round_corner(segments, path.segment, path.count, task, path.tolerance)
    path.along, path.first_segment = 0.0, path.segment
    _move_on(path, segments, 0.0)


@inner
def _locate(path: Path, segments: Sequence[Segment], reference: Reference) -> None:
    k, along = path.segment, path.along
    segment = segments[k]
    heading, curvature = load_twist(segment.heading), ZERO_TWIST
    travel = twist_scale(heading, along)
    # In a corner the heading changes evenly, which makes a parabola.
    depth = along - (segment.length - segment.blend)
    if depth > 0.0 and segment.blend > 0.0:
        curvature = twist_scale(turn_after(segments, k), 0.5 / segment.blend)
    elif k > path.first_segment and along < segments[k - 1].blend:
        curvature, depth = (
            twist_scale(turn_after(segments, k - 1), 0.5 / segments[k - 1].blend),
            along - segments[k - 1].blend,
        )
    else:
        depth = 0.0
    heading, travel = twist_add(heading, curvature, depth), twist_add(travel, curvature, 0.5 * depth * depth)
    if _is_helix(path):
        tangent = rotate(exp_rotation(angular(travel)), linear(heading))
        travel = left_jacobian(angular(travel), linear(travel)) + angular(travel)
        heading, curvature = tangent + angular(heading), cross(angular(heading), tangent) + ZERO
    store_pose(reference.pose, displaced(load_pose(segment.start), travel, 1.0))
    store_twist(reference.twist, heading)
    store_twist(reference.curvature, curvature)
    to_corner = segment.length - segment.blend - along
    reference.stopping_distance = min(max(to_corner, 0.0) + segment.corner_distance, to_corner + segment.onward)
    reference.remaining = segment.length - along + segment.beyond


@inner
def advance_path(
    path: Path,
    segments: Sequence[Segment],
    task: Task,
    tool: Pose,
    last: SolverResult,
    covered: float,
    begun: bool,
    now: float,
    dt: float,
    reference: Reference,
) -> None:
    if begun and last.deflection > 0.0:  # let go of the poses that an obstacle keeps the tool from
        radius, path.was_deflected = _LONGEST_SKIP * min(2.0 * last.deflection, 1.0), True
        while path.segment + 1 < path.count and norm(sub(load_pose(segments[path.segment].end)[1], tool[1])) < radius:
            path.segment += 1
    elif begun:
        _move_on(path, segments, covered)
        store_twist(path.trail, twist_add(_trail(path, now), load_twist(reference.twist), covered))
        path.trail_at = now
    # While the arm cannot keep to the line, the line starts from wherever the tool gets to.
    path.joining = not begun or (path.joining and not last.on_course)
    if path.joining and path.segment > 0:
        _merge_in(path, segments, task, tool, 2.0 * covered, now)
    if path.joining or last.deflection > 0.0:
        _start_from(path, segments, task, tool)

    _locate(path, segments, reference)
    reference.kind, reference.is_last_segment, reference.speed = PATH, path.segment + 1 == path.count, math.inf
    store_pose(reference.goal, load_pose(segments[path.count - 1].end))
    if not reference.is_last_segment:  # averaging over a time T cuts a turn by its acceleration * T^2 / 24
        reference.speed = math.sqrt(12.0 * path.tolerance * reference.stopping_distance) / (path.window + 2.0 * dt)


@inner
def look_ahead(path: Path, segments: Sequence[Segment], distance: float, pose: Array) -> int:
    """Fill in the pose this much farther along the legs, or at their end, and give the leg that it is on."""
    k, along = path.segment, path.along + distance
    while along > segments[k].length and k + 1 < path.count:
        k, along = k + 1, along - segments[k].length
    if along >= segments[k].length:
        store_pose(pose, load_pose(segments[k].end))
    else:
        store_pose(pose, displaced(load_pose(segments[k].start), load_twist(segments[k].heading), along))
    return k
