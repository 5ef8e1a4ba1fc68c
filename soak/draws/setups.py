"""Drawing an arm, its settings, its servos and its ticks."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from diffik_ros import Settings
from soak.arm import RandomArm
from soak.checks.clearance import link_gaps
from soak.draws import log_uniform
from soak.scenario import Scenario

CLEARANCE = 0.04  # m around the arm at its start, and around a new obstacle
_FLEET = 200  # arms that avoid collisions. Each one's body is surveyed once, and then comes from the cache.
_LONGEST_TICK = 0.05  # s
_UNEVEN_TICKS = 23
_METHODS = next(setting.metadata["choices"] for setting in dataclasses.fields(Settings) if setting.name == "method")


def draw_setup(rng: np.random.Generator) -> Scenario:
    """A scenario that has no moves yet."""
    avoids = bool(rng.random() < 0.2)
    obeys_velocity = rng.random() < (0.35 if avoids else 0.1)
    is_exact = rng.random() < (0.25 if obeys_velocity else 0.45)
    joints = draw_arm(np.random.default_rng([1, rng.integers(_FLEET)]) if avoids else rng)
    arm = RandomArm(joints)
    ticks = _draw_ticks(rng)
    return Scenario(
        arm=joints,
        settings=_draw_settings(rng, arm.dof, avoids, obeys_velocity),
        servo={} if is_exact else _draw_flaws(rng, arm.dof, obeys_velocity, ticks[0]),
        ticks=ticks,
        start=_draw_start(rng, arm, avoids).tolist(),
    )


def draw_arm(rng: np.random.Generator) -> list[dict[str, Any]]:
    """4 to 8 commanded joints, and sometimes one more that mimics."""
    dof = int(rng.integers(4, 9))
    is_square = rng.random() < 0.6
    size = rng.uniform(0.6, 1.5)
    joints = [_draw_joint(rng, index, is_square, size, needs_link=index == dof - 1) for index in range(dof)]
    leaders = [joint for joint in joints[:-1] if joint["kind"] == "revolute"]
    if leaders and rng.random() < 0.25:
        leader = leaders[rng.integers(len(leaders))]
        index = leader["index"]
        multiplier = float(rng.choice([-1.0, -0.5, 0.7, 1.0, 1.5]))
        offset = rng.uniform(-0.3, 0.3)
        # Its range may be the tighter of the two.
        ends = np.array([leader["lower"], leader["upper"]]) * rng.uniform(0.7, 1.3, 2) * multiplier + offset
        mimic = _draw_joint(rng, index, is_square, size, needs_link=True)
        mimic.update(kind="revolute", mimics=f"j{index}", multiplier=multiplier, offset=offset)
        mimic.update(lower=float(ends.min()), upper=float(ends.max()))
        joints.insert(index + 1, mimic)
    return joints


def _draw_joint(rng: np.random.Generator, index: int, is_square: bool, size: float, needs_link: bool) -> dict[str, Any]:
    """A square arm has right angles and axes that meet, and so the singularities of a real one."""
    kind = str(rng.choice(["revolute", "continuous", "prismatic"], p=[0.72, 0.16, 0.12]))
    if is_square:
        axis, direction = np.eye(3)[rng.integers(3, size=2)] * rng.choice([-1.0, 1.0])
        rpy = rng.integers(-1, 2, 3) * np.pi / 2
    else:
        axis, direction = Rotation.from_quat(rng.normal(size=(2, 4))).as_matrix()[:, 0]
        rpy = rng.uniform(-np.pi, np.pi, 3)
    length = size * rng.uniform(0.15, 0.35) * (needs_link or rng.random() < 0.7)
    joint = {"kind": kind, "index": index, "rpy": rpy.tolist(), "axis": axis.tolist()}
    joint.update(link=(length * direction).tolist(), radius=0.025 * size, speed=rng.uniform(1.0, 5.0))
    if kind != "continuous":
        scale = 0.12 if kind == "prismatic" else 1.0
        joint.update(lower=-scale * rng.uniform(0.3, 3.1), upper=scale * rng.uniform(0.3, 3.1))
    return joint


def _draw_settings(rng: np.random.Generator, dof: int, avoids: bool, obeys_velocity: bool) -> dict[str, Any]:
    def for_each_joint(low: float, high: float) -> list[float]:
        return [log_uniform(rng, low, high) for _ in range(dof)]

    settings = {
        "max_joint_velocity": log_uniform(rng, 0.5, 4.0),
        "max_joint_acceleration": log_uniform(rng, 2.0, 40.0),
        "max_joint_jerk": log_uniform(rng, 30.0, 10000.0),
        "max_linear_speed": log_uniform(rng, 0.2, 2.0),
        "max_angular_speed": log_uniform(rng, 0.6, 5.0),
        "output": "velocity" if obeys_velocity else str(rng.choice(["trajectory", "position"])),
        "position_tolerance": log_uniform(rng, 5e-4, 3e-3),
        "orientation_tolerance": log_uniform(rng, 5e-3, 3e-2),
        "path_tolerance": log_uniform(rng, 1e-4, 1e-2),
        "avoid_collisions": avoids,
    }
    optional = [  # the chance that it is set, its name and its value
        (0.3, "joint_velocity_limits", for_each_joint(0.3, 5.0)),
        (0.3, "joint_acceleration_limits", for_each_joint(1.0, 50.0)),
        (0.3, "joint_jerk_limits", for_each_joint(20.0, 10000.0)),
        (0.3, "joint_weights", for_each_joint(0.3, 10.0)),
        (0.2, "method", str(rng.choice(_METHODS))),
        (0.2, "pose_error", "screw"),
        (0.3, "tool_offset", [*rng.uniform(-0.1, 0.1, 3), *rng.uniform(-3.0, 3.0, 3)]),
        (0.4 if dof < 6 else 0.1, "weights", [1, 1, 1, 0, 0, 0]),
        (0.3, "reconfigure", True),
        (0.5, "jump_confirmation", rng.uniform(0.15, 0.4)),
        (0.3, "target_smoothing", float(rng.choice([0.0, log_uniform(rng, 0.3, 10.0)], p=[0.3, 0.7]))),
        (0.5, "path_orientation_tolerance", log_uniform(rng, 1e-3, 0.1)),
        (0.3, "arm_latency", rng.uniform(0.0, 0.15)),
    ]
    return settings | {name: value for chance, name, value in optional if rng.random() < chance}


def _draw_flaws(rng: np.random.Generator, dof: int, obeys_velocity: bool, tick: float) -> dict[str, Any]:
    """Each flaw has the same chance, and there is at least one."""
    flaws = {
        "lag": rng.uniform(0.0, 0.08),
        "delay": max(int(rng.integers(1, 4)), int(rng.uniform(0.0, 0.06) / tick)),
        "noise": rng.uniform(0.0, 1e-4),
        "report_period": rng.uniform(0.0, 0.1),
        "wraps": True,
    }
    if obeys_velocity:
        flaws.update(gain=1.0 + rng.uniform(0.0, 0.1) * rng.uniform(-1.0, 1.0))
    else:
        flaws.update(sag=(rng.uniform(0.0, 0.004) * rng.uniform(-1.0, 1.0, dof)).tolist())
        flaws.update(backlash=rng.uniform(0.0, 0.002))
    return {name: value for name, value in flaws.items() if rng.random() < 0.4} or {"lag": flaws["lag"]}


def _draw_ticks(rng: np.random.Generator) -> list[float]:
    tick = log_uniform(rng, 0.004, 0.04) if rng.random() < 0.985 else 0.001
    unevenness = rng.choice([0.0, 0.0, 0.2, 0.9])
    if not unevenness:
        return [tick]
    others = tick * (1.0 + unevenness * rng.uniform(-1.0, 1.0, _UNEVEN_TICKS - 1))
    return [tick, *np.minimum(others, _LONGEST_TICK).tolist()]


def _draw_start(rng: np.random.Generator, arm: RandomArm, avoids: bool) -> np.ndarray:
    """A posture that is clear of itself, or else the best of many. Some start at all zeros, which is often singular."""
    postures = arm.random_postures(rng, 64)
    if rng.random() < 0.2:
        postures[0] = 0.0
    if not avoids:
        return postures[0]
    links = arm.solid_links
    pairs = [(a, b) for a, b in itertools.combinations(range(len(links)), 2) if links[b] - links[a] > 1]
    gaps = link_gaps(arm.forward_kinematics(postures)[1], arm.radii, pairs, CLEARANCE)
    return postures[np.minimum(gaps, CLEARANCE).argmax()]
