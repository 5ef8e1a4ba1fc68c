"""STL, COLLADA and OBJ, read without trimesh."""

import re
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


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.obj", lambda: "v x x x\n" + "f 1 1 1\n" * 1_000_001),
        ("a.obj", lambda: "v x x x\n\tf" + " 1" * 1_000_003),
        ("a.stl", lambda: "solid\n" + "vertex " * 3_000_003),
        ("a.dae", lambda: re.sub(r"<(triangles|polylist)[^>]*>", r'<\1 count="1000001">', collada())),
    ],
    ids=["obj", "one polygon", "text stl", "collada"],
)
def test_too_many_triangles_are_refused_before_any_number_is_parsed(read, name, make):
    with pytest.raises(UrdfError, match="over 1000000 triangles; use a simpler mesh"):
        read(name, make())


@pytest.mark.parametrize("name", ["a.stl", "a.ply"])
def test_a_file_of_any_format_is_refused_by_its_size(tmp_path, name):
    with open(tmp_path / name, "wb") as file:
        file.truncate(2**27 + 1)
    with pytest.raises(UrdfError, match="over 128 MB"):
        read_triangles(tmp_path / name)


@pytest.mark.parametrize(
    ("distro", "top"), [("", (1, 2, 3)), ("kilted", (1, 2, 3)), ("lyrical", (1, 0, 2)), ("rolling", (1, 0, 2))]
)
def test_gltf_is_turned_as_this_distributions_rviz_turns_it(tmp_path, monkeypatch, distro, top):
    pytest.importorskip("trimesh").creation.box(bounds=[(0, 0, 0), (1, 2, 3)]).export(tmp_path / "a.glb")
    monkeypatch.setenv("ROS_DISTRO", distro)
    assert read_triangles(tmp_path / "a.glb").max(axis=(0, 1)) == pytest.approx(top)


def test_other_formats_need_trimesh(read):
    with pytest.raises(MissingDependency, match=r"a\.ply.*diffik install trimesh"):
        read("a.ply", "ply")
