"""Reads and decomposes the meshes of a robot's links, on all cores."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from diffik_ros import progress
from diffik_ros.collision.geometry.hulls import Hulls, fit
from diffik_ros.collision.shapes import as_triangles
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.robot import Geometry, Robot
from diffik_ros.kinematics.stacks import usable_cores
from diffik_ros.kinematics.urdf.meshes import load_triangles

_PROGRESS_INTERVAL = 2.0  # s

FittedMeshes = dict[Geometry, Hulls | str]  # each mesh's hulls, or why it cannot be used


def fit_meshes(meshes: Iterable[Geometry], robot: Robot) -> FittedMeshes:
    """Decompose each distinct mesh once. If that takes long, its progress is reported."""
    copies: dict[tuple[str, tuple[float, ...]], list[Geometry]] = {}
    for mesh in meshes:
        copies.setdefault((mesh.filename, mesh.size), []).append(mesh)
    pool = ThreadPoolExecutor(usable_cores())  # Qhull and NumPy release the GIL
    try:
        jobs = {pool.submit(_fit, same[0], robot): same for same in copies.values()}
        while unfinished := wait(jobs, _PROGRESS_INTERVAL).not_done:
            progress.report(f"Fitting meshes, once only: {len(jobs) - len(unfinished)} of {len(jobs)} done")
        return {mesh: job.result() for job, same in jobs.items() for mesh in same}
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the rest


def _fit(mesh: Geometry, robot: Robot) -> Hulls | str:
    try:
        return fit(as_triangles(load_triangles(mesh, robot)))
    except DiffikError as error:
        return str(error) if Path(mesh.filename).name in str(error) else f"{mesh.filename}: {error}"
