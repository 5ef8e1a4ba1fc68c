"""Reads and decomposes the meshes of a robot's links, on all cores."""

import logging
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from diffik_ros.collision.geometry.hulls import Hulls, fit
from diffik_ros.collision.shapes import as_triangles
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.robot import Geometry, Robot
from diffik_ros.kinematics.stacks import usable_cores
from diffik_ros.kinematics.urdf.meshes import load_triangles

_PROGRESS_INTERVAL = 2.0  # s

FittedMeshes = dict[Geometry, Hulls | str]  # each mesh's hulls, or why it cannot be used


def fit_meshes(meshes: Iterable[Geometry], robot: Robot) -> FittedMeshes:
    """Decompose each distinct mesh once. If that takes long, its progress is logged."""
    copies: dict[tuple[str, tuple[float, ...]], list[Geometry]] = {}
    for mesh in meshes:
        copies.setdefault((mesh.filename, mesh.size), []).append(mesh)
    fitted: FittedMeshes = {}
    pool = ThreadPoolExecutor(usable_cores())  # Qhull and NumPy release the GIL
    try:
        jobs = {pool.submit(_fit, same[0], robot): same for same in copies.values()}
        last_report = time.monotonic()
        for done, job in enumerate(as_completed(jobs), 1):
            fitted.update(dict.fromkeys(jobs[job], job.result()))
            if time.monotonic() - last_report >= _PROGRESS_INTERVAL:
                last_report = time.monotonic()
                # A warning, because Python shows nothing less unless the program configures logging.
                logging.getLogger("diffik_ros").warning("Fitting meshes, once only: %d of %d done", done, len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the rest
    return fitted


def _fit(mesh: Geometry, robot: Robot) -> Hulls | str:
    try:
        return fit(as_triangles(load_triangles(mesh, robot)))
    except DiffikError as error:
        return str(error) if Path(mesh.filename).name in str(error) else f"{mesh.filename}: {error}"
