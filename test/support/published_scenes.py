"""Seeded trials of collision avoidance on published arms, judged by Coal on their own meshes.

Run it for the figures in docs/collisions.md: python test/support/published_scenes.py [ARM ...] [--count 50]
"""

import argparse
import collections
import itertools
import sys

import coal
import numpy as np
from gauge import Gauge
from published import ENDS, as_coal, distance, least_distance, published
from twins import twinned

from diffik_ros import Box, Chain, Controller, Floor, Settings, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.kinematics.urdf import parse_urdf

MARGIN = 0.01
FAST = {"max_joint_velocity": 2.0, "max_joint_acceleration": 8.0, "max_linear_speed": 1.0, "max_angular_speed": 2.0}
_GAP = 0.008  # m from a link to the balls that gauge its surface
_LATE = 5  # ticks by which each of two arms hears of the other


def careful(chain, **settings):
    """A controller that knows that the fingers are where the judge has them."""
    controller = Controller(chain, Settings(avoid_collisions=True, collision_margin=MARGIN, **FAST | settings))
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
            pairs = [pair for pair in range(gauge.scene.pairs) if "obstacle" in gauge.name(pair)]
            if np.isfinite(gauge.scene.max_leeway[pairs]).any():  # a shoulder that cannot leave it lists no contact
                continue
            near = [each for each in gauge.contacts(q) if "obstacle" in each.name and each.name.split("'")[1] in links]
            yield _GAP - near[0].distance


def into_itself(arm, rng, **settings):
    """Moves to the tool's pose in a posture where it touches itself: the reason, and whether it touched."""
    controller = careful(arm.chain, **settings)
    for _ in range(20_000):
        if arm.is_within(end := arm.posture(rng), 0.0) and not arm.is_within(start := _near(arm, rng, end), 0.005):
            command, postures = run(controller, start, arm.chain.pose(end))
            yield command.reason, any(arm.is_within(q, 0.0) for q in postures[::-4])


def free_moves(arm, rng, **settings):
    """Whether moves are still reached that, without avoidance, pass 15 mm from obstacles and 12 from itself."""
    controller, plain = careful(arm.chain, **settings), Controller(arm.chain, Settings(**FAST | settings))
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


def past_a_ball(arm, rng):
    """Whether moves are still reached when a ball is put on the tool's line, and the least distance kept from it."""
    controller, chain = careful(arm.chain), arm.chain
    while True:
        goal = chain.pose(_near(arm, rng, _near(arm, rng, start := arm.posture(rng))))
        controller.set_obstacles([])
        command, postures = run(controller, start, goal)
        ball = Sphere((chain.pose(start)[:3, 3] + goal[:3, 3]) / 2.0, rng.uniform(0.03, 0.07))
        if command.state == "reached" and not any(arm.is_within(q, 3 * MARGIN, [ball]) for q in (start, postures[-1])):
            controller.set_obstacles([ball])
            command, postures = run(controller, start, goal)
            yield command.state == "reached", _clearance(arm, postures, [ball])


def into_obstacles(arm, rng, **settings):
    """The least distance kept while a goal, a target, a jog or a joint move drives it at a box and the floor."""
    controller, chain = careful(arm.chain, **settings), arm.chain
    for kind in itertools.cycle(range(4)):
        while True:
            end = _near(arm, rng, q := arm.posture(rng))
            here, goal = chain.pose(q), chain.pose(end)
            box = Box(pose_from_rpy(goal[:3, 3], rng.uniform(-3, 3, 3)), rng.uniform(0.01, 0.3, 3))
            if not arm.is_within(q, 5 * MARGIN, obstacles := [Floor(-0.05), box]) and not arm.is_within(q, 0.005):
                break
        controller.reset()
        controller.set_obstacles(obstacles)
        postures, twist = [controller.step(q, 0.01).position], [*5 * (goal - here)[:3, 3], 0, 0, 0]
        command, value = [("move_to", goal), ("track", goal), ("jog", twist), ("move_joints", end)][kind]
        for _ in range(300):
            getattr(controller, command)(value)
            postures.append(controller.step(postures[-1], 0.01).position)
        yield _clearance(arm, postures, obstacles)


def two_arms(arm, rng, **settings):
    """The least distance between the arm and a twin that faces it, while both are sent to the space between them."""
    chain, apart, names = arm.chain, 2.0 * arm.chain.length, arm.chain.joint_names
    robot = parse_urdf(twinned(chain.robot.xml, chain.robot.root, apart, 0.0), chain.robot.directory)
    both = [careful(Chain(robot, side + chain.base, side + chain.tip), **settings) for side in ("", "far_")]
    across = robot.link_poses({})
    across = np.linalg.solve(across[chain.base], across["far_" + chain.base])
    across = coal.Transform3s(across[:3, :3].copy(), across[:3, 3].copy())

    def gap(postures, most):
        shapes = ((arm.shapes(q[0]), [(form, across * at) for form, at in arm.shapes(q[1])]) for q in postures)
        return least_distance((pair for ours, far in shapes for pair in itertools.product(ours, far)), most)

    def posture_between():
        while True:
            x, y, z = chain.pose(q := arm.posture(rng))[:3, 3] / apart
            if 0.4 < x < 0.7 and abs(y) < 0.15 and 0.2 < z < 0.6 and not arm.is_within(q, 0.005):
                return q

    while True:
        ends = [posture_between(), posture_between()]
        postures = [np.array([_near(arm, rng, _near(arm, rng, end)) for end in ends])]
        if gap([ends], MARGIN) > 0.0 or gap(postures, 0.1) < 0.1 or any(arm.is_within(q, 0.005) for q in postures[0]):
            continue
        for controller, q, end in zip(both, postures[0], ends, strict=True):
            controller.reset()
            controller.step(q, 0.01)
            controller.move_to(chain.pose(end))
        heard = collections.deque(postures, _LATE + 1)
        for _ in range(400):
            both[0].set_other_joints({"far_" + name: at for name, at in zip(names, heard[0][1], strict=True)})
            both[1].set_other_joints(dict(zip(names, heard[0][0], strict=True)))
            postures.append(np.array([each.step(q, 0.01).position for each, q in zip(both, postures[-1], strict=True)]))
            heard.append(postures[-1])
        yield gap(_thinned(postures), 5 * MARGIN)


def _clearance(arm, postures, obstacles):
    return least_distance((pair for q in _thinned(postures) for pair in arm.pairs(q, obstacles)), 5 * MARGIN)


def _thinned(postures):
    """One for each 0.002 rad of travel, the last first: it is often the nearest."""
    steps = np.abs(np.diff(postures, axis=0)).reshape(len(postures) - 1, -1).max(axis=1)
    return [postures[index + 1] for index in np.unique(steps.cumsum() // 0.002, return_index=True)[1][::-1]]


def _near(arm, rng, q):
    return np.clip(q + rng.uniform(-0.6, 0.6, len(q)), arm.chain.lower, arm.chain.upper)


def _is_inside(shapes, point):
    """Coal measures to a mesh's surface from either side. From inside, every ray meets it."""
    rays = [Box(pose_from_rpy(point + 0.5 * way, (0, 0, 0)), np.abs(way) + 1e-4) for way in (*np.eye(3), *-np.eye(3))]
    return all(any(distance(shape, as_coal(ray)) <= 0.0 for shape in shapes) for ray in rays)


def report(arm, count, seed):
    """A row of the table in docs/collisions.md, and whether it keeps that page's promises."""
    shares = {bulges: 10, into_itself: 1, free_moves: 1, past_a_ball: 1, into_obstacles: 1, two_arms: 0.2}
    out, itself, free, balls, obstacles, twin = (
        list(itertools.islice(trial(arm, np.random.default_rng(seed)), max(round(share * count), 1)))
        for trial, share in shares.items()
    )
    touched, passed = sum(touched for _, touched in itself), sum(reached for reached, _ in balls)
    obstacles += [gap for _, gap in balls]
    row = (
        f"stands out by {1e3 * min(out):.3f} to {1e3 * max(out):.1f} mm, median {1e3 * np.median(out):.2f}; "
        f"touched itself in {touched} of {len(itself)}; reached {sum(free)} of {len(free)}; "
        f"passed {passed} of {len(balls)} balls; "
        f"kept {1e3 * min(obstacles):.1f} mm from obstacles and {1e3 * min(twin):.1f} mm from its twin"
    )
    fits = -1e-6 < min(out) and max(out) < 0.005
    return row, fits and not touched and np.mean(free) >= 0.95 and min(*obstacles, *twin) > 0.5 * MARGIN


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arms", nargs="*", default=ENDS, help=", ".join(ENDS))
    parser.add_argument("--count", type=int, default=100, help="moves of each kind, and a fifth as many with a twin")
    parser.add_argument("--seed", type=int, default=0)
    args, failed = parser.parse_args(), False
    for name in args.arms:
        row, holds = report(published(name), args.count, args.seed)
        print(f"{name}: {row}", flush=True)
        failed |= not holds
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
