"""Drawing moves that use a force sensor: into a wall under a force limit, and compliant ones."""

import math

import numpy as np

from soak.draws import log_uniform
from soak.draws import moves as plain
from soak.draws.moves import Rng
from soak.episode import Episode

_FAILING = 0.3  # of the sensors
_RIGID = 0.4  # of a compliant tool's axes


def guarded_move(rng: Rng, episode: Episode) -> None:
    """Any kind of command leads into a wall, with `max_force` set. Then the tool is sent back."""
    _begin(rng, episode)
    episode.do({"do": "change_settings", "max_force": log_uniform(rng, 3.0, 50.0)})
    start = episode.servo.q
    end = np.clip(start + rng.normal(0.0, 0.15, len(start)), episode.arm.lower, episode.arm.upper)
    home, goal = (episode.controller.tool_pose(q) for q in (start, end))
    way = goal[:3, 3] - home[:3, 3]
    _place_wall(rng, episode, home[:3, 3] + rng.uniform(0.1, 0.7) * way, way)

    kind = rng.integers(5)
    if kind == 0:
        episode.do({"do": "move_to", "pose": goal})
    elif kind == 1:
        episode.do({"do": "follow", "poses": np.array([episode.controller.tool_pose((start + end) / 2), goal])})
    elif kind == 2:
        episode.do({"do": "move_joints", "joints": end})
    elif kind == 3:
        plain.send_stream(
            rng, episode, lambda t: episode.controller.tool_pose(start + min(t, 1.0) * (end - start)), 1.3
        )
    else:
        plain.hold_key(rng, episode, np.append(way, np.zeros(3)), 1.3)
    _perhaps_fail(rng, episode)
    episode.do({"do": "finish"})
    episode.do({"do": "move_to", "pose": home, "then": rng.uniform(0.1, 0.6)})
    _end(episode)


def compliant_moves(rng: Rng, episode: Episode) -> None:
    """The tool is a spring, which may press. A hand pushes it, a wall may be near, and commands come meanwhile."""
    _begin(rng, episode)
    pose = episode.controller.tool_pose(episode.servo.q)
    stiffness = [
        log_uniform(rng, 100.0, 5000.0) * scale * (rng.random() < 0.7) for scale in (1, 1, 1, 0.01, 0.01, 0.01)
    ]
    stiffness = [None if rng.random() < _RIGID else each for each in stiffness]
    wrench = np.zeros(6)
    if rng.random() < 0.4:
        stiffness[2] = 0.0
        wrench[2] = log_uniform(rng, 3.0, 30.0)
    if rng.random() < 0.5:
        _place_wall(rng, episode, pose[:3, 3] + rng.uniform(0.0, 0.01) * pose[:3, 2], pose[:3, 2])
    episode.do({"do": "comply", "stiffness": stiffness, "wrench": wrench, "then": rng.uniform(0.0, 0.5)})

    kinds = [plain.move_to, plain.follow, plain.timed_path, plain.stream, plain.jog]
    for _ in range(rng.integers(1, 4)):
        force = rng.normal(0.0, log_uniform(rng, 1.0, 30.0), 3) * (rng.random() < 0.6)
        episode.do({"do": "push", "force": force})
        if rng.random() < 0.7:
            kinds[rng.integers(len(kinds))](rng, episode)
        episode.do({"do": "wait", "seconds": log_uniform(rng, 0.05, 2.0)})
    _perhaps_fail(rng, episode)
    if rng.random() < 0.3:
        episode.do({"do": "push", "force": np.zeros(3)})
        episode.do({"do": "finish"})
    _end(episode)


def _begin(rng: Rng, episode: Episode) -> None:
    plain.come_to_rest(episode)
    episode.do({"do": "mount_sensor", "noise": log_uniform(rng, 0.01, 0.2)})
    episode.do({"do": "wait", "seconds": max(0.5, 30 * max(episode.scenario.ticks))})  # for its noise to be learnt


def _end(episode: Episode) -> None:
    plain.come_to_rest(episode)
    episode.do({"do": "change_settings", "max_force": 0.0})
    episode.do({"do": "remove_sensor"})


def _place_wall(rng: Rng, episode: Episode, point: np.ndarray, inward: np.ndarray) -> None:
    if math.hypot(*inward) > 0.0:
        episode.do({"do": "place_wall", "point": point, "inward": inward, "stiffness": log_uniform(rng, 1e3, 3e4)})


def _perhaps_fail(rng: Rng, episode: Episode) -> None:
    if rng.random() < _FAILING:
        episode.do({"do": "wait", "seconds": log_uniform(rng, 0.002, 0.3)})
        episode.do({"do": "fail_sensor", "fault": str(rng.choice(["silent", "nan", "frozen"])), "then": 0.6})


TOUCH_MOVES = {guarded_move: 0.5, compliant_moves: 0.5}
