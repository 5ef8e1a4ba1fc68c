"""A table that the tool point touches: a MuJoCo contact, tuned to act as a spring of a stated stiffness."""

from typing import Any

from transforms3d.quaternions import mat2quat

from diffik_ros.checks import Array
from diffik_ros.sim.engine import TIMESTEP, mujoco

TABLE = "table"  # the name of its geom, and of its contact pair
TOOL_POINT = "tool point"  # the name of that geom

_POINT_RADIUS = 1e-6  # m; MuJoCo has no points, only spheres
_DAMPING_TIME = 0.002  # s; the surface's damping divided by its stiffness

# MuJoCo's contact force is `mass * (reference acceleration - acceleration)`, where the mass is
# `impedance / (1 - impedance)` over the body's inverse weight. With a tiny mass, only the reference is left: a spring.
_IMPEDANCE = 0.001
_INVERSE_WEIGHT = 1.0  # 1/kg
# Along the surface the mass is this many times larger, so that the tool sticks until the friction is overcome.
_FRICTION_IMPEDANCE_RATIO = 1e4


def add_table(spec: Any, tool: Any, point: Array, pose: Array, stiffness: float, friction: float) -> None:
    """Add an endless plane, and the one point that can touch it. Call `fix_stiffness` on the compiled model.

    Args:
        spec: the `MjSpec` under construction.
        tool: the `MjsBody` that carries the point.
        point: x, y and z in that body, in m.
        pose: the 4x4 pose of the plane in the world. Its z axis points out of the table.
        stiffness: of the surface, in N/m.
        friction: Coulomb's coefficient.
    """
    only_in_pairs = {"contype": 0, "conaffinity": 0}
    tool.add_geom(name=TOOL_POINT, pos=point, size=(_POINT_RADIUS, 0.0, 0.0), mass=0.0, **only_in_pairs)
    spec.worldbody.add_geom(
        name=TABLE,
        type=mujoco.mjtGeom.mjGEOM_PLANE,
        pos=pose[:3, 3] - _POINT_RADIUS * pose[:3, 2],
        quat=mat2quat(pose[:3, :3]),
        size=(0.0, 0.0, 1.0),
        **only_in_pairs,
    )
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC  # the same friction in every direction
    spec.option.impratio = _FRICTION_IMPEDANCE_RATIO
    # Negative entries of `solref` are a stiffness and a damping, each per unit of mass.
    spring = stiffness * _INVERSE_WEIGHT * (1.0 - _IMPEDANCE)
    spec.add_pair(
        name=TABLE,
        geomname1=TABLE,
        geomname2=TOOL_POINT,
        condim=3 if friction else 1,
        friction=(friction, friction, 0.0, 0.0, 0.0),
        solimp=(_IMPEDANCE, _IMPEDANCE, 0.001, 0.5, 2.0),  # the same at every depth
        solref=(-spring, -spring * _DAMPING_TIME),
        # Friction tries to end the slip within one step. More would overshoot, and the tool would chatter.
        solreffriction=(0.0, -_IMPEDANCE / TIMESTEP),
    )


def fix_stiffness(model: Any, tool_body: str) -> None:
    """Make the table's stiffness independent of the arm's masses, by which MuJoCo would scale it."""
    model.body(tool_body).invweight0[:] = _INVERSE_WEIGHT
