"""The body and the obstacles as kernels see them: a list of pairs, each with a distance."""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from diffik_ros.checks import Array, as_number, as_pose
from diffik_ros.collision.body import MAX_CAPSULES, MAX_PAIRS, Body, _read_ignored
from diffik_ros.collision.distance import segment_box, segment_cylinder, segment_segment, segment_sphere
from diffik_ros.collision.shapes import MAX_OBSTACLES, Box, Cylinder, Floor, Obstacle, Sphere
from diffik_ros.errors import InputError
from diffik_ros.jit import Struct, floats, inner, ints
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import MAX_JOINTS, Arm, place
from diffik_ros.kinematics.vectors import (
    Vec,
    add,
    dot,
    load_pose,
    load_vec,
    norm,
    rotate,
    scale,
    store_vec,
    sub,
    transform,
    unrotate,
)

CAPSULE, SPHERE, BOX, CYLINDER, FLOOR = range(5)
_SHAPES = MAX_CAPSULES + MAX_OBSTACLES + 1
_PAIRS = MAX_PAIRS + MAX_CAPSULES * (MAX_OBSTACLES + 1)
MAX_CONTACTS = 64
_ROUNDING = 1e-9  # m


class Scene(Struct):
    """Shapes, the capsules first and then the obstacles."""

    margin: float
    capsules: int
    kind: Array = ints(_SHAPES)
    hinge: Array = ints(_SHAPES)  # what carries the shape; -1 is the base
    radius: Array = floats(_SHAPES)  # around a capsule's segment
    bound: Array = floats(_SHAPES)  # of a ball about `center` that holds the shape
    center: Array = floats(_SHAPES, 3)
    local_start: Array = floats(_SHAPES, 3)  # a capsule's ends in its hinge's frame
    local_end: Array = floats(_SHAPES, 3)
    start: Array = floats(_SHAPES, 3)  # and in the base frame
    end: Array = floats(_SHAPES, 3)
    pose: Array = floats(_SHAPES, 3, 4)  # an obstacle's
    half_size: Array = floats(_SHAPES, 3)
    travel: Array = floats(_SHAPES)  # written by `bound_travel`

    pairs: int
    first: Array = ints(_PAIRS)  # a capsule
    second: Array = ints(_PAIRS)
    blamed: int  # the pair that last stood in the way, or -1

    # Written by `find_contacts`.
    contacts: int
    contact_pair: Array = ints(MAX_CONTACTS)
    clearance: Array = floats(MAX_CONTACTS)  # m beyond the pair's required distance
    leeway: Array = floats(MAX_CONTACTS)  # the most clearance that the pair can be asked to keep
    gradient: Array = floats(MAX_CONTACTS, MAX_JOINTS)  # of the distance, per joint

    # Scratch for `is_way_clear`.
    watched: Array = ints(_PAIRS)
    least: Array = floats(_PAIRS)
    sample: Array = floats(MAX_JOINTS)


class Surroundings:
    """Fills a `Scene`, and knows what its shapes are called."""

    def __init__(self, chain: Chain, body: Body, margin: float, scene: Scene | None = None) -> None:
        self.scene, self._chain, self._body = scene or Scene(), chain, body
        self.scene.margin = margin
        self._obstacles: list[Obstacle] = []
        self._held: list[tuple[str, Array, float]] = []
        self._ignored: set[frozenset[str]] = set()
        self._fill()

    def replace(self, obstacles: Sequence[Obstacle]) -> None:
        """Put these obstacles in place of the present ones."""
        self._obstacles = as_obstacles(obstacles)
        self._fill()

    def hold(self, objects: Sequence[Obstacle], tool: Array) -> None:
        """Carry these objects, given in the frame that is `tool` from the tip link."""
        tool, shapes = as_pose(tool, "tool"), as_obstacles(objects)
        if any(isinstance(shape, Floor) for shape in shapes) or len(self._body.capsules) + len(shapes) > MAX_CAPSULES:
            raise InputError("held objects: expected a few of Sphere, Box and Cylinder")
        self._held = []
        for shape in shapes:
            _, pose, half, _ = _as_shape(shape)
            axis = np.eye(3)[np.argmax(half)] * half
            ends = np.array([[*-axis, 1.0], [*axis, 1.0]]) @ (tool @ pose)[:3].T
            self._held.append((shape.name, ends, float(np.linalg.norm(half - axis))))
        self._fill()

    def ignore(self, pairs: Sequence[str]) -> None:
        """Let these pairs of links, each "a:b", touch."""
        self._ignored = set(map(frozenset, _read_ignored(pairs, list(self._chain.robot.links))))
        self._fill()

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where joints outside the chain are. The body encloses their whole range, so nothing moves."""
        for name, position in positions.items():
            if name not in self._chain.robot.joints:
                raise InputError(f"other joints: no joint is named {name!r}")
            as_number(position, name)

    def name(self, pair: int) -> str:
        """A pair in words."""
        return f"{self._names[self.scene.first[pair]]} and {self._names[self.scene.second[pair]]}"

    def copy(self) -> "Surroundings":
        """An independent twin."""
        twin = copy.copy(self)
        twin.scene = Scene()
        twin.scene.margin = self.scene.margin
        twin._fill()
        return twin

    def _fill(self) -> None:
        scene, own = self.scene, self._body.capsules
        capsules = [(capsule.link, np.array([capsule.start, capsule.end]), capsule.radius) for capsule in own]
        capsules += [(self._chain.tip, ends, radius) for _, ends, radius in self._held]
        self._names = [f"link '{capsule.part}'" for capsule in own] + [f"held object '{n}'" for n, _, _ in self._held]
        scene.capsules = count = len(capsules)
        for i, (link, ends, radius) in enumerate(capsules):
            scene.kind[i], (scene.hinge[i], mount) = CAPSULE, self._chain.mount(link)
            ends = ends @ mount[:3, :3].T + mount[:3, 3]
            scene.local_start[i], scene.local_end[i] = scene.start[i], scene.end[i] = ends
            scene.center[i], scene.radius[i] = ends.mean(axis=0), radius
            scene.bound[i] = radius + 0.5 * np.linalg.norm(ends[1] - ends[0])
        for i, obstacle in enumerate(self._obstacles, count):
            scene.kind[i], pose, half_size, scene.bound[i] = _as_shape(obstacle)
            scene.hinge[i], scene.pose[i], scene.center[i], scene.half_size[i] = -1, pose[:3], pose[:3, 3], half_size
            self._names.append(f"obstacle '{obstacle.name or f'{type(obstacle).__name__.lower()} {i - count}'}'")
        pairs = [(a, b) for a, b in self._body.pairs if frozenset((own[a].part, own[b].part)) not in self._ignored]
        pairs += [
            (a, b) for a in range(len(own), count) for b in range(len(own)) if scene.hinge[b] < scene.hinge[a] - 2
        ]
        pairs += [(a, b) for b in range(count, len(self._names)) for a in np.flatnonzero(scene.hinge[:count] >= 0)]
        scene.pairs, scene.blamed = len(pairs), -1
        scene.first[: len(pairs)], scene.second[: len(pairs)] = np.reshape(pairs, (-1, 2)).T


def as_obstacles(value: Sequence[Obstacle]) -> list[Obstacle]:
    """A checked list, in which only the highest floor is left."""
    try:
        obstacles = list(value)
    except TypeError:
        raise InputError(f"obstacles: expected a list, got {value!r:.80}") from None
    for index, obstacle in enumerate(obstacles):
        if not isinstance(obstacle, Obstacle):
            raise InputError(f"obstacles[{index}]: expected a Sphere, Box, Cylinder or Floor, got {obstacle!r:.80}")
    solids: list[Obstacle] = [obstacle for obstacle in obstacles if not isinstance(obstacle, Floor)]
    if len(solids) > MAX_OBSTACLES:
        raise InputError(f"obstacles: expected at most {MAX_OBSTACLES}, got {len(solids)}; merge some into a box")
    floors = sorted((obstacle for obstacle in obstacles if isinstance(obstacle, Floor)), key=lambda floor: floor.height)
    return [*solids, *floors[-1:]]


def _as_shape(obstacle: Obstacle) -> tuple[int, Array, Vec, float]:
    """Kind, pose, half size and bounding radius."""
    if isinstance(obstacle, Box):
        return BOX, obstacle.pose, tuple(obstacle.size / 2), math.hypot(*obstacle.size) / 2
    if isinstance(obstacle, Cylinder):
        radius, half = obstacle.radius, obstacle.length / 2
        return CYLINDER, obstacle.pose, (radius, radius, half), math.hypot(radius, half)
    pose = np.eye(4)
    if isinstance(obstacle, Sphere):
        pose[:3, 3] = obstacle.center
        return SPHERE, pose, (obstacle.radius,) * 3, obstacle.radius
    pose[2, 3] = obstacle.height
    return FLOOR, pose, (0.0, 0.0, 0.0), math.inf


@inner
def place_capsules(scene: Scene, arm: Arm) -> None:
    """Carry the capsules to where the arm has been placed."""
    for i in range(scene.capsules):
        if scene.hinge[i] >= 0:
            frame = load_pose(arm.frame[scene.hinge[i]])
            start, end = (
                transform(frame, load_vec(scene.local_start, i)),
                transform(frame, load_vec(scene.local_end, i)),
            )
            store_vec(scene.start, i, start)
            store_vec(scene.end, i, end)
            store_vec(scene.center, i, scale(add(start, end), 0.5))


@inner
def is_beyond(scene: Scene, pair: int, distance: float) -> bool:
    """A quick test on bounding balls, which settles most pairs."""
    i, k = scene.first[pair], scene.second[pair]
    apart = sub(load_vec(scene.center, i), load_vec(scene.center, k))
    return dot(apart, apart) > (distance + scene.bound[i] + scene.bound[k]) ** 2


@inner
def segment_to_shape(scene: Scene, a: Vec, b: Vec, k: int) -> tuple[float, Vec, Vec]:
    """The distance from a segment to shape `k`, the segment's nearest point, and the way from the shape to it."""
    kind = scene.kind[k]
    if kind == CAPSULE:
        point, other = segment_segment(a, b, load_vec(scene.start, k), load_vec(scene.end, k))
        length = norm(sub(point, other))
        return length - scene.radius[k], point, scale(sub(point, other), 1.0 / max(length, 1e-12))
    pose, half = load_pose(scene.pose[k]), load_vec(scene.half_size, k)
    if kind == FLOOR:
        point = a if a[2] < b[2] else b
        return point[2] - pose[1][2], point, (0.0, 0.0, 1.0)
    a, b = unrotate(pose[0], sub(a, pose[1])), unrotate(pose[0], sub(b, pose[1]))
    if kind == SPHERE:
        distance, point, normal = segment_sphere(a, b, half[0])
    elif kind == BOX:
        distance, point, normal = segment_box(a, b, half)
    else:
        distance, point, normal = segment_cylinder(a, b, half[0], half[2])
    return distance, transform(pose, point), rotate(pose[0], normal)


@inner
def _distance(scene: Scene, pair: int) -> float:
    i = scene.first[pair]
    gap = segment_to_shape(scene, load_vec(scene.start, i), load_vec(scene.end, i), scene.second[pair])
    return gap[0] - scene.radius[i]


@inner
def bound_travel(scene: Scene, arm: Arm, rates: Array, amount: float) -> None:
    """For each capsule, a distance that none of its points exceeds while the joints move by `amount` * `rates`."""
    for i in range(scene.capsules):
        lever = max(norm(load_vec(scene.local_start, i)), norm(load_vec(scene.local_end, i)))
        scene.travel[i] = 0.0
        for h in range(scene.hinge[i], -1, -1):
            motion = abs(arm.multiplier[h] * rates[arm.driver[h]]) * amount
            scene.travel[i] += motion if arm.slides[h] else motion * lever
            if h:
                bone = sub(load_pose(arm.frame[h])[1], load_pose(arm.frame[h - 1])[1])
                lever += norm(bone) + (motion if arm.slides[h] else 0.0)


@inner
def watch_way(scene: Scene, arm: Arm, rates: Array, amount: float) -> tuple[int, int]:
    """List the pairs that a straight joint move from the placed arm could bring too near.

    Gives their number, and the number of samples that leave no room to skip over the margin.
    """
    bound_travel(scene, arm, rates, amount)
    count, longest = 0, 0.0
    for pair in range(scene.pairs):
        travel = scene.travel[scene.first[pair]] + scene.travel[scene.second[pair]]
        if not is_beyond(scene, pair, scene.margin + travel):
            distance = _distance(scene, pair)
            if distance < scene.margin + travel:
                # A pair inside the margin may leave it, and go no further in.
                scene.watched[count], scene.least[count] = pair, min(distance, scene.margin) - _ROUNDING
                count, longest = count + 1, max(longest, travel)
    return count, int(min(longest / max(1.5 * scene.margin, 0.01), 400.0)) + 1


@inner
def is_clear_at(scene: Scene, arm: Arm, watched: int, q: Array, rates: Array, amount: float) -> bool:
    """Whether the watched pairs keep their distance at q + amount * rates. It moves `arm` there."""
    for j in range(arm.dof):
        scene.sample[j] = q[j] + amount * rates[j]
    place(arm, scene.sample)
    place_capsules(scene, arm)
    for k in range(watched):
        pair = scene.watched[k]
        if not is_beyond(scene, pair, scene.margin) and _distance(scene, pair) < scene.least[k]:
            scene.blamed = pair
            return False
    return True
