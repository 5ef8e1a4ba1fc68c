"""STL, COLLADA and OBJ, read without trimesh."""

import sys

import numpy as np
import pytest
from mesh_files import CUBES, binary_stl, collada, obj, text_stl

from diffik_ros.errors import MissingDependency, UrdfError
from diffik_ros.kinematics.urdf.meshes import read_triangles


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    monkeypatch.setitem(sys.modules, "collada", None)

    def read(name, data):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_triangles(tmp_path / name)

    return read


def bounds_and_volume(triangles):
    return *triangles.min(axis=(0, 1)), *triangles.max(axis=(0, 1)), np.linalg.det(triangles + 7).sum() / 6


@pytest.mark.parametrize("name", CUBES)
def test_every_form_gives_the_cube(read, name):
    triangles = read(name, CUBES[name])
    assert triangles.shape == (12, 3, 3)
    assert bounds_and_volume(triangles) == pytest.approx((0, 0, 0, 1, 1, 1, 1))


def test_a_collada_scene_places_its_parts(read):
    inner = '<node><matrix>1 0 0 5 0 1 0 0 0 0 1 0 0 0 0 1</matrix><instance_node url="#part"/></node>'
    node = f"<translate>0 0 10</translate><rotate>0 0 2 90</rotate><scale>1 2 -3</scale>{inner}"
    found = bounds_and_volume(read("a.dae", collada(node=node, metres="0,1")))
    assert found == pytest.approx((-0.2, 0.5, 0.7, 0.0, 0.6, 1.0, 0.006))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.stl", binary_stl()[:-60], "cut short.*export it again"),
        ("a.stl", text_stl().rpartition("facet normal")[0], "cut short"),
        ("a.stl", text_stl().replace("1 1 1", "1 nan 1"), "not finite"),
        ("a.stl", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull$"),
        ("a.obj", obj(first=0), "a vertex that it does not have"),
        ("a.obj", obj().replace("v 1 1 1", "v 1 1,5 1"), "1,5"),
        ("a.dae", collada(node='<instance_node url="#top"/>'), "holds itself"),
        ("a.dae", collada(node='<instance_geometry url="#ball"/>'), "#ball"),
        ("a.dae", collada(node=""), "no triangles"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_faulty_file_is_named_with_its_fault(read, name, data, message):
    with pytest.raises(UrdfError, match=f"{name}: .*{message}"):
        read(name, data)


def test_other_formats_need_trimesh(read):
    with pytest.raises(MissingDependency, match=r"a\.ply.*pip install trimesh"):
        read("a.ply", "ply")
