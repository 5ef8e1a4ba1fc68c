"""Two nodes, each with one arm of the same description. MuJoCo judges the distance between the arms."""

import contextlib

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

import mujoco
from rig import CHAIN, PARAMETERS, START, Remote, Rig
from scripted_arm import ScriptedArm
from twins import twinned

HOME = CHAIN.pose(START)
APART = 0.5  # m between the tools, at the start


def least_distance(description, postures):
    spec = mujoco.MjSpec.from_string(description)
    spec.compiler.fusestatic = False
    model = spec.compile()
    data, names = mujoco.MjData(model), [prefix + name for prefix in ("", "far_") for name in CHAIN.joint_names]
    solid = np.flatnonzero(model.geom_contype)
    far = [geom for geom in solid if model.body(model.geom_bodyid[geom]).name.startswith("far_")]
    pairs, least = [(a, b) for a in solid if a not in far for b in far], np.inf
    for q in postures:
        data.qpos[[model.joint(name).qposadr[0] for name in names]] = q
        mujoco.mj_kinematics(model, data)
        least = min(least, *(mujoco.mj_geomDistance(model, data, a, b, 1.0, None) for a, b in pairs))
    return least


def test_two_arms_that_are_sent_to_one_place_keep_apart(ros):
    description = twinned(CHAIN.robot.xml, CHAIN.robot.root, 2 * HOME[0, 3] + APART, 2 * HOME[1, 3])
    settings = {"avoid_collisions": True, "collision_margin": 0.03}
    with Rig(urdf=description, **settings) as near, contextlib.ExitStack() as stack:
        ends = {"base_link": "far_base_link", "tip_link": "far_tool0", "output": "position"}
        near.processes.node("diffik_node", "-r", "__node:=far", **{**PARAMETERS, **settings, **ends})
        arm = ScriptedArm(near.namespace, ["far_" + name for name in CHAIN.joint_names], START, "position")
        stack.callback(arm.close)
        far, postures = Remote(near.probe, "far"), []
        far.until_ready()
        near.probe.create_timer(0.02, lambda: postures.append([*near.arm.q, *arm.q]))

        middle = HOME.copy()
        middle[0, 3] += APART / 2
        goals = [(node, node.send(middle)) for node in (near, far)]
        outcomes = [node.outcome(goal) for node, goal in goals]
        assert any(outcome.startswith("blocked collision") and "'far_" in outcome for outcome in outcomes)
        assert all(CHAIN.pose(q)[0, 3] > HOME[0, 3] + 0.05 for q in (near.arm.q, arm.q))
        assert 0.02 < least_distance(description, postures) < 0.1

        middle[2, 3] += 0.01
        assert far.go(HOME) == "reached" and near.go(middle) == "reached"
