"""What the view draws of the node's messages, in a real viser scene."""

from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("viser")

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.resources import share_path
from diffik_ros.ros.preview import Way
from diffik_ros.sim.options import OWN_ARM, OWN_START
from diffik_ros.viewer.force import ForceArrow
from diffik_ros.viewer.objects import SceneObjects
from diffik_ros.viewer.overlays import Overlays
from diffik_ros.viewer.preview import PreviewLine
from diffik_ros.viewer.robot_model import RobotModel
from diffik_ros.viewer.server import local_server

CHAIN = Chain.from_urdf(share_path(OWN_ARM))


@pytest.fixture(scope="module")
def scene():
    with local_server(0) as server:
        yield server.scene


def marker(kind, link, **fields):
    return Marker(type=kind, header=Header(frame_id=link), scale=Vector3(x=2.0, y=2.0, z=2.0), **fields)


@pytest.mark.parametrize("force", [[0.0, 0.0, -10.0], [0.0, 0.0, 10.0], [6.0, -8.0, 0.0]])
def test_the_force_is_an_arrow_to_the_tool_point(scene, force):
    arrow = ForceArrow(scene, "/tool", size=1.0)
    arrow.show(force)
    shaft, *barbs = arrow.lines.points
    assert arrow.lines.visible and shaft == pytest.approx(np.array([force, (0, 0, 0)]) / -100)
    assert all((end - start) @ force > 0.0 for start, end in barbs)
    for unseen in ([0.1, 0.0, 0.0], []):
        arrow.show(unseen)
        assert not arrow.lines.visible


def test_meshes_stand_in_the_base_and_held_objects_ride_on_the_tool(scene):
    model = RobotModel(scene, CHAIN.robot)
    objects = SceneObjects(scene, model)
    sheet = marker(Marker.TRIANGLE_LIST, CHAIN.base, points=[Point(), Point(x=1.0), Point(y=1.0)])
    objects.show([sheet, marker(Marker.CUBE, CHAIN.tip, ns="held")])

    def drawn(link, number):
        return scene.get_handle_by_name(f"{model.path_of(link)}/object{number}")

    assert drawn(CHAIN.base, 1).vertices.max() == 2.0
    assert drawn(CHAIN.tip, 2).color != drawn(CHAIN.base, 1).color

    objects.show([sheet, marker(Marker.CUBE, "table")])
    assert drawn(CHAIN.base, 1) and not drawn(CHAIN.tip, 2)
    assert "no link 'table'" in objects.problem


def test_the_ellipsoid_is_that_of_the_tools_point(scene):
    q, offset = np.array(OWN_START), pose_from_rpy((0.1, 0.0, 0.3), (0.0, 0.0, 0.0))
    Overlays(scene, 1.0).show(np.eye(4), CHAIN.pose(q), offset, CHAIN.jacobian(q), trail=True, ellipsoid=True)
    point, *nudged = [(CHAIN.pose(q + step) @ offset)[:3, 3] for step in [np.zeros(6), *(1e-6 * np.eye(6))]]
    speeds = np.linalg.svd((np.array(nudged) - point) / 1e-6, compute_uv=False)
    ellipsoid = scene.get_handle_by_name("/base/ellipsoid")
    np.testing.assert_allclose(ellipsoid.position, point, atol=1e-6)
    np.testing.assert_allclose(np.array(ellipsoid.scale) / ellipsoid.scale[0], speeds / speeds[0], atol=1e-2)


def test_a_way_is_coloured_by_its_outcome(scene):
    previewer, points = SimpleNamespace(), np.array([(0.0, 0.0, 0.0), (0.1, 0.0, 0.0), (0.2, 0.1, 0.0)])
    preview = PreviewLine(scene, previewer, 1.0)
    line, rest = map(scene.get_handle_by_name, ["/base/way", "/base/rest"])

    def show(state, reason, points):
        previewer.result = Way(np.eye(4), state, reason, 1.25, np.zeros((len(points), 6)), points)
        preview.update()
        red, green, _ = line.colors
        return line.visible, rest.visible, green > red

    assert show("reached", "", points) == (True, False, True)
    np.testing.assert_allclose(line.points[:, 1], points[1:])
    assert show("blocked", "reach: too far", points) == (True, True, False)
    assert preview.text == "Preview: blocked after 1.2 s. reach: too far"
    assert show("unavailable", "no node", points[:0])[:2] == (False, False)


def test_the_simulators_cube_is_drawn_once_and_then_moved(scene):
    model = RobotModel(scene, CHAIN.robot)
    objects = SceneObjects(scene, model)
    cube = marker(Marker.CUBE, CHAIN.base, ns="cube")
    for height in (0.1, 0.3):
        cube.pose.position.z = height
        objects.show_cube(cube)
        assert scene.get_handle_by_name(f"{model.path_of(CHAIN.base)}/object1").position[2] == pytest.approx(height)
