"""The shapes of a robot's links, each on the carrier that moves it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.collision.geometry.hulls import fit
from diffik_ros.collision.geometry.solids import Form, Shape, transformed
from diffik_ros.collision.model.branches import RIGID, Branches
from diffik_ros.collision.model.swept_volume import sweep
from diffik_ros.collision.shapes import as_triangles
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import Geometry, Link, Robot
from diffik_ros.kinematics.urdf.meshes import load_triangles

_MOST_SWEEP = 1.0  # of the chain's `length`: a link that its range would widen by more is more phantom than body
_SLACK = 1e-6  # m by which the ends of a capsule may be off, when it is written as three shapes

Placed = tuple[Form, Array]


@dataclass(frozen=True, eq=False)
class Part(Shape):
    """A shape of a link. With a `branch`, its pose is in that branch's frame."""

    branch: int = RIGID
    joints: frozenset[str] = frozenset()  # outside the chain: what has to be measured to know where the link is
    swept: bool = False  # it stands for the link while they are not
    guessed: bool = False


@dataclass
class Parts:
    """All that could be found of a robot, and what was wrong."""

    parts: list[Part] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)  # link: why
    as_drawn: list[str] = field(default_factory=list)  # links whose visual geometry stands in
    bare: list[str] = field(default_factory=list)  # links with no geometry to go by
    unplaced: list[str] = field(default_factory=list)  # links whose place can never be known


def find_parts(chain: Chain, branches: Branches, link_radius: float) -> Parts:
    """Read every link's geometry. Where it has none, its visuals stand in, and failing those rods of `link_radius`."""
    found, mounts, last = Parts(), branches.mounts, chain.mount(chain.tip)[0] + 1
    solid = {link.name for link in chain.robot.links.values() if _has_substance(link)}
    modelled = {mount.carrier for name, mount in mounts.items() if name in solid and mount.branch == RIGID}
    spans = _spans(chain, branches)
    for name, link in chain.robot.links.items():
        if name not in mounts:
            found.unplaced += [name] if name in solid else []
            continue
        carrier, branch, pose = mounts[name]
        drawn = link.collisions_complete and not link.collisions
        placed, error = _read(link.visuals if drawn else link.collisions, chain.robot)
        shapes = [(form, origin, False) for form, origin in placed]
        if not drawn and (error or not link.collisions_complete):
            found.unreadable[name] = error or "one of its <collision> elements is faulty; mend that"
        elif drawn and link.visuals and not error:
            found.as_drawn.append(name)
        elif drawn and (error or (name in spans and carrier not in modelled)):
            found.bare.append(name)
        if name in found.unreadable or name in found.bare:
            shapes += [(*rod, True) for rod in _rods(chain, name, carrier == 0, link_radius)]
        joints = frozenset(step.follows.joint for step in branches.path(branch))
        own = [Part("link", name, form, carrier, pose @ at, branch, joints, False, guess) for form, at, guess in shapes]
        if own and joints:
            points = np.vstack([transformed(part.pose, part.form.outline) for part in own])
            growth = np.inf if carrier == last else _MOST_SWEEP * chain.length  # the hand is never left out
            if form := sweep(points, max(part.form.radius for part in own), branches, branch, growth):
                own.append(Part("link", name, form, carrier, np.eye(4), RIGID, joints, True, own[-1].guessed))
        found.parts += own
    return found


def _read(geometry: Sequence[Geometry], robot: Robot) -> tuple[list[Placed], str]:
    """What can be read, and the first reason why the rest cannot."""
    shapes, caps, problem = [], [], ""
    for shape in sorted(geometry, key=lambda shape: shape.kind == "sphere"):
        if shape.kind == "mesh":
            try:
                shapes.append((Form.mesh(fit(as_triangles(load_triangles(shape, robot)))), shape.origin))
            except DiffikError as error:
                named = Path(shape.filename).name in str(error)
                problem = problem or (str(error) if named else f"{shape.filename}: {error}")
        elif shape.kind == "box":
            shapes.append((Form.box(shape.size), shape.origin))
        elif shape.kind == "cylinder":
            ends = _caps(shape, geometry)
            caps += ends
            shapes.append(((Form.capsule if ends else Form.cylinder)(*shape.size), shape.origin))
        elif shape not in caps:
            shapes.append((Form.capsule(*shape.size), shape.origin))
    return shapes, problem


def _caps(cylinder: Geometry, others: Sequence[Geometry]) -> list[Geometry]:
    """The spheres that make a cylinder a capsule, which is how people write one in URDF; or none."""
    radius, length = cylinder.size
    spheres = [shape for shape in others if shape.kind == "sphere" and shape.size[0] == radius]
    ends = [cylinder.origin[:3, 3] + side * length * cylinder.origin[:3, 2] for side in (-0.5, 0.5)]
    caps = [[ball for ball in spheres if np.linalg.norm(ball.origin[:3, 3] - end) <= _SLACK] for end in ends]
    return caps[0] + caps[1] if all(caps) else []


def _spans(chain: Chain, branches: Branches) -> set[str]:
    """The links that the arm runs through, and its last. A frame such as `world` is not one."""
    mounts, joints = branches.mounts, chain.robot.joints_above(chain.tip)
    moving = [joint for joint in joints if joint.parent in mounts and joint.child in mounts]
    moving = [joint for joint in moving if mounts[joint.child].carrier > 0]
    hinges = [joint for joint in moving if joint.kind != "fixed"]
    return {joint.parent for joint in moving if joint.origin[:3, 3].any()} | {hinges[-1].child}


def _rods(chain: Chain, link: str, on_base: bool, radius: float) -> list[Placed]:
    """From a link's origin to each of its joints. On the base, only to the one that leads to the tip."""
    joints = chain.robot.joints_above(chain.tip) if on_base else chain.robot.joints.values()
    rods = []
    for tip in [joint.origin[:3, 3] for joint in joints if joint.parent == link] or [np.zeros(3)]:
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = np.linalg.svd(tip[None])[2][::-1].T, tip / 2.0
        pose[:3, 0] *= np.linalg.det(pose[:3, :3])
        rods.append((Form.capsule(radius, float(np.linalg.norm(tip))), pose))
    return rods


def _has_substance(link: Link) -> bool:
    return bool(link.collisions or link.visuals) or not link.collisions_complete
