"""Where the tool should be and where it is heading: along a line, a path or a jog.

All three are legs, straight in position with the orientation turning in step. Distance along a leg is measured in
the task's weighted units, in which a radian is 1.
"""

import math
from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.ik.error import Task, task_error, weigh
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import exp_rotation, sweep, unsweep
from diffik_ros.kinematics.vectors import (
    STILL,
    Pose,
    Rot,
    Twist,
    add,
    angular,
    cross,
    linear,
    load_pose,
    load_twist,
    product,
    rotate,
    scale,
    store_pose,
    store_twist,
    twist_add,
    twist_dot,
    twist_scale,
)

CORNER_CUT = 0.0015  # m: how far inside a corner of a path the tool passes
_SHORTEST = 0.002  # poses of a path nearer than this to the one before are noise


class Leg(Struct):
    """One straight piece, and the rounded corner at its end."""

    start: Array = floats(3, 4)
    end: Array = floats(3, 4)
    heading: Array = floats(6)  # twist per unit of distance
    length: float
    blend: float  # the corner begins this far before the end, and ends as far into the next leg
    run_out: float  # enter the corner no faster than one could stop within this


class Guide(Struct):
    """A place on the legs. Nothing here looks at the joints."""

    screw: bool
    corner_cut: float

    count: int
    leg: int
    along: float
    anchored_leg: int  # this leg starts at the tool, with no corner before it
    adrift: bool  # start the leg anew from the tool at the next tick
    jogging: bool

    # Written by `_locate`.
    reference: Array = floats(3, 4)
    heading: Array = floats(6)
    bend: Array = floats(6)  # the change of `heading` per unit of distance
    room: float  # be able to stop within this


@inner
def size(task: Task, tool: Rot, twist: Twist) -> float:
    weighed = weigh(task, tool, twist)
    return math.sqrt(twist_dot(weighed, weighed))


@inner
def _is_helix(guide: Guide) -> bool:
    return guide.screw and guide.count == 1 and not guide.jogging


@inner
def _stretch(guide: Guide, task: Task, leg: Leg, start: Pose) -> None:
    """Lay a leg from `start` to its end."""
    store_pose(leg.start, start)
    if guide.jogging:
        return
    whole = task_error(task, start, load_pose(leg.end))
    if _is_helix(guide):
        whole = unsweep(angular(whole), linear(whole)) + angular(whole)
    leg.length = size(task, start[0], whole)
    store_twist(leg.heading, twist_scale(whole, 1.0 / leg.length) if leg.length > 1e-12 else STILL)


@inner
def _turn(legs: Sequence[Leg], k: int) -> Twist:
    """The change of heading at the end of leg `k`."""
    return twist_add(load_twist(legs[k + 1].heading), load_twist(legs[k].heading), -1.0)


@inner
def _round_corner(guide: Guide, task: Task, legs: Sequence[Leg], k: int) -> None:
    leg = legs[k]
    leg.blend = leg.run_out = 0.0
    if k + 1 < guide.count:
        following = legs[k + 1]
        sharpness = max(size(task, load_pose(leg.end)[0], _turn(legs, k)), 1e-9)
        leg.blend = min(0.5 * leg.length, 0.5 * following.length, 4.0 * guide.corner_cut / sharpness)
        onward = leg.blend + following.length - following.blend + following.run_out
        leg.run_out = min(0.8 * leg.blend / sharpness, onward)
        if leg.length < _SHORTEST:  # the tool starts on this pose: there is no corner to take
            leg.blend, leg.run_out = 0.0, onward


@inner
def _locate(guide: Guide, legs: Sequence[Leg]) -> None:
    k, along = guide.leg, guide.along
    leg = legs[k]
    heading, bend = load_twist(leg.heading), STILL
    travel = twist_scale(heading, along)
    # In a corner the heading changes evenly, which makes a parabola.
    depth = along - (leg.length - leg.blend)
    if depth > 0.0 and leg.blend > 0.0:
        bend = twist_scale(_turn(legs, k), 0.5 / leg.blend)
    elif k > guide.anchored_leg and along < legs[k - 1].blend:
        bend, depth = twist_scale(_turn(legs, k - 1), 0.5 / legs[k - 1].blend), along - legs[k - 1].blend
    else:
        depth = 0.0
    heading, travel = twist_add(heading, bend, depth), twist_add(travel, bend, 0.5 * depth * depth)

    rotation, position = load_pose(leg.start)
    turned, shift = exp_rotation(angular(travel)), linear(travel)
    if _is_helix(guide):
        shift, tangent = sweep(angular(travel), shift), rotate(turned, linear(heading))
        heading, bend = tangent + angular(heading), cross(angular(heading), tangent) + scale(tangent, 0.0)
    store_pose(guide.reference, (product(turned, rotation), add(position, shift)))
    store_twist(guide.heading, heading)
    store_twist(guide.bend, bend)
    guide.room = max(leg.length - leg.blend - along, 0.0) + leg.run_out


@inner
def advance(guide: Guide, legs: Sequence[Leg], distance: float) -> None:
    """Move the reference on."""
    guide.along += distance
    while guide.along >= legs[guide.leg].length and guide.leg + 1 < guide.count:
        guide.along -= legs[guide.leg].length
        guide.leg += 1
    guide.along = min(guide.along, legs[guide.leg].length)
    _locate(guide, legs)


@inner
def anchor(guide: Guide, task: Task, legs: Sequence[Leg], start: Pose) -> None:
    """Start the current leg anew from `start`."""
    _stretch(guide, task, legs[guide.leg], start)
    _round_corner(guide, task, legs, guide.leg)
    guide.along, guide.anchored_leg = 0.0, guide.leg
    advance(guide, legs, 0.0)


@inner
def lay_path(guide: Guide, task: Task, legs: Sequence[Leg], poses: Array) -> None:
    """Legs through `poses`, the first from the present reference."""
    guide.jogging, guide.leg, guide.count = False, 0, 0
    for i in range(len(poses)):
        pose, k = load_pose(poses[i]), guide.count
        if k and size(task, pose[0], task_error(task, load_pose(legs[k - 1].end), pose)) < _SHORTEST:
            if i + 1 < len(poses):
                continue
            k -= 1
        store_pose(legs[k].end, pose)
        guide.count = k + 1
    for k in range(guide.count - 1, 0, -1):
        _stretch(guide, task, legs[k], load_pose(legs[k - 1].end))
        _round_corner(guide, task, legs, k)
    anchor(guide, task, legs, load_pose(guide.reference))


@inner
def lay_jog(guide: Guide, task: Task, legs: Sequence[Leg], direction: Twist) -> None:
    """One endless leg from the present reference."""
    guide.jogging, guide.leg, guide.count = True, 0, 1
    store_twist(legs[0].heading, direction)
    legs[0].length = math.inf
    anchor(guide, task, legs, load_pose(guide.reference))
