"""Every kind of command, in a random order, each cutting the last one short unless that is left to end."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from soak.episode import Episode, log_uniform

MOVES = 250  # in an episode
_LEFT_TO_END = 0.12  # of the moves
_FAULTS = 0.04  # of the moves, on an arm that has any
_DISPLACED = 0.1  # of the rests, in which the arm is put elsewhere
_CHANGES = 0.02  # of the moves, before which the speed limits change


def play(episode: Episode) -> Iterator[str]:
    """Gives the kind of each move as it begins. It stops early at one that does not end."""
    rng = episode.rng
    for index in rng.integers(len(_KINDS), size=MOVES).tolist():
        faulty, changed, disturbed, left = rng.random(4).tolist()
        if episode.faults and faulty < _FAULTS:
            episode.servo.suffer(episode.faults[rng.integers(len(episode.faults))], log_uniform(rng, 0.005, 2.0))
        if changed < _CHANGES:
            speeds = {"max_joint_velocity": log_uniform(rng, 0.3, 4.0), "max_linear_speed": log_uniform(rng, 0.1, 2.0)}
            episode.apply(dataclasses.replace(episode.settings, **speeds))
        if episode.avoids and episode.at_rest and disturbed < (0.2 if episode.scenes[-1][1] else 1.0):
            episode.run(0.5)  # for a lagging arm to stand still too
            episode.furnish()
        elif episode.at_rest and not episode.avoids and disturbed < _DISPLACED:
            episode.run(rng.random())
            episode.servo.displace(np.clip(_nearby(episode), episode.arm.lower - 0.01, episode.arm.upper + 0.01))
            if rng.random() < 0.7:
                episode.run(log_uniform(rng, 0.002, 0.6))
        yield _KINDS[index].__name__
        _KINDS[index](episode)
        if left >= _LEFT_TO_END:
            episode.run(log_uniform(rng, 0.002, 0.6))
        elif not episode.finish():
            return
    episode.finish()


def move_to(episode: Episode) -> None:
    goal = _pose(episode, _nearby(episode))
    episode.note("move_to", goal)
    episode.controller.move_to(goal)


def repeat_goal(episode: Episode) -> None:
    """The last pose that was a goal, whatever has happened since."""
    goal = next((order.pose for order in reversed(episode.orders) if order.pose is not None), np.eye(4))
    episode.note("repeat_goal", goal)
    episode.controller.move_to(goal)


def follow(episode: Episode) -> None:
    rng, q = episode.rng, episode.servo.q
    strides = rng.normal(0.0, log_uniform(rng, 1e-4, 0.2), (rng.integers(2, 8), len(q)))
    path = [_pose(episode, posture) for posture in q + strides.cumsum(axis=0)]
    episode.note("follow", path[-1])
    episode.controller.follow(path)


def move_joints(episode: Episode) -> None:
    q = np.clip(_nearby(episode), episode.arm.lower, episode.arm.upper)
    episode.note("move_joints", joints=q)
    episode.controller.move_joints(q)


def track(episode: Episode) -> None:
    for pose in _hand(episode):
        episode.note("track")
        episode.controller.track(pose)


def stream_goals(episode: Episode) -> None:
    for pose in _hand(episode):
        episode.note("stream_goals", pose)
        episode.controller.move_to(pose)


def jog(episode: Episode) -> None:
    _hold(episode, episode.controller.jog, 6)


def jog_joints(episode: Episode) -> None:
    _hold(episode, episode.controller.jog_joints, episode.arm.dof)


def stop(episode: Episode) -> None:
    if episode.rng.random() < 0.7:
        episode.note("stop")
        episode.controller.stop()
    else:
        episode.note("abort")
        episode.controller.abort("soak: on purpose")


_KINDS = (move_to, move_to, repeat_goal, follow, move_joints, track, stream_goals, jog, jog_joints, stop)


def _nearby(episode: Episode) -> np.ndarray:
    """From a hair's breadth to a radian a joint away, and not always inside the limits."""
    rng, q = episode.rng, episode.servo.q
    return q + rng.normal(0.0, log_uniform(rng, 0.03 if rng.random() < 0.85 else 1e-5, 1.0), len(q))


def _pose(episode: Episode, q: np.ndarray) -> np.ndarray:
    """The tool at this posture, or now and then beside it, where the arm may not be able to go."""
    pose = episode.controller.tool_pose(q)
    if episode.rng.random() < 0.1:
        pose[:3, 3] += episode.rng.normal(0.0, log_uniform(episode.rng, 1e-3, 0.5), 3)
    return pose


def _samples(episode: Episode) -> Iterator[float]:
    """Runs the ticks between the messages of an uneven stream, and gives the time of each."""
    rng, now = episode.rng, 0.0
    period, duration = max(log_uniform(rng, 0.01, 0.15), episode.tick_length), log_uniform(rng, 0.03, 1.0)
    yield now
    while now < duration:
        gap = period * (0.5 + rng.random())
        episode.run(gap)
        yield (now := now + gap)


def _hand(episode: Episode) -> Iterator[np.ndarray]:
    rng, q = episode.rng, episode.servo.q
    start = _nearby(episode) if rng.random() < 0.3 else q
    velocity, tremor = rng.normal(0.0, log_uniform(rng, 0.01, 2.0), len(q)), log_uniform(rng, 1e-6, 2e-3)
    for now in _samples(episode):
        pose = episode.controller.tool_pose(start + now * velocity)
        pose[:3, 3] += rng.normal(0.0, tremor, 3)
        yield pose


def _hold(episode: Episode, command: Callable[[np.ndarray], None], size: int) -> None:
    """A joystick that is held, steadily or not, and sometimes let go."""
    rng = episode.rng
    values, tremor = rng.normal(0.0, log_uniform(rng, 0.03, 3.0), size) * (rng.random(size) < 0.7), rng.random() < 0.3
    episode.note(command.__name__)
    for _ in _samples(episode):
        command(values * rng.normal(1.0, 0.2, size) if tremor else values)
    if rng.random() < 0.2:
        command(np.zeros(size))
