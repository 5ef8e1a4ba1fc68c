"""The view's server, drawing and text, without a browser or ROS."""

import http.client
import http.server
import math
import sys
import threading
import types

import numpy as np
import pytest

pytest.importorskip("viser")

import trimesh
import viser
from browser import open_page
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.robot import Joint
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf
from diffik_ros.sim.options import portable_description
from diffik_ros.user_packages import packages_folder
from diffik_ros.viewer.readout import joints_html, status_html
from diffik_ros.viewer.robot_model import RobotModel
from diffik_ros.viewer.server import local_server
from diffik_ros.viewer.shapes import pose_along

MESHED = """
<robot name="meshed">
  <link name="base"><visual><geometry><mesh filename="meshes/base.stl"/></geometry></visual></link>
  <link name="arm"><visual><geometry><mesh filename="package://gone/arm.stl"/></geometry></visual></link>
  <link name="tool"/>
  <joint name="turn" type="continuous"><parent link="base"/><child link="arm"/><axis xyz="0 0 1"/></joint>
  <joint name="mount" type="fixed"><parent link="arm"/><child link="tool"/><origin xyz="0.5 0 0"/></joint>
</robot>
"""


@pytest.fixture(scope="module")
def server():
    with local_server(0) as started:
        yield started


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 200), ("localhost", 200), ("arm.example", 403)])
def test_the_page_is_served_only_under_this_machines_names(server, host, status):
    assert server.get_host() == "127.0.0.1"
    connection = http.client.HTTPConnection("127.0.0.1", server.get_port())
    connection.request("GET", "/", headers={"Host": f"{host}:{server.get_port()}"})
    assert connection.getresponse().status == status
    connection.close()


@pytest.mark.parametrize("origin", ["https://site.example", "http://127.0.0.1:1", "null"])
def test_a_page_from_elsewhere_cannot_connect(server, origin):
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://127.0.0.1:{server.get_port()}", origin=origin)


@pytest.mark.parametrize("in_venv", [True, False])
def test_a_viser_that_cannot_be_guarded_is_refused_with_a_cure_that_suits_the_install(monkeypatch, in_venv):
    unguarded = types.SimpleNamespace(stop=lambda: None)
    monkeypatch.setattr("diffik_ros.viewer.server._LocalServer", lambda **_: unguarded)
    monkeypatch.setattr(sys, "base_prefix", "/another" if in_venv else sys.prefix)
    with pytest.raises(DiffikError, match="-m pip install viser==") as raised, local_server(0):
        pass
    assert (str(packages_folder()) in str(raised.value)) != in_venv


@pytest.fixture
def other_site(server):
    """The address of a page on another port, which frames a page of its own and then the view."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            frames = f'<iframe src="/own"></iframe><iframe src="http://127.0.0.1:{server.get_port()}/"></iframe>'
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(frames.encode() if self.path == "/" else b"framed")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        threading.Thread(target=site.serve_forever).start()
        yield f"http://127.0.0.1:{site.server_port}/"
        site.shutdown()


def test_a_browser_does_not_show_the_view_in_another_sites_frame(server, other_site):
    with open_page(other_site) as (page, requested):  # it returns once both frames have loaded or failed
        own, view = page.main_frame.child_frames
        assert own.inner_text("body") == "framed"
        assert f"http://127.0.0.1:{server.get_port()}/" in requested
        assert view.evaluate("location.protocol") == "chrome-error:"


def test_its_own_page_can_connect(server):
    here = f"127.0.0.1:{server.get_port()}"
    with connect(f"ws://{here}", origin=f"http://{here}", subprotocols=[f"viser-v{viser.__version__}"]) as socket:
        assert socket.recv(60)


def test_meshes_are_found_from_the_simulators_description_or_replaced_by_sticks(server, tmp_path):
    (tmp_path / "meshes").mkdir()
    trimesh.creation.box().export(tmp_path / "meshes/base.stl")
    (tmp_path / "arm.urdf").write_text(MESHED)
    robot = parse_urdf(portable_description(read_urdf(tmp_path / "arm.urdf")))
    model = RobotModel(server.scene, robot)
    model.show(robot.link_poses({"turn": math.pi / 2}))
    find = server.scene.get_handle_by_name
    assert len(find("/robot/0/shape0").faces) == 12
    assert find("/robot/1/rod0").height == 0.5
    assert "package://gone/arm.stl" in model.problem
    np.testing.assert_allclose(find("/robot/2").position, [0.0, 0.5, 0.0], atol=1e-9)


def test_a_collada_mesh_keeps_its_own_colours(server, tmp_path):
    pytest.importorskip("collada")
    (tmp_path / "meshes").mkdir()
    trimesh.creation.box().export(tmp_path / "meshes/base.dae")
    RobotModel(server.scene, parse_urdf(MESHED.replace("base.stl", "base.dae"), tmp_path))
    assert server.scene.get_handle_by_name("/robot/0/shape0").glb_data.startswith(b"glTF")


@pytest.mark.parametrize("direction", [(0, 0, 1), (0, 0, -2), (1, 0, 0), (0.3, -0.2, 0.1)])
def test_a_rod_lies_along_its_direction(direction):
    rotation = pose_along(np.zeros(3), np.array(direction, dtype=float))[:3, :3]
    assert np.linalg.det(rotation) == pytest.approx(1.0)
    np.testing.assert_allclose(np.cross(rotation[:, 2], direction), 0.0, atol=1e-12)


def test_the_status_gives_its_reason_as_text():
    status = {"state": "blocked", "reason": "collision: <b>", "position_error": "0.0123", "orientation_error": "0"}
    html = status_html(status)
    assert "collision: &lt;b&gt;" in html
    assert "12.3 mm" in html
    assert "nan" not in status_html({"state": "waiting", "position_error": "nan", "smallest_singular_value": "nan"})


@pytest.mark.parametrize(
    ("joint", "position", "shown"),
    [
        (Joint("j", "revolute", "a", "b", lower=-1.0, upper=3.0), 0.0, ["0.0°", "left:25.0%", "#1c7ed6"]),
        (Joint("j", "prismatic", "a", "b", lower=0.0, upper=0.2), 0.21, ["210.0 mm", "left:100.0%", "#c92a2a"]),
        (Joint("j", "continuous", "a", "b"), 2.5 * math.pi, ["450.0°", "left:75.0%", "∞"]),
    ],
)
def test_a_joint_is_shown_against_its_limits(joint, position, shown):
    html = joints_html([joint], {"j": position})
    assert [text for text in shown if text not in html] == []
