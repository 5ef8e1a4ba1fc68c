"""Turns the geometry of a robot's links into collision shapes on the chain's bodies."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.solids import CollisionGeometry, Shape, transformed
from diffik_ros.collision.model.branches import RIGID, Branches
from diffik_ros.collision.model.link_meshes import FittedMeshes, fit_meshes
from diffik_ros.collision.model.scene_builder import check_capacity
from diffik_ros.collision.model.swept_volume import swept_volume
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import Geometry, Link

_MAX_SWEEP = 1.0  # times the chain's `length`: a swept volume that is wider by more would be mostly empty space
_CAP_TOLERANCE = 1e-6  # m by which a sphere may miss the end of a cylinder, and still form a capsule with it
_MIN_MESH = 0.001  # m: a smaller mesh has probably been scaled from millimetres twice
_MAX_MOVING_MESH = 5.0  # m, or times the chain's `length` if that is more: a larger mesh is probably in millimetres

Placed = tuple[CollisionGeometry, Array]  # with its 4x4 pose in the link


@dataclass(frozen=True, eq=False)
class Part(Shape):
    """One shape of a link. If it has a `branch`, its pose is in that branch's frame."""

    branch: int = RIGID
    joints: frozenset[str] = frozenset()  # the joints outside the chain that must be measured to locate the link
    swept: bool = False  # it is the link's swept volume, which is used until those joints are measured
    guessed: bool = False  # it is a rod that stands in for missing geometry


@dataclass
class Parts:
    """The shapes of a whole robot, and the links for which something had to be assumed."""

    parts: list[Part] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)  # links with faulty collision geometry, and the cause
    mesh_errors: dict[str, str] = field(default_factory=dict)  # the file name of each unusable mesh, and the cause
    misscaled: list[str] = field(default_factory=list)  # links with a mesh of a size that suggests a wrong unit
    visual_only: list[str] = field(default_factory=list)  # links whose visual geometry is used
    bare: list[str] = field(default_factory=list)  # links with no usable geometry
    unplaced: list[str] = field(default_factory=list)  # links whose pose can never be known


def find_parts(chain: Chain, branches: Branches, link_radius: float) -> Parts:
    """Read every link's collision geometry, or else its visual geometry, or else make rods of `link_radius`."""
    found = Parts()
    mounts = branches.mounts
    described = {name: _shapes_to_avoid(chain.robot.links[name]) for name in mounts}
    _refuse_too_many_shapes(described.values())
    meshes = [shape for shapes in described.values() for shape in shapes if shape.kind == "mesh"]
    fitted = fit_meshes(meshes, chain.robot)
    solid = {link.name for link in chain.robot.links.values() if _has_geometry(link)}
    modelled_bodies = {mount.body for name, mount in mounts.items() if name in solid and mount.branch == RIGID}
    structural = _structural_links(chain, branches)
    for name, link in chain.robot.links.items():
        if name not in mounts:
            if name in solid:
                found.unplaced.append(name)
            continue
        body, branch, pose = mounts[name]
        uses_visuals = _uses_visuals(link)
        placed, errors = _read(described[name], fitted)
        found.mesh_errors.update(errors)
        error = next(iter(errors.values()), "")
        if any(_is_misscaled(geometry, body, chain) for geometry, _ in placed):
            found.misscaled.append(name)
        if not uses_visuals:
            if error or not link.collisions_complete:
                found.unreadable[name] = error or "one of its <collision> elements is faulty; mend that"
        elif link.visuals and not error:
            found.visual_only.append(name)
        elif error or (name in structural and body not in modelled_bodies):
            found.bare.append(name)

        rods = _rods(chain, name, body == 0, link_radius) if name in found.unreadable or name in found.bare else []
        joints = frozenset(step.follows.joint for step in branches.path(branch))
        parts = [
            Part("link", name, geometry, body, pose @ origin, branch, joints, guessed=guessed)
            for shapes, guessed in ((placed, False), (rods, True))
            for geometry, origin in shapes
        ]
        found.parts += parts
        if parts and joints:
            found.parts += _swept_parts(chain, branches, parts)
    return found


def _uses_visuals(link: Link) -> bool:
    return link.collisions_complete and not link.collisions


def _shapes_to_avoid(link: Link) -> Sequence[Geometry]:
    return link.visuals if _uses_visuals(link) else link.collisions


def _refuse_too_many_shapes(links: Iterable[Sequence[Geometry]]) -> None:
    """Raise `InputError` before any mesh is read, if even the fewest shapes that the robot can have do not fit."""
    count = 0
    for shapes in links:
        kinds = Counter(shape.kind for shape in shapes)
        possible_caps = min(kinds["sphere"], 2 * kinds["cylinder"])
        count += kinds.total() - possible_caps
    check_capacity(count, pairs=0)


def _is_misscaled(geometry: CollisionGeometry, body: int, chain: Chain) -> bool:
    """Whether a mesh is implausibly small or large. One on the base may be as large as a room."""
    if not geometry.hulls:
        return False
    size = np.ptp(geometry.outline, axis=0).max()
    return bool(size < _MIN_MESH or (body > 0 and size > _MAX_MOVING_MESH * max(chain.length, 1.0)))


def _swept_parts(chain: Chain, branches: Branches, parts: list[Part]) -> list[Part]:
    """The swept volume of one link's parts, or nothing if that is too large to be of use."""
    last = parts[-1]
    points = np.vstack([transformed(part.pose, part.geometry.outline) for part in parts])
    radius = max(part.geometry.radius for part in parts)
    on_hand = last.body == chain.mount(chain.tip)[0] + 1  # the hand is never left out
    geometry = swept_volume(points, radius, branches, last.branch, np.inf if on_hand else _MAX_SWEEP * chain.length)
    if geometry is None:
        return []
    return [Part("link", last.name, geometry, last.body, np.eye(4), RIGID, last.joints, True, last.guessed)]


def _read(shapes: Sequence[Geometry], fitted: FittedMeshes) -> tuple[list[Placed], dict[str, str]]:
    """The shapes that can be read, and the reason why each other mesh cannot, by its file name."""
    placed = []
    caps = []
    errors = {}
    for shape in sorted(shapes, key=lambda shape: shape.kind == "sphere"):  # spheres last, as some are capsules' caps
        if shape.kind == "mesh":
            hulls = fitted[shape]
            if isinstance(hulls, str):
                errors[shape.filename] = hulls
            else:
                placed.append((CollisionGeometry.mesh(hulls), shape.origin))
        elif shape.kind == "box":
            placed.append((CollisionGeometry.box(shape.size), shape.origin))
        elif shape.kind == "cylinder":
            ends = _caps(shape, shapes)
            caps += ends
            make = CollisionGeometry.capsule if ends else CollisionGeometry.cylinder
            placed.append((make(*shape.size), shape.origin))
        elif shape not in caps:
            placed.append((CollisionGeometry.capsule(*shape.size), shape.origin))
    return placed, errors


def _caps(cylinder: Geometry, others: Sequence[Geometry]) -> list[Geometry]:
    """The spheres at both ends of a cylinder, if it has them. That is how a capsule is written in URDF."""
    radius, length = cylinder.size
    spheres = [shape for shape in others if shape.kind == "sphere" and shape.size[0] == radius]
    centers = np.array([sphere.origin[:3, 3] for sphere in spheres]).reshape(-1, 3)
    caps = []
    for side in (-0.5, 0.5):
        end = cylinder.origin[:3, 3] + side * length * cylinder.origin[:3, 2]
        at_end = np.flatnonzero(np.linalg.norm(centers - end, axis=1) <= _CAP_TOLERANCE)
        if not len(at_end):
            return []
        caps += [spheres[index] for index in at_end]
    return caps


def _structural_links(chain: Chain, branches: Branches) -> set[str]:
    """The links that must have a physical body: those that span a distance along the arm, and its last.

    A mere frame, such as `world`, is not among them.
    """
    mounts = branches.mounts
    joints = [
        joint
        for joint in chain.robot.joints_above(chain.tip)
        if joint.parent in mounts and joint.child in mounts and mounts[joint.child].body > 0
    ]
    movable = [joint for joint in joints if joint.kind != "fixed"]
    return {joint.parent for joint in joints if joint.origin[:3, 3].any()} | {movable[-1].child}


def _rods(chain: Chain, link: str, on_base: bool, radius: float) -> list[Placed]:
    """Capsules from a link's origin to each of its joints. On the base, only to the joint that leads to the tip."""
    joints = chain.robot.joints_above(chain.tip) if on_base else chain.robot.joints.values()
    ends = [joint.origin[:3, 3] for joint in joints if joint.parent == link]
    rods = []
    for end in ends or [np.zeros(3)]:
        pose = np.eye(4)
        pose[:3, 3] = end / 2.0
        pose[:3, :3] = np.linalg.svd(end[None])[2][::-1].T  # orthonormal axes, with z along the rod
        pose[:3, 0] *= np.linalg.det(pose[:3, :3])  # and right-handed
        rods.append((CollisionGeometry.capsule(radius, float(np.linalg.norm(end))), pose))
    return rods


def _has_geometry(link: Link) -> bool:
    return bool(link.collisions or link.visuals) or not link.collisions_complete
