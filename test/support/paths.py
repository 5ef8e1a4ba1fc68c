"""Paths for the library's tests, and how far a run strayed from one."""

import dataclasses

import numpy as np
from plants import shifted
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation, Slerp


def poses_from(start, offsets, turns=None):
    """`start`, shifted by each of the offsets and turned by each rotation vector, in base axes."""
    poses = np.tile(start, (len(offsets), 1, 1))
    poses[:, :3, 3] += offsets
    if turns is not None:
        poses[:, :3, :3] = Rotation.from_rotvec(turns).as_matrix() @ start[:3, :3]
    return poses


def square(start, side=0.1):
    return np.array([shifted(start, 0, y, z) for y, z in side * np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])])


def scribble(start, seed=0, count=600, size=0.06):
    """Like a path that a hand has taught: loops at an uneven pace, with an orientation that moves in steps."""
    rng = np.random.default_rng(seed)
    share = np.linspace(0.0, 1.0, count)
    phase = (share - 0.8 * np.sin(2 * np.pi * share) / (2 * np.pi))[:, None] * rng.uniform(5.0, 14.0, 6)
    swing = np.sin(phase + (first := rng.uniform(0.0, 6.0, 6))) - np.sin(first)
    return poses_from(start, size * swing[:, :3], 0.008 * np.round(0.1 * swing[:, 3:] / 0.008))


def poses_at(poses, times, when):
    """The poses at other times, with straight lines between them."""
    when = np.clip(when, times[0], times[-1])
    result = np.tile(np.eye(4), (len(when), 1, 1))
    result[:, :3, 3] = np.column_stack([np.interp(when, times, axis) for axis in poses[:, :3, 3].T])
    result[:, :3, :3] = Slerp(times, Rotation.from_matrix(poses[:, :3, :3]))(when).as_matrix()
    return result


def _in_tolerances(poses, metres, radians, spacing=0.1):
    """Points along the poses' polygon, in a space in which both tolerances are 1."""
    turns = Rotation.from_matrix(poses[:, :3, :3] @ poses[0, :3, :3].T).as_rotvec()
    corners = np.hstack([poses[:, :3, 3] / metres, turns / radians])
    along = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    places = np.union1d(along, np.arange(0.0, along[-1], spacing))
    return np.column_stack([np.interp(places, along, axis) for axis in corners.T])


def _farthest(points, others):
    """How far any of the points is from the others, in whichever of position and orientation is worse."""
    _, nearest = cKDTree(others).query(points, k=min(24, len(others)))
    gaps = np.linalg.norm((others[nearest] - points[:, None]).reshape(len(points), -1, 2, 3), axis=3)
    return gaps.max(axis=2).min(axis=1).max()


def strays(loop, poses):
    """In the loop's path tolerances: the tool's farthest from the path, and the path's farthest from the tool."""
    settings = loop.controller.settings
    tool = loop.chain.pose(np.array(loop.joints))
    tolerances = settings.path_tolerance, settings.path_orientation_tolerance
    path = _in_tolerances(np.concatenate([tool[:1], poses]), *tolerances)
    run = _in_tolerances(tool, *tolerances)
    return _farthest(run, path), _farthest(path, run)


def run_path(loop, poses, times=None):
    """Follow a path to its end, which must be reached within its tolerances and with nothing left out."""
    loop.joints = [loop.plant.q]
    loop.controller.follow(poses, times)
    assert loop.finish().state == "reached", loop.command.reason
    off, missed = strays(loop, np.asarray(poses))
    assert off <= 1.0 and missed <= 1.5, (off, missed)
    return loop


def change(loop, **settings):
    loop.controller.settings = dataclasses.replace(loop.controller.settings, **settings)
