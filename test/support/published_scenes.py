"""Seeded trials of collision avoidance on published arms, judged by Coal on their own meshes.

Run it for the figures in docs/collisions.md: python test/support/published_scenes.py [ARM ...] [--count 50]
"""

import argparse
import itertools
import sys

import numpy as np
from gauge import Gauge
from published import ENDS, as_coal, distance, published

from diffik_ros import Box, Controller, Floor, Settings, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy

MARGIN = 0.01
_GAP = 0.008  # m from a link to the balls that gauge its surface


def careful(arm, margin=MARGIN):
    """A controller that knows that the fingers are where the judge has them."""
    controller = Controller(arm.chain, Settings(avoid_collisions=True, collision_margin=margin))
    controller.set_other_joints(dict.fromkeys(controller.body.branches.drivers, 0.0))
    return controller


def run(controller, q, goal):
    """The last command, and the postures of an ideal arm."""
    controller.reset()
    controller.step(q, 0.01)
    controller.move_to(goal)
    postures = [q]
    while not (command := controller.step(postures[-1], 0.01)).at_rest:
        postures.append(command.position)
        assert len(postures) < 10_000
    return command, postures


def bulges(arm, rng):
    """How far the body stands out of the true links, toward one ball after another."""
    gauge = Gauge(arm.chain, MARGIN)
    gauge.set_other_joints(dict.fromkeys(gauge.other_joints, 0.0))
    outer = [index for index, depth in enumerate(arm.depths) if depth > 1]
    while True:
        q = arm.posture(rng)
        shapes = arm.shapes(q)
        shapes, links = [shapes[index] for index in outer], {arm.links[index] for index in outer}
        center = shapes[rng.integers(len(shapes))][1].getTranslation() + rng.normal(0, 0.06, 3)
        away = min(distance(shape, as_coal(Sphere(center, 0.001))) for shape in shapes) + 0.001
        if away > _GAP + 0.002 and not _is_inside(shapes, center):
            gauge.replace([Sphere(center, away - _GAP)])
            near = [each for each in gauge.contacts(q) if "obstacle" in each.name and each.name.split("'")[1] in links]
            yield _GAP - near[0].distance


def into_itself(arm, rng):
    """Moves to the tool's pose in a posture where it touches itself: the reason, and whether it touched."""
    controller = careful(arm)
    for _ in range(20_000):
        if arm.is_within(end := arm.posture(rng), 0.0) and not arm.is_within(start := _near(arm, rng, end), 0.005):
            command, postures = run(controller, start, arm.chain.pose(end))
            yield command.reason, any(arm.is_within(q, 0.0) for q in postures[::-4])


def free_moves(arm, rng):
    """Whether moves are still reached that, without avoidance, pass 15 mm from obstacles and 12 from itself."""
    controller, plain = careful(arm), Controller(arm.chain)
    while True:
        start, turn = arm.posture(rng), rng.uniform(-np.pi, np.pi)
        place = np.array([np.cos(turn), np.sin(turn), rng.uniform(0, 0.6)]) * rng.uniform(0.45, 0.7)
        obstacles = [Floor(0.0), Box(pose_from_rpy(place, (0, 0, turn)), rng.uniform(0.1, 0.3, 3))]
        if arm.is_within(start, 1.5 * MARGIN, obstacles):
            continue
        goal = arm.chain.pose(_near(arm, rng, start))
        command, postures = run(plain, start, goal)
        near = (arm.is_within(q, 1.5 * MARGIN, obstacles) or arm.is_within(q, 1.2 * MARGIN) for q in postures[::-4])
        if command.state == "reached" and not any(near):
            controller.set_obstacles(obstacles)
            yield run(controller, start, goal)[0].state == "reached"


def _near(arm, rng, q):
    return np.clip(q + rng.uniform(-0.6, 0.6, len(q)), arm.chain.lower, arm.chain.upper)


def _is_inside(shapes, point):
    """Coal measures to a mesh's surface from either side. From inside, every ray meets it."""
    rays = [Box(pose_from_rpy(point + 0.5 * way, (0, 0, 0)), np.abs(way) + 1e-4) for way in (*np.eye(3), *-np.eye(3))]
    return all(any(distance(shape, as_coal(ray)) <= 0.0 for shape in shapes) for ray in rays)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arms", nargs="*", default=ENDS, help=", ".join(ENDS))
    parser.add_argument("--count", type=int, default=50, help="moves of each kind, and a tenth of the balls")
    parser.add_argument("--seed", type=int, default=0)
    args, failed = parser.parse_args(), False
    for name in args.arms:
        out, moves, reached = (
            list(itertools.islice(trial(published(name), np.random.default_rng(args.seed)), count * args.count))
            for trial, count in ((bulges, 10), (into_itself, 1), (free_moves, 1))
        )
        least, median, most = 1e3 * np.quantile(out, [0.0, 0.5, 1.0])
        touched = sum(touched for _, touched in moves)
        print(
            f"{name}: stands out by {least:.3f} to {most:.1f} mm, median {median:.2f}; "
            f"touched itself in {touched} of {len(moves)}; reached {sum(reached)} of {len(reached)}",
            flush=True,
        )
        failed |= least < -1e-3 or most > 5.0 or touched > 0 or sum(reached) < 0.95 * len(reached)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
