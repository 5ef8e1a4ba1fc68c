"""Xacro, packages and meshes: what a description draws from other files."""

import logging
import sys

import numpy as np
import pytest
import trimesh
from descriptions import mount, robot, shape

from diffik_ros.errors import MissingDependency, UrdfError
from diffik_ros.kinematics.urdf import read_urdf
from diffik_ros.kinematics.urdf.meshes import load_mesh, load_triangles

MACROS = f'<robot><xacro:macro name="part" params="z">{mount("base", "l1", xyz="0 0 ${2 * z}")}</xacro:macro></robot>'
MAIN = robot(
    '<xacro:arg name="z" default="0.1"/><xacro:include filename="$(find parts)/macros.xacro"/>',
    '<xacro:include filename="absent.xacro" optional="true"/><xacro:part z="$(arg z)"/>',
)


@pytest.fixture(autouse=True)
def no_ros(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    monkeypatch.delenv("ROS_PACKAGE_PATH", raising=False)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("package", "main", "variable", "entry"),
    [
        ("install/share/parts", "home", "AMENT_PREFIX_PATH", "install"),
        ("far/parts", "home", "ROS_PACKAGE_PATH", "far"),
        ("far/repo/renamed", "home", "ROS_PACKAGE_PATH", "far"),
        ("parts-main", "parts-main/urdf", None, None),
        ("parts", "arm/urdf", None, None),
        ("src/vendor/parts", "src/arm/urdf", None, None),
    ],
)
def test_xacro_finds_packages(tmp_path, monkeypatch, package, main, variable, entry):
    write(tmp_path / package / "package.xml", "<package><name>parts</name></package>")
    write(tmp_path / package / "macros.xacro", MACROS.encode("utf-16"))
    if variable:
        monkeypatch.setenv(variable, str(tmp_path / entry))
    path = write(tmp_path / main / "arm.urdf.xacro", MAIN)
    assert read_urdf(path).joints["to_l1"].origin[2, 3] == 0.2
    assert read_urdf(path, {"z": "0.4"}).joints["to_l1"].origin[2, 3] == 0.8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MAIN, "failed: cannot find the package 'parts'.*ROS_PACKAGE_PATH"),
        (robot(mount("base", "l1", xyz="$(arg where)")), "where.*name:=value"),
        (robot(mount("base", "l1", xyz="${height}")), "height"),
        (robot('<xacro:include filename="absent.xacro"/>'), "absent.xacro"),
        (robot('<xacro:include filename="entities.xacro"/>'), "entities.xacro.*declares XML entities"),
        (robot('<xacro:include filename="arm.xacro"/>'), "recursion"),
        (MACROS, "only defines macros"),
    ],
    ids=lambda value: value[-20:],
)
def test_xacro_errors_name_the_cause(tmp_path, text, message):
    write(tmp_path / "entities.xacro", '<!DOCTYPE robot [<!ENTITY a "b">]><robot/>')
    with pytest.raises(UrdfError, match=message):
        read_urdf(write(tmp_path / "arm.xacro", text))


def test_an_argument_that_the_file_does_not_have_is_named(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("diffik_ros"), "propagate", True)  # importing ROS's launch turns it off
    path = write(tmp_path / "arm.xacro", robot('<xacro:arg name="model" default="a"/>', mount("base", "$(arg link)")))
    assert read_urdf(path, {"model": "b", "link": "l1"}).notes == ()
    (note,) = read_urdf(path, {"modle": "b", "link": "l1"}).notes
    assert "'modle'" in note and "did you mean 'model'" in note and caplog.messages == [note]


def test_without_xacro_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xacro", None)
    with pytest.raises(MissingDependency, match="pip install xacro"):
        read_urdf(write(tmp_path / "arm.xacro", MAIN))


def mesh_named(tmp_path, filename, scale="1 1 1", load=load_mesh):
    text = robot(mount("base", "l1", shape(f'mesh filename="{filename}" scale="{scale}"')))
    parsed = read_urdf(write(tmp_path / "arm/urdf/arm.urdf", text))
    return load(parsed.links["l1"].collisions[0], parsed)


@pytest.mark.parametrize(
    "prefix",
    ["package://arm/", "package://renamed/", "file://{}/arm/", "{}/arm/", "../", "", "..\\", "file://$(find arm)/"],
)
def test_meshes_are_found_and_scaled(tmp_path, prefix):
    write(tmp_path / "arm/meshes/a box.STL", trimesh.creation.box([1, 2, 3]).export(file_type="stl"))
    named = tmp_path, prefix.format(tmp_path) + "meshes/a box.STL", "0.1 -0.1 2"
    for triangles in (mesh_named(*named).triangles, mesh_named(*named, load_triangles)):
        assert np.ptp(triangles, axis=(0, 1)) == pytest.approx([0.1, 0.2, 6])
        assert np.linalg.det(triangles).sum() > 0  # they face outward


def test_collada_units_are_applied(tmp_path):
    pytest.importorskip("collada")
    text = trimesh.creation.box([100, 200, 300]).export(file_type="dae")
    write(tmp_path / "arm/box.dae", text.replace(b"<up_axis>", b'<unit name="mm" meter="0.001"/><up_axis>'))
    assert np.allclose(mesh_named(tmp_path, "../box.dae").extents, [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("filename", "message"),
    [
        ("package://nowhere/a.stl", "cannot find the package 'nowhere'"),
        ("absent.stl", "cannot find the mesh 'absent.stl'"),
        ("ftp:///a.stl", "expected package://"),
        ("broken.stl", "broken.stl.*export it again"),
    ],
)
def test_mesh_errors_name_the_cause(tmp_path, filename, message):
    write(tmp_path / "arm/urdf/broken.stl", "not a mesh")
    with pytest.raises(UrdfError, match=message):
        mesh_named(tmp_path, filename)
