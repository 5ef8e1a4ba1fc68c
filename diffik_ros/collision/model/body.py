"""The robot's own body: the shapes of its links, and the pairs of them to keep apart."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diffik_ros.checks import Array, as_number, as_positive
from diffik_ros.collision.cache import cached, digest
from diffik_ros.collision.geometry.enclosing import enclose
from diffik_ros.collision.geometry.solids import Shape, transformed
from diffik_ros.collision.kernels.scene import CELLS, NEAR_LEEWAYS
from diffik_ros.collision.model.allowed_collisions import Names, read_ignored, read_srdf
from diffik_ros.collision.model.branches import RIGID, Branches
from diffik_ros.collision.model.pairs import CLOSE_LEEWAY, Survey, close_distance, sample_positions
from diffik_ros.collision.model.parts import Part, Parts, find_parts
from diffik_ros.collision.model.scene_builder import Stage
from diffik_ros.collision.model.tables import MOST_TABLES, tabulate
from diffik_ros.errors import InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.forward import Kinematics

_MOST_BULGE = 0.005  # m, beyond which a mesh's fit is noted


@dataclass(frozen=True, eq=False)
class Capsule:
    """All points within `radius` of a segment."""

    link: str  # what carries it: the chain's base, or the child of one of its movable joints
    part: str  # the link whose geometry it encloses
    start: Array  # in `link`
    end: Array
    radius: float


class Body:
    """The collision geometry of a whole robot, as one of its chains moves it.

    `capsules` is an outline of it, one around each shape that is avoided while no other joint is measured. `pairs`
    (k x 2) indexes those that are checked against each other. `notes` says what was assumed, and `problems` what could
    not be read. `link_radius` stands in for missing geometry. `ignored_pairs` holds strings "link_a:link_b", and `srdf`
    names a file with more. `margin` is the clearance that the controller will keep, in metres.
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
        link_radius, margin = as_positive(link_radius, "link_radius"), as_number(margin, "margin", 0.0)
        ignored, disabled = read_ignored(ignored_pairs, chain.robot.links), read_srdf(srdf, chain.robot) if srdf else []
        self._chain, self.margin, self.branches = chain, margin, Branches(chain)
        found = find_parts(chain, self.branches, link_radius)
        self.parts = tuple(sorted(found.parts, key=lambda part: part.branch != RIGID))
        self._outlined = sum(part.branch == RIGID for part in self.parts)
        self.loose = np.arange(self._outlined, len(self.parts))  # the parts that other joints move
        self._loose_branches = np.array([self.parts[index].branch for index in self.loose], dtype=int)
        self._loose_poses = np.array([self.parts[index].pose for index in self.loose]).reshape(-1, 4, 4)

        carriers = np.array([part.carrier for part in self.parts])
        pairs = np.argwhere(carriers[:, None] > carriers)
        rooms, table, self.tables = cached(self._digest(margin), lambda: self._survey(pairs, margin))
        # An SRDF lists frames and empty links too, and does not mean their whole rigid bodies by them.
        solid = {part.name for part in self.parts}
        wanted = ~self.is_named(pairs, self.parts, [*ignored, *filter(solid.issuperset, disabled)])
        # Links on either side of a joint are built to nest, and a guessed rod may be all air.
        guessed = np.array([part.guessed for part in self.parts], dtype=bool)[pairs].any(axis=1)
        joined = carriers[pairs[:, 0]] - carriers[pairs[:, 1]] == 1
        hopeless = (rooms == 0.0) | (np.isfinite(rooms) & (joined | guessed))
        self.checked, self.rooms, self.table = (values[wanted & ~hopeless] for values in (pairs, rooms, table))
        self.pairs: Array = self.checked[(self.checked < self._outlined).all(axis=1)][:, ::-1].copy()

        rod = f"a rod of radius {link_radius:g} m (link_radius) between its joints, which may not cover it"
        self.problems = tuple(f"Link '{link}' is taken as {rod}: {cause}." for link, cause in found.unreadable.items())
        self.notes = tuple(self._notes(found, rod, pairs[wanted & hopeless & ~joined]))

    @cached_property
    def capsules(self) -> tuple[Capsule, ...]:
        joints = [joint for joint in self._chain.robot.joints_above(self._chain.tip) if joint.kind != "fixed"]
        carried = [joint.child for joint in joints if joint.child in self.branches.mounts]
        links = {**{self.branches.mounts[link].carrier: link for link in carried}, 0: self._chain.base}
        capsules = []
        for part in self.parts[: self._outlined]:
            link = links[part.carrier]
            ends, radius = enclose(part.form.outline)
            start, end = transformed(np.linalg.solve(self._chain.mount(link)[1], part.pose), ends)
            capsules.append(Capsule(link, part.name, start, end, radius + part.form.radius))
        return tuple(capsules)

    def loose_poses(self, positions: Mapping[str, float]) -> Array:
        """Where the `loose` parts are on their carriers, with the other joints at these positions."""
        return self.branches.frames(positions)[self._loose_branches] @ self._loose_poses

    def is_named(self, pairs: Array, shapes: Sequence[Shape], names: Iterable[Names]) -> Array:
        """Which pairs of `shapes` are among these. A link with no shape, such as a tool frame, means its rigid body."""
        mounts, indices = self.branches.mounts, dict[str, list[int]]()
        for index, shape in enumerate(shapes):
            indices.setdefault(shape.name, []).append(index)

        def meant(name: str) -> list[int]:
            if name in indices or name not in mounts:
                return indices.get(name, [])
            return [index for index, part in enumerate(self.parts) if mounts[part.name][:2] == mounts[name][:2]]

        table = np.zeros((len(shapes), len(shapes)), dtype=bool)
        for a, b in names:
            table[np.ix_(meant(a), meant(b))] = table[np.ix_(meant(b), meant(a))] = True
        return table[pairs[:, 0], pairs[:, 1]]

    def _digest(self, margin: float) -> str:
        chain, forms = self._chain, [part.form for part in self.parts]
        joints = [
            (joint.parent, joint.kind, joint.lower, joint.upper, joint.mimic) for joint in chain.robot.joints.values()
        ]
        frames = np.array([[*joint.origin.ravel(), *joint.axis] for joint in chain.robot.joints.values()])
        shapes = np.array([[*part.pose.ravel(), part.carrier, part.branch, part.form.radius] for part in self.parts])
        points = [form.hulls.vertices if form.hulls else form.outline for form in forms]
        return digest(
            __name__,
            repr((chain, joints, margin, MOST_TABLES)),
            frames,
            shapes,
            *points,
        )

    def _survey(self, pairs: Array, margin: float) -> tuple[Array, Array, Array]:
        """Each pair's room and the index of its table, and the tables."""
        stage, drivers = Stage(), self.branches.drivers
        stage.set_shapes(self.parts, len(pairs))
        others = sample_positions([self._chain.robot.joints[name] for name in drivers], self._chain.length, 1)

        def move_others(posture: int) -> None:
            stage.move(self.loose, self.loose_poses(dict(zip(drivers, others[posture], strict=True))))

        rooms = Survey(self._chain, stage, margin).rooms(pairs, move_others)
        nesting = [pair for pair in np.flatnonzero(np.isfinite(rooms) & (rooms > 0.0)) if self._nests(*pairs[pair])]
        nesting = nesting[:MOST_TABLES]
        near = close_distance(rooms, margin) * (1.0 + NEAR_LEEWAYS * CLOSE_LEEWAY)
        tables = np.array([tabulate(self._chain, stage, int(pair), near[pair]) for pair in nesting])
        table = np.full(len(pairs), -1)
        table[nesting] = np.arange(len(nesting))
        return rooms, table, tables.reshape(-1, CELLS, CELLS)

    def _nests(self, first: int, second: int) -> bool:
        """Whether two parts are just two turning joints apart, and one at least is a mesh that is not convex."""
        parts, arm = (self.parts[first], self.parts[second]), Kinematics()
        self._chain.describe(arm)
        turning = arm.slides[parts[1].carrier : parts[0].carrier].tolist() == [0, 0]
        return turning and max(first, second) < self._outlined and any(_leaf_bulges(part).size > 1 for part in parts)

    def _notes(self, found: Parts, rod: str, unchecked: Array) -> Iterable[str]:
        swept = [part.name for part in self.parts if part.swept]
        waiting = [part.name for part in self.parts if part.joints and part.name not in swept]
        rough = [part.name for part in self.parts if _leaf_bulges(part).max() > _MOST_BULGE]
        touching = [f"{self.parts[b].name}:{self.parts[a].name}" for a, b in unchecked]
        for names, sentence in (
            (found.as_drawn, "These links have no collision geometry, so their visual geometry is avoided"),
            (found.bare, f"These links have no usable geometry, so each is taken as {rod}"),
            (rough, f"These links' meshes are too intricate to follow within {_MOST_BULGE:g} m, so they seem fatter"),
            (swept, "Until their own joints are measured, these links are enclosed over their whole range"),
            (waiting, "Until their own joints are measured, these links are NOT avoided"),
            (found.unplaced, "These links hang from a floating, planar or faulty joint, and are NOT avoided"),
            (touching, "These links may touch, but are too close together to check"),
        ):
            if names:
                yield f"{sentence}: {', '.join(dict.fromkeys(names))}."


def _leaf_bulges(part: Part) -> Array:
    hulls = part.form.hulls
    return hulls.bulge[hulls.child == 0] if hulls else np.zeros(1)
