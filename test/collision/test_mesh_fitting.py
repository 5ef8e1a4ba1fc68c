"""Meshes are decomposed into convex hulls that enclose them, once each."""

import threading

import numpy as np
import pytest
import trimesh
from bodies import body_of
from descriptions import mount, shape
from scipy.spatial import ConvexHull

from diffik_ros import progress
from diffik_ros.collision import cache
from diffik_ros.collision.geometry import hulls
from diffik_ros.collision.model import link_meshes


def test_a_mesh_is_fitted_once_even_if_the_cache_is_damaged_or_cannot_be_written(tmp_path, monkeypatch):
    fits, decompose, cube = [], hulls._decompose, trimesh.creation.box((0.02, 0.02, 0.02)).triangles
    monkeypatch.setattr(hulls, "_decompose", lambda triangles: fits.append(1) or decompose(triangles))
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    first = hulls.fit(cube)
    assert np.array_equal(hulls.fit(cube).vertices, first.vertices) and len(fits) == 1
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:300])
    assert np.array_equal(hulls.fit(cube).vertices, hulls.fit(cube).vertices) and len(fits) == 2
    monkeypatch.setattr(cache, "folder", lambda: file)
    assert np.array_equal(hulls.fit(cube).vertices, first.vertices)


def test_a_mesh_that_links_share_is_fitted_once_with_progress(tmp_path, monkeypatch):
    lines = []
    reported = threading.Event()
    fit = link_meshes.fit
    monkeypatch.setattr(link_meshes, "_PROGRESS_INTERVAL", 0.01)
    monkeypatch.setattr(link_meshes, "fit", lambda triangles: reported.wait(60.0) and fit(triangles))
    trimesh.creation.box((0.02, 0.02, 0.02)).export(tmp_path / "cube.stl")
    small, large = (shape(f'mesh filename="{tmp_path}/cube.stl" scale="{scale}"') for scale in (1, 2))
    with progress.reported_to(lambda line: lines.append(line) or reported.set()):
        _, body = body_of(mount("base", "l1", small, large, xyz="0 0 0"), mount("l1", "l2", small))
    first, second, third = (part.geometry.hulls for part in body.parts)
    assert first is third and np.ptp(second.outline) == pytest.approx(0.04, abs=1e-5)
    assert lines[0] == "Fitting meshes, once only: 0 of 2 done"


def test_the_leaves_of_a_ring_enclose_its_surface_and_leave_its_hole_free():
    ring = trimesh.creation.annulus(0.03, 0.04, 0.02, sections=24)
    tree = hulls._decompose(ring.triangles)
    ends = tree.first_vertex
    leaves = [
        ConvexHull(tree.vertices[ends[n] : ends[n + 1]], qhull_options="QJ") for n in np.flatnonzero(tree.child == 0)
    ]

    def outside(points):
        return np.min(
            [(points @ leaf.equations[:, :3].T + leaf.equations[:, 3]).max(axis=1) for leaf in leaves], axis=0
        )

    weights = np.random.default_rng(0).dirichlet((0.5, 0.5, 0.5), 20)
    assert outside((weights @ ring.triangles).reshape(-1, 3)).max() < 2 * hulls.JITTER
    assert outside(trimesh.creation.cylinder(0.028, 0.01).vertices).min() > 0.0
