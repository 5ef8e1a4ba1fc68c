"""A robot or a scene with more shapes than fit is refused."""

import numpy as np
import pytest
from bodies import ball, body_of, gauge_of
from descriptions import mount

from diffik_ros import Floor, Sphere
from diffik_ros.errors import InputError


def test_more_than_fits_is_refused_and_changes_nothing():
    beads = [ball(0.001, f"0 0 {height}") for height in np.linspace(0.05, 0.15, 600)]
    gauge = gauge_of(mount("base", "l1", *beads))
    gauge.replace([Floor(-1.0)])
    with pytest.raises(InputError, match="pairs of shapes, and 131072 fit"):
        gauge.replace([Sphere((3, 0, 0), 0.1)] * 256)
    assert "floor:l1" in gauge.checked()


def test_too_many_shapes_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr("diffik_ros.collision.model.parts.fit_meshes", lambda *_: pytest.fail("it read the shapes"))
    with pytest.raises(InputError, match="2049 shapes, and 2048 fit"):
        body_of(mount("base", "l1", ball(0.001) * 2049))
