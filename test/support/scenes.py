"""Seeded scenes for our arm, judged by MuJoCo's own reading of the URDF and its own distances.

Run it for the full count: python test/support/scenes.py [--scenes 500] [--balls 200] [--seed 0]
"""

import argparse
import collections
import itertools
import sys

import mujoco
import numpy as np
from plants import HOME, Loop, Servo, our_arm

from diffik_ros import Box, Cylinder, Floor, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy, quaternion_of
from diffik_ros.resources import share_path

ARM = our_arm()
FAR = 0.3


class Judge:
    """The true geometry. It knows nothing of capsules, or of which pairs the controller checks."""

    def __init__(self, obstacles):
        spec = mujoco.MjSpec.from_file(str(share_path("urdf/diffik_arm.urdf")))
        spec.compiler.discardvisual = True
        for index, obstacle in enumerate(obstacles):
            spec.worldbody.add_geom(name=f"obstacle{index}", **_geom(obstacle))
        self.model = model = spec.compile()
        self.data = mujoco.MjData(model)
        placed = [model.geom(f"obstacle{index}").id for index in range(len(obstacles))]
        own = [geom for geom in range(model.ngeom) if geom not in placed and model.geom_contype[geom]]
        # Links on either side of one joint touch by design. The joints above a body number it along the chain.
        depth = {geom: _joints_above(model, model.geom_bodyid[geom]) for geom in own}
        self.inner = [(a, b) for a, b in itertools.combinations(own, 2) if abs(depth[a] - depth[b]) > 1]
        self.outer = [(a, b) for a in own if depth[a] for b in placed]

    def clearances(self, q):
        """To the obstacles, and to itself."""
        self.data.qpos[:] = q
        mujoco.mj_kinematics(self.model, self.data)
        return [
            min((mujoco.mj_geomDistance(self.model, self.data, a, b, FAR, None) for a, b in pairs), default=FAR)
            for pairs in (self.outer, self.inner)
        ]

    def least(self, postures):
        """The least clearances on a run, sampled at every 0.005 rad of travel."""
        travel = np.concatenate([[0], np.abs(np.diff(postures, axis=0)).max(axis=1).cumsum()])
        chosen = [*np.unique(travel // 0.005, return_index=True)[1], -1]
        return np.min([self.clearances(postures[index]) for index in chosen], axis=0)


def _joints_above(model, body):
    return model.body_jntnum[body] + _joints_above(model, model.body_parentid[body]) if body else 0


def _geom(obstacle):
    kinds = mujoco.mjtGeom
    if isinstance(obstacle, Floor):
        return {"type": kinds.mjGEOM_PLANE, "size": (5, 5, 1), "pos": (0, 0, obstacle.height)}
    if isinstance(obstacle, Sphere):
        return {"type": kinds.mjGEOM_SPHERE, "size": (obstacle.radius, 0, 0), "pos": obstacle.center}
    place = {"pos": obstacle.pose[:3, 3], "quat": quaternion_of(obstacle.pose)[[3, 0, 1, 2]]}
    if isinstance(obstacle, Box):
        return {"type": kinds.mjGEOM_BOX, "size": obstacle.size / 2, **place}
    return {"type": kinds.mjGEOM_CYLINDER, "size": (obstacle.radius, obstacle.length / 2, 0), **place}


class Scenes:
    """One controller serves every scene, since fitting the body takes longer than a move."""

    def __init__(self, **settings):
        self.loop, self.bare = Loop(ARM, avoid_collisions=True, reconfigure=False, **settings), Judge([Floor()])

    def begin(self, plant, obstacles):
        loop = self.loop
        loop.controller.reset()
        loop.controller.set_obstacles(obstacles)
        loop.plant, loop.joints, loop.commands = plant, [plant.q], []
        return loop

    def posture(self, rng, around, spread):
        while True:
            q = np.clip(around + rng.uniform(-1, 1, 6) * spread, ARM.lower, ARM.upper)
            outer, inner = self.bare.clearances(q)
            if outer > 0.03 and inner > 0.015:
                return q

    def cluttered(self, seed):
        """Any start, a floor, up to six obstacles, and a goal, path or jog with no regard for them."""
        rng = np.random.default_rng(seed)
        start = self.posture(rng, HOME, 2.5)
        goals = [ARM.pose(start + rng.uniform(-1, 1, 6) * rng.choice([0.8, 3.0])) for _ in range(3)]
        here, obstacles = ARM.pose(start)[:3, 3], [Floor()]
        for _ in range(rng.integers(1, 7)):
            center = here + rng.uniform(0.2, 1) * (goals[0][:3, 3] - here) + rng.normal(0, rng.choice([0.01, 0.2]), 3)
            pose, size = pose_from_rpy(center, rng.uniform(-3, 3, 3)), rng.uniform(0.01, 0.3, 3)
            obstacle = (Sphere(center, size[0] / 2), Box(pose, size), Cylinder(pose, size[0] / 3, 2 * size[1]))[
                rng.integers(3)
            ]
            obstacles += [obstacle] if Judge([obstacle]).clearances(start)[0] > 0.01 else []
        loop = self.begin(Servo(start, delay=3, lag=0.03) if seed % 2 else Servo(start), obstacles)
        controller, kind = loop.controller, seed % 5
        controller.settings = type(controller.settings)(**{**vars(controller.settings), "reconfigure": kind == 4})
        if kind == 2:
            controller.follow(goals)
        elif kind == 3:
            twist = np.concatenate([goals[0][:3, 3] - here, rng.normal(0, 0.5, 3)])
            for _ in range(80):
                controller.jog(twist)
                loop.tick(10)
        else:
            controller.move_to(goals[1 if kind == 1 else 0])
            if kind == 1:
                loop.tick(120)
                controller.move_to(goals[0])
        return loop.finish(120.0), Judge(obstacles).least(loop.joints)

    def ball(self, seed):
        """A line that is free but for one ball of 3 to 7 cm radius on it, with room at both ends."""
        rng = np.random.default_rng(seed)
        while True:
            start = self.posture(rng, HOME, np.array([1.5, 0.6, 0.6, 1.0, 1.0, 1.5]))
            goal = ARM.pose(self.posture(rng, start, np.array([1.2, 0.5, 0.5, 0.6, 0.6, 0.6])))
            here = ARM.pose(start)[:3, 3]
            ball = Sphere(here + rng.uniform(0.35, 0.65) * (goal[:3, 3] - here), rng.uniform(0.03, 0.07))
            room = Judge([ball])
            if ball.center[2] < 0.2 or room.clearances(start)[0] < 0.05:
                continue
            free = self.begin(Servo(start), [Floor()])
            if (
                free.go(goal).state == "reached"
                and free.off_line(goal) < 1e-3
                and room.clearances(free.plant.q)[0] > 0.05
            ):
                loop = self.begin(Servo(start), [Floor(), ball])
                return loop.go(goal), Judge([Floor(), ball]).least(loop.joints)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=500)
    parser.add_argument("--balls", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args, failed = parser.parse_args(), False
    for kind, count in ((Scenes.cluttered, args.scenes), (Scenes.ball, args.balls)):
        scenes = Scenes()
        results = {seed: kind(scenes, seed) for seed in range(args.seed, args.seed + count)}
        if results:
            outcomes = collections.Counter(end.reason.split(":")[0] or str(end.state) for end, _ in results.values())
            outer, inner = 1e3 * np.min([least for _, least in results.values()], axis=0)
            touched = [seed for seed, (_, least) in results.items() if min(least) <= 0.0]
            print(f"{count} {kind.__name__} scenes: {dict(outcomes)}; contact in {len(touched)} {touched}")
            print(f"  least clearance {outer:.1f} mm to an obstacle or the floor, {inner:.1f} mm to itself")
            failed |= bool(touched) or (kind is Scenes.ball and outcomes["reached"] < 0.9 * count)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
