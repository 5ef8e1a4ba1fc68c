"""The robot's own collision model: the shapes of its links, and the pairs of them to keep apart."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diffik_ros import progress
from diffik_ros.checks import Array, as_number, as_positive
from diffik_ros.collision.cache import cached, digest
from diffik_ros.collision.geometry.enclosing import enclose
from diffik_ros.collision.geometry.solids import Shape, transformed
from diffik_ros.collision.kernels.scene import CELLS, NEAR_LEEWAYS
from diffik_ros.collision.model.allowed_collisions import NamePair, read_ignored, read_srdf
from diffik_ros.collision.model.branches import RIGID, Branches
from diffik_ros.collision.model.pairs import CLOSE_LEEWAY, GapSampler, close_distance, sample_positions
from diffik_ros.collision.model.parts import Part, Parts, find_parts
from diffik_ros.collision.model.scene_builder import SceneBuilder, check_capacity
from diffik_ros.collision.model.tables import TABLE_BUDGET, tabulate
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import Kinematics

_NOTED_BULGE = 0.005  # m: a mesh whose hulls stand out of it by more is noted
_NO_GEOMETRY = "These links have no usable geometry, so each is taken as"
_MISSCALED = "These links have a mesh of an unlikely size; check its unit and its scale"
_UNPLACED = "These links hang from a floating, planar or faulty joint, and are NOT avoided"


@dataclass(frozen=True, eq=False)
class Capsule:
    """All points within `radius` of the segment from `start` to `end`, in metres."""

    link: str  # the link in whose frame it is given: the chain's base, or the child of one of its movable joints
    part: str  # the link whose geometry it encloses
    start: Array
    end: Array
    radius: float


class Body:
    """The collision geometry of a whole robot, as one of its chains moves it.

    Args:
        chain: the chain that is controlled.
        link_radius: the radius of the rods that stand in for missing geometry, in metres.
        ignored_pairs: pairs of links that may touch, each written "link_a:link_b".
        margin: the clearance that the controller will keep, in metres.
        srdf: the path of an SRDF file that disables more pairs. It may begin with package://.

    Attributes:
        pairs: k x 2 indices into `capsules`, of the shapes that are checked against each other.
        notes: sentences that say what was assumed.
        problems: sentences that say what could not be read, and the cure.
        mesh_errors: for each mesh that could not be used, by its file name, the cause and the cure.
        doubts: sentences that name every link that is left out, replaced by rods, or seems to be in the wrong unit.

    Raises:
        InputError: if an argument is unusable, or the robot has more shapes than a scene can hold.
    """

    def __init__(
        self,
        chain: Chain,
        link_radius: float = 0.05,
        ignored_pairs: Iterable[str] = (),
        margin: float = 0.02,
        *,
        srdf: str | os.PathLike[str] = "",
    ) -> None:
        if not isinstance(chain, Chain):
            raise InputError(f"chain: expected a Chain, got {chain!r:.80}")
        if not isinstance(srdf, str | os.PathLike):
            raise InputError(f"srdf: expected a path, got {srdf!r:.80}")
        link_radius = as_positive(link_radius, "link_radius")
        self.margin = as_number(margin, "margin", 0.0)
        ignored = read_ignored(ignored_pairs, chain.robot.links)
        disabled = read_srdf(srdf, chain.robot) if srdf else []
        self._chain = chain
        self.branches = Branches(chain)

        found = find_parts(chain, self.branches, link_radius)
        self.parts = tuple(sorted(found.parts, key=lambda part: part.branch != RIGID))
        self._rigid_count = sum(part.branch == RIGID for part in self.parts)
        self.branch_parts = np.arange(self._rigid_count, len(self.parts))  # those that joints outside the chain move
        self._part_branches = np.array([self.parts[index].branch for index in self.branch_parts], dtype=int)
        self._poses_in_branch = np.array([self.parts[index].pose for index in self.branch_parts]).reshape(-1, 4, 4)

        # An SRDF lists frames and empty links too, and does not mean their whole rigid bodies by them.
        solid = {part.name for part in self.parts}
        too_close = self._choose_pairs([*ignored, *filter(solid.issuperset, disabled)])
        self.pairs: Array = self.checked[(self.checked < self._rigid_count).all(axis=1)][:, ::-1].copy()

        rod = f"a rod of radius {link_radius:g} m (link_radius) between its joints, which may not cover it"
        self.problems = tuple(f"Link '{link}' is taken as {rod}: {cause}." for link, cause in found.unreadable.items())
        self.notes = tuple(self._notes(found, rod, too_close))
        self.mesh_errors = found.mesh_errors
        self.doubts = tuple(
            _sentences(
                ([*found.unreadable, *found.bare], f"{_NO_GEOMETRY} {rod}"),
                (found.misscaled, _MISSCALED),
                (found.unplaced, _UNPLACED),
            )
        )

    @cached_property
    def capsules(self) -> tuple[Capsule, ...]:
        """A coarse outline for drawing: a capsule around each shape that is avoided while no other joint is known."""
        mounts = self.branches.mounts
        joints = [joint for joint in self._chain.robot.joints_above(self._chain.tip) if joint.kind != "fixed"]
        link_of_body = {mounts[joint.child].body: joint.child for joint in joints if joint.child in mounts}
        link_of_body[0] = self._chain.base
        capsules = []
        for part in self.parts[: self._rigid_count]:
            link = link_of_body[part.body]
            ends, radius = enclose(part.geometry.outline)
            start, end = transformed(np.linalg.solve(self._chain.mount(link)[1], part.pose), ends)
            capsules.append(Capsule(link, part.name, start, end, radius + part.geometry.radius))
        return tuple(capsules)

    def loose_poses(self, positions: Mapping[str, float]) -> Array:
        """The 4x4 poses of `branch_parts` on their bodies, with the joints outside the chain at these positions."""
        return self.branches.frames(positions)[self._part_branches] @ self._poses_in_branch

    def allowed_collision_matrix(self, names: Sequence[str], allowed: Iterable[NamePair]) -> Array:
        """Which shapes may touch which, as a symmetric matrix of booleans.

        Args:
            names: the name of each shape. The first are those of `parts`.
            allowed: pairs of names. A link with no shape, such as a tool frame, stands for its whole rigid body.
        """
        mounts = self.branches.mounts
        indices: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            indices.setdefault(name, []).append(index)

        def shapes_named(name: str) -> list[int]:
            if name in indices or name not in mounts:
                return indices.get(name, [])
            body_and_branch = mounts[name][:2]
            return [index for index, part in enumerate(self.parts) if mounts[part.name][:2] == body_and_branch]

        matrix = np.zeros((len(names), len(names)), dtype=bool)
        for a, b in allowed:
            matrix[np.ix_(shapes_named(a), shapes_named(b))] = True
        return matrix | matrix.T

    def is_named(self, pairs: Array, shapes: Sequence[Shape], names: Iterable[NamePair]) -> Array:
        """Which pairs of shapes are allowed to touch.

        Args:
            pairs: k x 2 indices into `shapes`.
            shapes: The shapes, of which only the names count.
            names: The pairs of names that may touch.

        Returns:
            k booleans.
        """
        allowed = self.allowed_collision_matrix([shape.name for shape in shapes], names)
        return allowed[pairs[:, 0], pairs[:, 1]]

    def _choose_pairs(self, allowed: list[NamePair]) -> Array:
        """Set `checked`, the pairs of parts to keep apart, with their design gaps and lookup tables.

        Returns:
            The pairs that are too close together to check, although they share no joint.
        """
        bodies = np.array([part.body for part in self.parts])
        check_capacity(len(bodies), pairs=0)
        pairs = np.argwhere(bodies[:, None] > bodies)
        gaps, table_indices, self.tables = cached(self._cache_key(), lambda: self._sample(pairs))
        first, second = pairs.T
        wanted = ~self.allowed_collision_matrix([part.name for part in self.parts], allowed)[first, second]
        # Adjacent links are built to nest, and a guessed rod may be thicker than the real link.
        adjacent = bodies[first] - bodies[second] == 1
        guessed = np.array([part.guessed for part in self.parts], dtype=bool)[pairs].any(axis=1)
        too_close = (gaps == 0.0) | (np.isfinite(gaps) & (adjacent | guessed))
        kept = wanted & ~too_close
        self.checked = pairs[kept]
        self.design_gaps = gaps[kept]
        self.table_indices = table_indices[kept]
        return pairs[wanted & too_close & ~adjacent]

    def _cache_key(self) -> str:
        """A digest of all that `_sample` depends on."""
        joints = self._chain.robot.joints.values()
        tree = [(joint.parent, joint.kind, joint.lower, joint.upper, joint.mimic) for joint in joints]
        frames = np.array([[*joint.origin.ravel(), *joint.axis] for joint in joints])
        shapes = np.array([[*part.pose.ravel(), part.body, part.branch, part.geometry.radius] for part in self.parts])
        geometries = [part.geometry for part in self.parts]
        points = [geometry.hulls.vertices if geometry.hulls else geometry.outline for geometry in geometries]
        return digest(__name__, repr((self._chain, tree, self.margin, TABLE_BUDGET)), frames, shapes, *points)

    def _sample(self, pairs: Array) -> tuple[Array, Array, Array]:
        """Returns each pair's design gap, the index of each pair's lookup table or -1, and the tables."""
        builder = SceneBuilder()
        builder.set_shapes(self.parts, len(pairs))
        drivers = self.branches.drivers
        others = sample_positions([self._chain.robot.joints[name] for name in drivers], self._chain.length, seed=1)

        def move_other_joints(posture: int) -> None:
            builder.move(self.branch_parts, self.loose_poses(dict(zip(drivers, others[posture], strict=True))))

        gaps = GapSampler(self._chain, builder, self.margin).self_gaps(pairs, move_other_joints)
        close = np.flatnonzero(np.isfinite(gaps) & (gaps > 0.0))
        nesting = [pair for pair in close if self._nests(*pairs[pair])][:TABLE_BUDGET]
        near = close_distance(gaps, self.margin) * (1.0 + NEAR_LEEWAYS * CLOSE_LEEWAY)
        tables = np.zeros((len(nesting), CELLS, CELLS))
        for done, pair in enumerate(nesting):
            progress.report(f"Tabulating links that nest, once only: {done} of {len(nesting)} pairs done")
            tables[done] = tabulate(self._chain, builder, int(pair), near[pair])
        table_indices = np.full(len(pairs), -1)
        table_indices[nesting] = np.arange(len(nesting))
        return gaps, table_indices, tables

    def _nests(self, first: int, second: int) -> bool:
        """Whether two rigid parts are exactly two revolute joints apart, and one at least is a concave mesh."""
        outer, inner = self.parts[first], self.parts[second]
        arm = Kinematics()
        self._chain.describe(arm)
        two_revolute_joints = arm.slides[inner.body : outer.body].tolist() == [0, 0]
        concave = any(_leaf_bulges(part).size > 1 for part in (outer, inner))
        return two_revolute_joints and concave and max(first, second) < self._rigid_count

    def _notes(self, found: Parts, rod: str, too_close: Array) -> Iterable[str]:
        swept = [part.name for part in self.parts if part.swept]
        waiting = [part.name for part in self.parts if part.joints and part.name not in swept]
        rough = [part.name for part in self.parts if _leaf_bulges(part).max() > _NOTED_BULGE]
        touching = [f"{self.parts[b].name}:{self.parts[a].name}" for a, b in too_close]
        return _sentences(
            (found.visual_only, "These links have no collision geometry, so their visual geometry is avoided"),
            (found.bare, f"{_NO_GEOMETRY} {rod}"),
            (found.misscaled, _MISSCALED),
            (rough, f"These links' meshes are too intricate to follow within {_NOTED_BULGE:g} m, so they seem fatter"),
            (swept, "Until their own joints are measured, these links are enclosed over their whole range"),
            (waiting, "Until their own joints are measured, these links are NOT avoided"),
            (found.unplaced, _UNPLACED),
            (touching, "These links may touch, but are too close together to check"),
        )


def _sentences(*findings: tuple[list[str], str]) -> list[str]:
    """A sentence for each finding that applies to some names."""
    return [f"{text}: {', '.join(dict.fromkeys(names))}." for names, text in findings if names]


def _leaf_bulges(part: Part) -> Array:
    """How far each of a mesh's finest hulls stands out of it. A primitive shape counts as one exact hull."""
    hulls = part.geometry.hulls
    return hulls.bulge[hulls.child == 0] if hulls else np.zeros(1)
