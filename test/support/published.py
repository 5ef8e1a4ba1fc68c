"""Arms of example-robot-data, and their true distances as Pinocchio and Coal read the same files."""

import functools
import importlib.metadata
import itertools

import coal
import numpy as np
import pinocchio

from diffik_ros import Box, Chain, Cylinder, Floor, Sphere

ENDS = {
    "ur5_robot": ("base_link", "tool0"),
    "ur10_robot": ("base_link", "tool0"),
    "panda": ("panda_link0", "panda_hand_tcp"),
    "xarm7": ("link_base", "link_eef"),
}


def urdf_of(name):
    files = importlib.metadata.files("example-robot-data")
    return next(file.locate() for file in files if file.name == f"{name}.urdf")


@functools.cache
def published(name):
    return Published(name)


class Published:
    """`links` and `depths` give each collision shape's link, and the number of the chain's joints above it."""

    def __init__(self, name):
        path = urdf_of(name)
        self.chain, self.model = Chain.from_urdf(path, *ENDS[name]), pinocchio.buildModelFromUrdf(str(path))
        packages = [str(folder) for folder in path.parents if folder.name == "share"]
        self.geometry = pinocchio.buildGeomFromUrdf(self.model, str(path), pinocchio.COLLISION, package_dirs=packages)
        self.data, self.placed = self.model.createData(), self.geometry.createData()
        ours = {self.model.getJointId(name) for name in self.chain.joint_names}
        self.links = [self.model.frames[item.parentFrame].name for item in self.geometry.geometryObjects]
        self.depths = [len(ours & {*self.model.supports[item.parentJoint]}) for item in self.geometry.geometryObjects]

    def posture(self, rng):
        return rng.uniform(np.maximum(self.chain.lower, -np.pi), np.minimum(self.chain.upper, np.pi))

    def shapes(self, q, **others):
        """Each collision shape, and its place in the base."""
        full = pinocchio.neutral(self.model)
        for name, value in {**dict(zip(self.chain.joint_names, q, strict=True)), **others}.items():
            joint = self.model.joints[self.model.getJointId(name)]
            full[joint.idx_q : joint.idx_q + joint.nq] = (np.cos(value), np.sin(value)) if joint.nq == 2 else value
        pinocchio.framesForwardKinematics(self.model, self.data, full)
        pinocchio.updateGeometryPlacements(self.model, self.data, self.geometry, self.placed)
        base = self.data.oMf[self.model.getFrameId(self.chain.base)]
        items = zip(self.geometry.geometryObjects, self.placed.oMg, strict=True)
        return [(item.geometry, _place(base.actInv(pose).homogeneous)) for item, pose in items]

    def pairs(self, q, obstacles=()):
        """Each link beyond the first with each obstacle; or with none, with each link that it is not jointed to."""
        shapes = list(zip(self.shapes(q), self.depths, strict=True))
        if obstacles:
            return [(shape, as_coal(item)) for shape, depth in shapes if depth > 1 for item in obstacles]
        return [(a, b) for (a, i), (b, k) in itertools.combinations(shapes, 2) if abs(i - k) > 1]

    def is_within(self, q, gap, obstacles=()):
        return any(is_near(a, b, gap) for a, b in self.pairs(q, obstacles))


def is_near(a, b, gap):
    request = coal.CollisionRequest()
    request.security_margin = gap
    return bool(coal.collide(*a, *b, request, coal.CollisionResult()))


def least_distance(pairs, most):
    """The least among pairs of shapes, up to `most`. A distance costs far more than a test, so few are measured."""
    for a, b in pairs:
        if most > 0.0 and is_near(a, b, most):
            most = min(most, distance(a, b))
    return most


def distance(a, b):
    request = coal.DistanceRequest()
    request.gjk_tolerance = request.epa_tolerance = 1e-9
    return coal.distance(*a, *b, request, coal.DistanceResult())


def as_coal(obstacle):
    if isinstance(obstacle, Box):
        return coal.Box(*obstacle.size), _place(obstacle.pose)
    if isinstance(obstacle, Cylinder):
        return coal.Cylinder(obstacle.radius, obstacle.length), _place(obstacle.pose)
    if isinstance(obstacle, Sphere):
        return coal.Sphere(obstacle.radius), coal.Transform3s(np.eye(3), np.array(obstacle.center))
    if isinstance(obstacle, Floor):
        return coal.Box(8.0, 8.0, 8.0), coal.Transform3s(np.eye(3), np.array([0.0, 0.0, obstacle.height - 4.0]))
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(0, 0)
    for triangle in obstacle.triangles:
        mesh.addTriangle(*np.array(triangle))
    mesh.endModel()
    return mesh, _place(obstacle.pose)


def _place(pose):
    return coal.Transform3s(np.array(pose[:3, :3]), np.array(pose[:3, 3]))
