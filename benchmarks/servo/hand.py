"""The motion of a hand, made up or recorded, and the samples that a tracker sends of it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.servo.arm import START_POSE
from diffik_ros.checks import Array
from diffik_ros.errors import InputError
from diffik_ros.recording import read_path

WARM_UP = 2.0  # s at the start that are not measured, while the tool catches up with a hand that already moves
SHORTEST = WARM_UP + 2.0  # s

# A made-up hand is a sum of sines in each axis. A higher frequency gets a smaller amplitude, as in a person's arm.
_FREQUENCIES = np.array([0.23, 0.41, 0.83, 1.7])  # Hz
_AMPLITUDES = np.array([0.08, 0.05, 0.012, 0.002])  # m
_RADIANS_PER_METRE = 1.5
_MADE_UP_STEP = 0.002  # s
_SEED = 0


class Hand(NamedTuple):
    """Poses (n x 4 x 4) in the base frame, at times (s) from 0."""

    times: Array
    poses: Array

    def sampled(self, rate: float) -> "Hand":
        """The samples of a tracker at `rate` Hz.

        A recording that is not at least twice as fast is returned as it is, since interpolation would smooth its noise.
        """
        if np.median(np.diff(self.times)) > 0.5 / rate:
            return self
        times = np.arange(0.0, self.times[-1], 1.0 / rate)
        positions = np.transpose([np.interp(times, self.times, axis) for axis in self.poses[:, :3, 3].T])
        rotations = Slerp(self.times, Rotation.from_matrix(self.poses[:, :3, :3]))(times)
        return Hand(times, _poses(positions, rotations))


def made_up_hand(duration: float, scale: float) -> Hand:
    """The same smooth, irregular motion in every run, for `duration` seconds and with its size times `scale`."""
    random = np.random.default_rng(_SEED)
    times = np.arange(0.0, duration, _MADE_UP_STEP)
    frequencies = _FREQUENCIES * random.uniform(0.8, 1.2, (6, len(_FREQUENCIES)))
    phases = random.uniform(0.0, 2 * np.pi, frequencies.shape)
    axes = np.sin(2 * np.pi * frequencies * times[:, None, None] + phases) @ _AMPLITUDES
    rotations = Rotation.from_rotvec(_RADIANS_PER_METRE * axes[:, 3:])
    return _from_the_start_pose(times, axes[:, :3], rotations, scale)


def recorded_hand(file: Path, duration: float, scale: float) -> Hand:
    """The first `duration` seconds of a file that `diffik_ros.recording` reads, with its size times `scale`.

    Raises:
        InputError: If the file cannot be read, has no times, or is too short to measure.
    """
    path = read_path(file)
    if path.times is None or path.times[-1] < SHORTEST:
        raise InputError(f"{file}: a hand needs times, and at least {SHORTEST:g} s of them")
    kept = path.times <= duration
    poses = path.poses[kept]
    return _from_the_start_pose(path.times[kept], poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]), scale)


def delivery_times(times: Array, jitter: float) -> Array:
    """When a network delivers samples that were taken at `times`: in order, and each up to `jitter` seconds late."""
    delays = np.random.default_rng(_SEED).uniform(0.0, jitter, len(times))
    return np.maximum.accumulate(times + delays)


def _from_the_start_pose(times: Array, positions: Array, rotations: Rotation, scale: float) -> Hand:
    """Scale the motion since the first pose, and apply it to the tool's start pose."""
    shifts = scale * (positions - positions[0])
    turns = Rotation.from_rotvec(scale * (rotations * rotations[0].inv()).as_rotvec())
    return Hand(times, _poses(START_POSE[:3, 3] + shifts, turns * Rotation.from_matrix(START_POSE[:3, :3])))


def _poses(positions: Array, rotations: Rotation) -> Array:
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3] = rotations.as_matrix()
    poses[:, :3, 3] = positions
    return poses
