import math

import numpy as np
import pytest

from diffik_ros.collision import Box, Cylinder, Floor, Mesh, Sphere
from diffik_ros.errors import InputError


@pytest.mark.parametrize(
    ("shape", "arguments", "name"),
    [
        (Sphere, ([0, 0], 1), "center"),
        (Sphere, ([0, 0, math.nan], 1), "center"),
        (Sphere, ([0, 0, 1e200], 1), "center"),
        (Sphere, ([0, 0, 0], 0), "radius"),
        (Sphere, ([0, 0, 0], 1, 7), "name"),
        (Box, (2 * np.eye(4), [1, 1, 1]), "pose"),
        (Box, (np.eye(4), [1, -1, 1]), "size"),
        (Cylinder, (np.eye(4), 1, math.inf), "length"),
        (Mesh, (np.eye(4), np.zeros((0, 3, 3))), "triangles"),
        (Mesh, (np.eye(4), np.zeros((4, 3))), "triangles"),
        (Mesh, (np.eye(4), [500 * np.eye(3)]), "triangles.*scale to metres"),
        (Floor, ("low",), "height"),
    ],
)
def test_bad_values_are_refused_by_name(shape, arguments, name):
    with pytest.raises(InputError, match=f"^{name}"):
        shape(*arguments)


def test_a_shape_cannot_change_once_checked():
    center = np.array([1.0, 2.0, 3.0])
    sphere = Sphere(center, 0.5)
    center[0] = math.nan
    assert sphere.center.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="read-only"):
        sphere.center[0] = math.nan
    with pytest.raises(AttributeError):
        sphere.radius = -1
