"""The collision world: the robot, what it holds and the obstacles, kept up to date in one `Scene`."""

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from diffik_ros.checks import Array, as_number, as_pose
from diffik_ros.collision.geometry.solids import Shape, geometry_of
from diffik_ros.collision.model.allowed_collisions import NamePair, read_ignored
from diffik_ros.collision.model.body import Body
from diffik_ros.collision.model.branches import RIGID
from diffik_ros.collision.model.pairs import CLOSE_LEEWAY, GapSampler, close_distance
from diffik_ros.collision.model.scene_builder import SceneBuilder
from diffik_ros.collision.model.tool_point import TOOL_POINT, TOOL_POINT_GAP, exposed_tool_point, is_part_around
from diffik_ros.collision.shapes import Obstacle, as_held_objects, as_obstacles
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain

# Another arm may be approaching too. Each uses at most a third of the clearance, and the last third covers delays.
_SHARE_WITH_OTHER_ARM = 1.0 / 3.0
_PROXIMAL_BODIES = 3  # so many bodies after the base may be unable to leave an obstacle: a rail, a shoulder, an arm
_FLOOR_OVERHANG = 10.0  # m by which the floor extends beyond the arm's reach
_MAX_FLOOR_EXTENT = 1000.0  # m
FARTHEST = 1e6  # the largest position of a joint outside the chain, in m or rad


class CollisionWorld:
    """Fills a `Scene`, and knows the names of its shapes. A call that raises `InputError` changes nothing.

    The scene's shapes are the robot's parts, the held objects, the tool point if it is exposed, and the obstacles.

    Args:
        margin: the distance that ordinary pairs must keep, in metres.
    """

    def __init__(self, chain: Chain, body: Body, margin: float) -> None:
        self._chain = chain
        self._body = body
        self._margin = as_number(margin, "margin", 0.0)
        self._last_body = chain.mount(chain.tip)[0] + 1
        self._floor_extent = min(chain.reach + _FLOOR_OVERHANG, _MAX_FLOOR_EXTENT)
        self._held: list[Shape] = []  # the held objects, and then the tool point if it is exposed
        self._tool_position = np.zeros(3)  # on the last body
        self._released: frozenset[Obstacle] = frozenset()  # obstacles that appeared around the tool point
        self._held_pairs = np.zeros((0, 2), dtype=int)  # of a held object and a part of the robot
        self._held_gaps = np.zeros(0)  # the design gaps of those pairs
        self._obstacles: list[Shape] = []
        self._obstacle_gaps: list[tuple[Obstacle, Array]] = []  # each obstacle's design gap to each part
        self._ignored: list[NamePair] = []
        self._positions: dict[str, float] = {}
        self._build_scene()

    def replace(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace all obstacles. They are given in the base frame."""
        checked = as_obstacles(obstacles)
        shapes = [self._shape("obstacle", item, index, 0, np.eye(4)) for index, item in enumerate(checked)]
        self._set_shapes(self._held, shapes)
        gaps = dict(self._obstacle_gaps)
        new = [index for index, item in enumerate(checked) if item not in gaps]
        new_gaps = self._sample_obstacle_gaps(np.array(new, dtype=int) + len(self._body.parts) + len(self._held))
        gaps.update((checked[index], row) for index, row in zip(new, new_gaps, strict=True))
        self._released = self._released.intersection(checked) | {
            checked[index] for index in new if self._surrounds_tool_point(shapes[index])
        }
        self._obstacles = shapes
        self._obstacle_gaps = [(item, gaps[item]) for item in checked]
        self._set_pairs()

    def hold(self, objects: Sequence[Obstacle], tool: Array) -> None:
        """Replace the held objects, and say where the tool point is.

        Args:
            objects: shapes in the tool's frame.
            tool: the 4x4 pose of the tool's frame in the tip link.
        """
        frame = self._chain.mount(self._chain.tip)[1] @ as_pose(tool, "tool")
        checked = as_held_objects(objects)
        held = [self._shape("held object", item, index, self._last_body, frame) for index, item in enumerate(checked)]
        parts = self._body.parts
        hand = [part for part in parts if part.body == self._last_body and part.branch == RIGID]
        point = exposed_tool_point(self._chain.tip, self._last_body, frame, [*hand, *held], self._margin)
        carried = [*held, point] if point else held
        self._set_shapes(carried, self._obstacles)

        off_hand = np.flatnonzero(self.scene.body[: len(parts)] < self._last_body)
        pairs = _every_pair(len(parts) + np.arange(len(held)), off_hand)
        gaps = self._sampler.self_gaps(pairs) if held else np.zeros(0)
        if point:
            # What the description fixes to the base, such as a table, is an obstacle to the tool point too.
            fixed = [index for index, part in enumerate(parts) if not (part.body or part.joints or part.guessed)]
            pairs = np.vstack([pairs, _every_pair(np.array([len(parts) + len(held)]), np.array(fixed, dtype=int))])
            gaps = np.concatenate([gaps, np.full(len(fixed), TOOL_POINT_GAP)])
        self._held = carried
        self._tool_position = frame[:3, 3]
        self._held_pairs = pairs[gaps > 0.0]
        self._held_gaps = gaps[gaps > 0.0]
        self._set_pairs()

    def ignore(self, pairs: Iterable[str]) -> None:
        """Replace the pairs that may touch. Each is written "a:b", with names of links, obstacles or held objects."""
        others = [shape.name for shape in (*self._held, *self._obstacles)]
        others += [name for names in self._ignored for name in names]
        self._ignored = read_ignored(pairs, self._chain.robot.links, others)
        self._set_pairs()

    def set_other_joints(self, positions: Mapping[str, float]) -> None:
        """Set the positions of joints outside the chain, by name, in rad or m. Joints that are left out stay."""
        if not isinstance(positions, Mapping):
            raise InputError(f"other joints: expected positions by name, got {positions!r:.80}")
        changed = {}
        for name, value in positions.items():
            if name not in self._chain.robot.joints:
                raise InputError(f"other joints: no joint is named {name!r}; they are {', '.join(self.other_joints)}")
            if name in self._chain.joint_names:
                raise InputError(f"other joints: '{name}' is the chain's own; give its position to step")
            position = as_number(value, f"other joint '{name}'", -FARTHEST, FARTHEST)
            if name in self.other_joints and self._positions.get(name) != position:
                changed[name] = position
        if changed:
            has_new_joint = not changed.keys() <= self._positions.keys()
            self._positions = {**self._positions, **changed}
            self._move_branches()
            if has_new_joint:
                self._set_pairs()

    @property
    def other_joints(self) -> tuple[str, ...]:
        """The joints whose positions `set_other_joints` uses. Mimic joints are not among them."""
        return self._body.branches.drivers

    def name(self, pair: int) -> str:
        """A pair of the scene in words, such as "link 'forearm' and obstacle 'table'"."""
        if not 0 <= pair < self.scene.pairs:
            raise InputError(f"pair: expected 0 to {self.scene.pairs - 1}, got {pair}")
        shapes = self._builder.shapes[self.scene.first[pair]], self._builder.shapes[self.scene.second[pair]]
        return " and ".join(f"{shape.kind} '{shape.name}'" for shape in shapes)

    def copy(self) -> "CollisionWorld":
        """An independent copy. A shallow one is enough, as no method changes a list or an array in place."""
        twin = copy.copy(self)
        twin._build_scene()
        return twin

    def _build_scene(self) -> None:
        self._builder = SceneBuilder()
        self.scene = self._builder.scene
        self.scene.free_angle[: len(self._body.tables)] = self._body.tables
        self._sampler = GapSampler(self._chain, self._builder, self._margin)
        self._set_shapes(self._held, self._obstacles)
        self._move_branches()
        self._set_pairs()

    def _move_branches(self) -> None:
        self._builder.move(self._body.branch_parts, self._body.loose_poses(self._positions))

    def _shape(self, kind: str, item: Obstacle, index: int, body: int, frame: Array) -> Shape:
        geometry, pose = geometry_of(item, self._floor_extent)
        return Shape(kind, item.name or f"{type(item).__name__.lower()} {index}", geometry, body, frame @ pose)

    def _sample_obstacle_gaps(self, obstacles: Array) -> Array:
        """For each of these shapes of the scene, a row with its design gap to each of the robot's parts."""
        bodies = self.scene.body[: len(self._body.parts)]
        proximal = np.flatnonzero((bodies > 0) & (bodies <= _PROXIMAL_BODIES))
        sampled = self._sampler.obstacle_gaps(_every_pair(proximal, obstacles))
        gaps = np.full((len(obstacles), len(bodies)), np.inf)
        gaps[:, proximal] = sampled.reshape(len(obstacles), len(proximal))
        # Only the first link may stand in an obstacle unchecked. Any other must get no deeper.
        gaps[(gaps == 0.0) & (bodies > 1)] = np.inf
        return gaps

    @property
    def _has_tool_point(self) -> bool:
        return bool(self._held) and self._held[-1].kind == TOOL_POINT

    def _surrounds_tool_point(self, obstacle: Shape) -> bool:
        """Whether a new obstacle is a part that has just been let go of, from which the tool must be free to leave."""
        frame = self.scene.last_frame[self._last_body]  # all zeros until the arm has first moved
        return bool(frame.any()) and is_part_around(obstacle, frame[:, :3] @ self._tool_position + frame[:, 3])

    def _set_shapes(self, held: list[Shape], obstacles: list[Shape]) -> None:
        parts = self._body.parts
        moving = sum(part.body > 0 for part in parts) + len(held)
        max_pairs = len(self._body.checked) + len(held) * len(parts) + moving * len(obstacles)
        self._builder.set_shapes([*parts, *held, *obstacles], max_pairs)

    def _candidate_pairs(self) -> tuple[Array, Array]:
        """All pairs that could be checked, with the robot's own first, and their design gaps."""
        carried = len(self._body.parts) + len(self._held)
        moving = np.flatnonzero(self.scene.body[:carried] > 0)
        obstacle_pairs = _every_pair(moving, carried + np.arange(len(self._obstacles)))
        obstacle_gaps = np.full((len(self._obstacles), carried), np.inf)
        for row, (_, gaps) in zip(obstacle_gaps, self._obstacle_gaps, strict=True):
            row[: len(gaps)] = gaps
        if self._has_tool_point:
            obstacle_gaps[:, -1] = [
                0.0 if item in self._released else TOOL_POINT_GAP for item, _ in self._obstacle_gaps
            ]
        return (
            np.vstack([self._body.checked, self._held_pairs, obstacle_pairs]),
            np.concatenate([self._body.design_gaps, self._held_gaps, obstacle_gaps[:, moving].ravel()]),
        )

    def _shape_states(self) -> tuple[Array, Array]:
        """For each shape: whether it is in use, and the fraction of the clearance to it that this arm may use."""
        in_use = np.ones(len(self._builder.shapes), dtype=bool)
        shares = np.ones(len(self._builder.shapes))
        for index, part in enumerate(self._body.parts):
            if part.joints:
                # A link's own shapes replace its swept volume once all its joints are measured.
                in_use[index] = (part.joints <= self._positions.keys()) != part.swept
                if not part.swept and part.body != self._last_body:
                    shares[index] = _SHARE_WITH_OTHER_ARM
        return in_use, shares

    def _allowed_collision_matrix(self) -> Array:
        """Which shapes may touch which. The tool point may touch whatever any part of the hand may."""
        names = ["" if shape.kind == TOOL_POINT else shape.name for shape in self._builder.shapes]
        allowed = list(self._ignored)
        if self._has_tool_point:
            hand = {link for link, mount in self._body.branches.mounts.items() if mount.body == self._last_body}
            hand |= {shape.name for shape in self._held}
            allowed += [("", other) for pair in self._ignored for name, other in (pair, pair[::-1]) if name in hand]
        return self._body.allowed_collision_matrix(names, allowed)

    def _set_pairs(self) -> None:
        """Write the pairs to check into the scene, each with the distance that it must keep."""
        body = self._body
        pairs, gaps = self._candidate_pairs()
        table_indices = np.full(len(pairs), -1)
        table_indices[: len(body.table_indices)] = body.table_indices
        in_use, shares = self._shape_states()
        allowed = self._allowed_collision_matrix()
        kept = in_use[pairs].all(axis=1) & (gaps > 0.0) & ~allowed[pairs[:, 0], pairs[:, 1]]
        pairs = pairs[kept]
        gaps = gaps[kept]

        close = np.isfinite(gaps)
        with_obstacle = pairs[:, 1] >= len(body.parts) + len(self._held)
        required = np.where(close, close_distance(gaps, min(self._margin, body.margin)), self._margin)
        self._builder.set_pairs(pairs)
        count = len(pairs)
        self.scene.required[:count] = required
        self.scene.max_leeway[:count] = np.where(close, CLOSE_LEEWAY * required, np.inf)
        self.scene.share[:count] = np.where(close | with_obstacle, 1.0, shares[pairs].min(axis=1))
        self.scene.free_table[:count] = table_indices[kept]


def _every_pair(firsts: Array, seconds: Array) -> Array:
    """The Cartesian product as a k x 2 array, with the first column changing fastest."""
    return np.column_stack([np.tile(firsts, len(seconds)), np.repeat(seconds, len(firsts))])
