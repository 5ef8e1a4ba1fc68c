"""All that the arm has to keep away from, and the scene that follows from it."""

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from diffik_ros.checks import Array, as_number, as_pose
from diffik_ros.collision.geometry.solids import Shape, form_of
from diffik_ros.collision.model.allowed_collisions import Names, read_ignored
from diffik_ros.collision.model.body import Body
from diffik_ros.collision.model.pairs import CLOSE_LEEWAY, Survey, close_distance
from diffik_ros.collision.model.scene_builder import Stage
from diffik_ros.collision.shapes import Obstacle, as_held_objects, as_obstacles
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain

# Another arm may be coming this way. Each uses up a third of the clearance at most; the last third covers their delays.
_SHARE = 1.0 / 3.0
_ROOTED = 3  # carriers after the base, whose joints may hold a part near an obstacle: a rail, a shoulder, an upper arm
_FLOOR_REACH = 10.0, 1000.0  # m: the floor goes on for this much beyond the arm's reach, and for this much at most
FARTHEST = 1e6  # m or rad


class CollisionWorld:
    """Fills a `Scene`, and knows what its shapes are called. A call that raises `InputError` changes nothing."""

    def __init__(self, chain: Chain, body: Body, margin: float) -> None:
        self._chain, self._body, self._margin = chain, body, as_number(margin, "margin", 0.0)
        self._reach = min(chain.reach + _FLOOR_REACH[0], _FLOOR_REACH[1])
        self._held: list[Shape] = []
        self._held_pairs = np.zeros((0, 2), dtype=int), np.zeros(0)  # and their rooms
        self._obstacles: list[Shape] = []
        self._rooms: list[tuple[Obstacle, Array]] = []  # from each of the body's parts
        self._ignored: list[Names] = []
        self._positions: dict[str, float] = {}
        self._begin()

    def replace(self, obstacles: Sequence[Obstacle]) -> None:
        """Put these obstacles, in the base frame, in place of the present ones."""
        checked, count = as_obstacles(obstacles), len(self._body.parts)
        shapes = [self._shape("obstacle", item, index, 0, np.eye(4)) for index, item in enumerate(checked)]
        self._set_shapes(self._held, shapes)
        rooted = np.flatnonzero((self.scene.carrier[:count] > 0) & (self.scene.carrier[:count] <= _ROOTED))
        known = dict(self._rooms)
        new = [index for index, item in enumerate(checked) if item not in known]
        rooms = np.full((len(new), count), np.inf)
        pairs = _every_pair(rooted, np.array(new, dtype=int) + count + len(self._held))
        rooms[:, rooted] = self._survey.rooms_to_obstacles(pairs).reshape(len(new), len(rooted))
        # Only the first link may stand in an obstacle. Any other must get no deeper.
        rooms[(rooms == 0.0) & (self.scene.carrier[:count] > 1)] = np.inf
        known.update((checked[index], row) for index, row in zip(new, rooms, strict=True))
        self._obstacles, self._rooms = shapes, [(item, known[item]) for item in checked]
        self._set_pairs()

    def hold(self, objects: Sequence[Obstacle], tool: Array) -> None:
        """Carry these objects, which are given in the frame that is at the 4x4 `tool` from the tip link."""
        hinge, tip = self._chain.mount(self._chain.tip)
        frame, count = tip @ as_pose(tool, "tool"), len(self._body.parts)
        held = [
            self._shape("held object", item, k, hinge + 1, frame) for k, item in enumerate(as_held_objects(objects))
        ]
        self._set_shapes(held, self._obstacles)
        pairs = _every_pair(count + np.arange(len(held)), np.flatnonzero(self.scene.carrier[:count] <= hinge))
        rooms = self._survey.rooms(pairs) if held else np.zeros(0)
        self._held, self._held_pairs = held, (pairs[rooms > 0.0], rooms[rooms > 0.0])
        self._set_pairs()

    def ignore(self, pairs: Iterable[str]) -> None:
        """Let these pairs touch, each "a:b", in place of the last. They may name links, obstacles or held objects."""
        others = [shape.name for shape in (*self._held, *self._obstacles)]
        others += [name for names in self._ignored for name in names]
        self._ignored = read_ignored(pairs, self._chain.robot.links, others)
        self._set_pairs()

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Say where joints outside the chain are. Those left out stay, and mimic joints follow their own."""
        changed = {}
        if not isinstance(positions, Mapping):
            raise InputError(f"other joints: expected positions by name, got {positions!r:.80}")
        for name, value in positions.items():
            if name not in self._chain.robot.joints:
                raise InputError(f"other joints: no joint is named {name!r}; they are {', '.join(self.other_joints)}")
            if name in self._chain.joint_names:
                raise InputError(f"other joints: '{name}' is the chain's own; give its position to step")
            position = as_number(value, f"other joint '{name}'", -FARTHEST, FARTHEST)
            if name in self.other_joints and self._positions.get(name) != position:
                changed[name] = position
        if changed:
            first_heard = not changed.keys() <= self._positions.keys()
            self._positions = {**self._positions, **changed}
            self._stage.move(self._body.loose, self._body.loose_poses(self._positions))
            if first_heard:
                self._set_pairs()

    @property
    def other_joints(self) -> tuple[str, ...]:
        """The joints whose positions `set_other_joints` has a use for."""
        return self._body.branches.drivers

    def name(self, pair: int) -> str:
        """A pair in words."""
        if not 0 <= pair < self.scene.pairs:
            raise InputError(f"pair: expected 0 to {self.scene.pairs - 1}, got {pair}")
        shapes = self._stage.shapes[self.scene.first[pair]], self._stage.shapes[self.scene.second[pair]]
        return " and ".join(f"{shape.kind} '{shape.name}'" for shape in shapes)

    def copy(self) -> "CollisionWorld":
        """An independent twin. Neither changes in place what they share."""
        twin = copy.copy(self)
        twin._begin()
        return twin

    def _begin(self) -> None:
        self._stage = Stage()
        self.scene = self._stage.scene
        self.scene.free[: len(self._body.tables)] = self._body.tables
        self._survey = Survey(self._chain, self._stage, self._margin)
        self._set_shapes(self._held, self._obstacles)
        self._stage.move(self._body.loose, self._body.loose_poses(self._positions))
        self._set_pairs()

    def _shape(self, kind: str, item: Obstacle, index: int, carrier: int, frame: Array) -> Shape:
        form, pose = form_of(item, self._reach)
        return Shape(kind, item.name or f"{type(item).__name__.lower()} {index}", form, carrier, frame @ pose)

    def _set_shapes(self, held: list[Shape], obstacles: list[Shape]) -> None:
        moving = sum(part.carrier > 0 for part in self._body.parts) + len(held)
        most_pairs = len(self._body.checked) + len(held) * len(self._body.parts) + moving * len(obstacles)
        self._stage.set_shapes([*self._body.parts, *held, *obstacles], most_pairs)

    def _set_pairs(self) -> None:
        body, scene, shapes = self._body, self.scene, self._stage.shapes
        own = len(body.parts) + len(self._held)
        moving = np.flatnonzero(scene.carrier[:own] > 0)
        to_obstacles = np.full((len(self._obstacles), own), np.inf)
        for row, (_, rooms) in zip(to_obstacles, self._rooms, strict=True):
            row[: len(rooms)] = rooms
        pairs = np.vstack([body.checked, self._held_pairs[0], _every_pair(moving, np.arange(own, len(shapes)))])
        rooms = np.concatenate([body.rooms, self._held_pairs[1], to_obstacles[:, moving].ravel()])

        in_force, shares = np.ones(len(shapes), dtype=bool), np.ones(len(shapes))
        for index, part in enumerate(body.parts):
            if part.joints:
                in_force[index] = (part.joints <= self._positions.keys()) != part.swept
                is_finger = part.swept or part.carrier == self._chain.mount(self._chain.tip)[0] + 1
                shares[index] = 1.0 if is_finger else _SHARE
        kept = in_force[pairs].all(axis=1) & (rooms > 0.0) & ~body.is_named(pairs, shapes, self._ignored)
        table = np.full(len(pairs), -1)
        table[: len(body.table)] = body.table
        pairs, rooms, table = pairs[kept], rooms[kept], table[kept]

        self._stage.set_pairs(pairs)
        count, close = len(pairs), np.isfinite(rooms)
        share = np.where(close | (pairs[:, 1] >= own), 1.0, shares[pairs].min(axis=1))
        required = np.where(close, close_distance(rooms, min(self._margin, body.margin)), self._margin)
        scene.required[:count], scene.share[:count], scene.free_table[:count] = required, share, table
        scene.most_leeway[:count] = np.where(close, CLOSE_LEEWAY * required, np.inf)


def _every_pair(firsts: Array, seconds: Array) -> Array:
    """k x 2, with the first changing fastest."""
    return np.column_stack([np.tile(firsts, len(seconds)), np.repeat(seconds, len(firsts))])
