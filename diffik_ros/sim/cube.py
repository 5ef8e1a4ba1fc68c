"""A free cube, which rests on the table and which the gripper holds by friction alone."""

from typing import Any

import numpy as np
from transforms3d.quaternions import mat2quat

from diffik_ros.checks import Array
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.robot import Geometry, Robot
from diffik_ros.kinematics.urdf.meshes import load_triangles
from diffik_ros.sim.engine import mujoco
from diffik_ros.sim.gripper import finger_joints
from diffik_ros.sim.options import SimulatorOptions
from diffik_ros.sim.table import TABLE

CUBE = "cube"  # the name of its body, its joint and its geom

_SLABS = 8  # into which a mesh is cut
_PAD_RADIUS = 0.005  # m; the lever of the friction that keeps the cube from turning between two pads
# Nearly rigid, like a rubber pad. With a harder one, the contact points come and go, and a held cube rattles loose.
_CONTACT = {"solref": (0.01, 1.0), "solimp": (0.95, 0.99, 0.001, 0.5, 2.0)}
_THINNEST = 1e-5  # m; MuJoCo refuses a flat mesh


def add_cube(spec: Any, pose: Array, options: SimulatorOptions) -> None:
    """Add the cube, at a 4x4 pose in the world. Call it after the robot's joints are added, so that its own is last."""
    body = spec.worldbody.add_body(name=CUBE, pos=pose[:3, 3], quat=mat2quat(pose[:3, :3]))
    body.add_freejoint(name=CUBE)
    friction = options.cube_friction
    body.add_geom(
        name=CUBE,
        type=mujoco.mjtGeom.mjGEOM_BOX,
        size=[options.cube_size / 2.0] * 3,
        mass=options.cube_mass,
        contype=0,
        priority=1,  # so that its own friction and stiffness hold in each of its contacts
        friction=(friction, friction * _PAD_RADIUS, 0.0),
        condim=4,  # with friction against turning
        **_CONTACT,
    )
    spec.add_pair(geomname1=TABLE, geomname2=CUBE, friction=(friction, friction, 0.0, 0.0, 0.0), **_CONTACT)


def add_gripper_shapes(spec: Any, bodies: dict[str, Any], robot: Robot, driven: str) -> None:
    """Give the gripper's links their collision shapes, which touch the cube and nothing else.

    Args:
        spec: the `MjSpec` under construction.
        bodies: each link's `MjsBody`.
        robot: the description.
        driven: the gripper's joint.

    Raises:
        InputError: if the fingers have no collision shapes, or a mesh cannot be read.
    """
    links = _gripper_links(robot, driven)
    if not any(robot.links[link].collisions for link in links if robot.joints[driven] in robot.joints_above(link)):
        raise InputError(f"cube: the links that {driven} moves have no <collision>, so they could not hold it; add one")
    for link in links:
        for geometry in robot.links[link].collisions:
            origin = geometry.origin
            placement = {"pos": origin[:3, 3], "quat": mat2quat(origin[:3, :3])}
            for shape in _convex_shapes(spec, robot, geometry):
                bodies[link].add_geom(conaffinity=0, density=0.0, **placement, **shape)


def _gripper_links(robot: Robot, driven: str) -> list[str]:
    """The links beyond the arm's last joint: the fingers, and the palm, which may be a fixed jaw."""
    fingers = finger_joints(robot, driven)
    arm = [joint for joint in robot.joints_above(fingers[0].parent) if joint.kind != "fixed" and joint not in fingers]
    return [link for link in robot.links if not arm or arm[-1] in robot.joints_above(link)]


def _convex_shapes(spec: Any, robot: Robot, geometry: Geometry) -> list[dict[str, Any]]:
    """The arguments of `add_geom` for each convex piece of a shape."""
    kinds = mujoco.mjtGeom
    if geometry.kind == "box":
        return [{"type": kinds.mjGEOM_BOX, "size": np.array(geometry.size) / 2.0}]
    if geometry.kind == "cylinder":
        radius, length = geometry.size
        return [{"type": kinds.mjGEOM_CYLINDER, "size": (radius, length / 2.0, 0.0)}]
    if geometry.kind == "sphere":
        return [{"type": kinds.mjGEOM_SPHERE, "size": (geometry.size[0], 0.0, 0.0)}]
    try:
        triangles = load_triangles(geometry, robot)
    except UrdfError as error:
        raise InputError(f"cube: the gripper's shape is needed to hold it, but {error}") from None
    shapes = []
    for points in _slabs(triangles):
        mesh = spec.add_mesh(name=f"slab {len(spec.meshes)}", uservert=points.ravel())
        shapes.append({"type": kinds.mjGEOM_MESH, "meshname": mesh.name})
    return shapes


def _slabs(triangles: Array) -> list[Array]:
    """Cut a mesh across its longest side, and return the points of each slab.

    MuJoCo collides with a mesh's convex hull. The hull of a whole bent jaw would fill the space for the cube.
    """
    starts = triangles.reshape(-1, 3)
    ends = np.roll(triangles, 1, axis=1).reshape(-1, 3)
    axis = np.ptp(starts, axis=0).argmax()
    levels = np.linspace(starts[:, axis].min(), starts[:, axis].max(), _SLABS + 1)

    def section(level: float) -> Array:
        """The points at which the triangles' edges cross a level."""
        crosses = (starts[:, axis] < level) & (level < ends[:, axis])
        edges = (ends - starts)[crosses]
        shares = (level - starts[crosses, axis]) / edges[:, axis]
        return starts[crosses] + shares[:, None] * edges

    slabs = []
    for low, high in zip(levels[:-1], levels[1:], strict=True):
        is_inside = (low <= starts[:, axis]) & (starts[:, axis] <= high)
        points = np.unique(np.vstack([starts[is_inside], section(low), section(high)]), axis=0)
        if len(points) > 3 and np.linalg.matrix_rank(points - points.mean(axis=0), _THINNEST) == 3:
            slabs.append(points)
    return slabs
