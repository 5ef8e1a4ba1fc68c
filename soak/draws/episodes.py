"""Drawing a whole episode: moves in a random order, most cut short by the next, with disturbances between them."""

import numpy as np
from scipy.spatial.transform import Rotation

from soak.checks.clearance import as_block, obstacle_gaps
from soak.draws import log_uniform
from soak.draws.moves import MOVES, Rng, nearby
from soak.draws.setups import CLEARANCE
from soak.draws.touch import TOUCH_MOVES
from soak.episode import Episode
from soak.scenario import pose_from

MOVES_PER_EPISODE = 250
_LEFT_TO_END = 0.12  # of the moves
_FAULTY = 0.04  # of the moves, on an arm that is not exact
_NEW_SPEEDS = 0.02  # of the moves
_NEW_POSTURE = 0.004  # of the moves
_DISPLACED = 0.1  # of the rests
_NEW_OBSTACLES = 0.2  # of the rests, if there are some already
_OBSTACLES = 6  # tried at a time

_HONEST_FAULTS = ("missing", "nan", "stuck")
_LIES = ("frozen", "spike")  # a controller that believes these cannot know where the arm is, nor avoid anything


def draw_moves(rng: Rng, episode: Episode, count: int = MOVES_PER_EPISODE) -> None:
    """Do `count` random moves, and let the last one end."""
    kinds = list(MOVES | TOUCH_MOVES)
    weights = np.array(list((MOVES | TOUCH_MOVES).values()))
    for index in rng.choice(len(kinds), count, p=weights / weights.sum()).tolist():
        episode.begin_move()
        _disturb(rng, episode)
        kinds[index](rng, episode)
        if rng.random() < _LEFT_TO_END:
            episode.do({"do": "finish"})
        else:
            episode.do({"do": "wait", "seconds": log_uniform(rng, 0.002, 0.6)})
    episode.do({"do": "finish"})


def _disturb(rng: Rng, episode: Episode) -> None:
    avoids = episode.controller.settings.avoid_collisions
    if episode.scenario.servo and rng.random() < _FAULTY:
        fault = str(rng.choice(_HONEST_FAULTS if avoids else _HONEST_FAULTS + _LIES))
        episode.do({"do": "suffer", "fault": fault, "seconds": log_uniform(rng, 0.005, 2.0)})
    if rng.random() < _NEW_SPEEDS:
        speeds = {"max_joint_velocity": log_uniform(rng, 0.3, 4.0), "max_linear_speed": log_uniform(rng, 0.1, 2.0)}
        episode.do({"do": "change_settings", **speeds})
    if rng.random() < _NEW_POSTURE:
        episode.do({"do": "change_settings", "rest_posture": episode.arm.random_postures(rng, 1)[0].tolist()})
    if not episode.at_rest:
        return
    if avoids and (rng.random() < _NEW_OBSTACLES or not episode.scenes[-1][1]) and not episode.servo.fault:
        episode.do({"do": "wait", "seconds": 0.5})  # for a lagging arm to stand still too
        episode.do({"do": "set_obstacles", "obstacles": _draw_obstacles(rng, episode)})
    elif not avoids and rng.random() < _DISPLACED:
        episode.do({"do": "wait", "seconds": rng.random()})
        joints = np.clip(nearby(rng, episode), episode.arm.lower - 0.01, episode.arm.upper + 0.01)
        episode.do({"do": "displace", "joints": joints})
        if rng.random() < 0.7:
            episode.do({"do": "wait", "seconds": log_uniform(rng, 0.002, 0.6)})


def _draw_obstacles(rng: Rng, episode: Episode) -> list[dict]:
    """Obstacles that are clear of the resting arm, at places where its outer links may well go next."""
    arm = episode.arm
    postures = episode.servo.q + rng.normal(0.0, 0.5, (1 + _OBSTACLES, arm.dof))
    postures[0] = episode.servo.q
    capsules = arm.forward_kinematics(postures)[1]
    here = capsules[:, :, :1]
    obstacles = []
    for posture in range(1, len(postures)):
        place = capsules[rng.integers(len(capsules) // 2, len(capsules)), 1, posture]
        size = rng.uniform(0.005, 0.3, 3)
        shape = rng.random()
        if shape < 0.45:
            obstacle = {"centre": place, "radius": size[0] / 2}
        elif shape < 0.9:
            obstacle = {"pose": pose_from(place, Rotation.from_quat(rng.normal(size=4))), "size": size}
        else:
            obstacle = {"height": here[..., 2].min() - 0.1 - size[0]}
        if obstacle_gaps(here, arm.radii, [as_block(obstacle)], CLEARANCE)[0] > CLEARANCE:
            obstacles.append(obstacle)
    return obstacles
