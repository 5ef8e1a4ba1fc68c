"""Markers as obstacles: the scene by itself, then through a running node."""

import threading
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

import trimesh
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point
from probe import START_UP
from rig import CHAIN, START, URDF, Rig
from visualization_msgs.msg import Marker, MarkerArray

from diffik_ros.collision import cache
from diffik_ros.collision.geometry import hulls
from diffik_ros.collision.shapes import Box, Cylinder, Mesh, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.ros.convert import duration, pose_from_message
from diffik_ros.ros.drawing import scene_markers
from diffik_ros.ros.node.core.frames import Frames
from diffik_ros.ros.node.core.joint_states import JointReport, JointStates
from diffik_ros.ros.node.scene import meshes
from diffik_ros.ros.node.scene.markers import MarkerScene
from diffik_ros.ros.node.scene.meshes import MeshFitter

HOME = CHAIN.pose(START)


def marker(number, kind=Marker.SPHERE, at=(2, 0, 1), scale=(0.1, 0.1, 0.1), frame="", **fields):
    made = Marker(id=number, type=kind, **fields)
    made.header.frame_id = frame
    made.pose.position.x, made.pose.position.y, made.pose.position.z = map(float, at)
    made.scale.x, made.scale.y, made.scale.z = map(float, scale)
    return made


@pytest.fixture
def joints():
    return JointStates(CHAIN.joint_names, 1.0, "joint_states")


@pytest.fixture
def frames(joints):
    return Frames(CHAIN, joints).pose


def edit_and_wait(scene, markers, now, frames):
    """Edit the scene, and wait for the files that the markers name."""
    scene.edit(markers, now, frames)
    while scene._reading:
        time.sleep(0.001)
        scene.collect_meshes()


def names(scene):
    return [solid.name for solid in scene.solids]


def test_scales_are_diameters_and_unequal_ones_are_enclosed(frames):
    scene, scale = MarkerScene(MeshFitter()), (0.1, 0.4, 0.2)
    kinds = (Marker.SPHERE, Marker.CUBE, Marker.CYLINDER)
    scene.edit([marker(kind, kind, (1, 2, 3), scale, "base") for kind in kinds], 0.0, frames)
    sphere, box, cylinder = scene.solids
    assert isinstance(sphere, Sphere) and sphere.radius == 0.2 and sphere.center == pytest.approx([-1, -2, 3])
    assert isinstance(box, Box) and box.size.tolist() == [0.1, 0.4, 0.2] and box.pose[0, 0] == pytest.approx(-1)
    assert isinstance(cylinder, Cylinder) and (cylinder.radius, cylinder.length) == (0.2, 0.2)


def test_add_replace_delete_and_delete_all(frames):
    scene = MarkerScene(MeshFitter())
    scene.edit([marker(1), marker(2), marker(1, ns="cups"), marker(2, ns="cups"), marker(1, at=(3, 0, 0))], 0.0, frames)
    assert len(scene.solids) == 4 and scene.solids[0].center[0] == 3
    scene.edit([Marker(id=2, action=Marker.DELETE), Marker(id=9, action=Marker.DELETE)], 0.0, frames)
    assert names(scene) == ["marker 1", "marker cups/1", "marker cups/2"]
    scene.edit([Marker(ns="cups", action=Marker.DELETEALL)], 0.0, frames)
    assert names(scene) == ["marker 1"]
    scene.edit([marker(3, ns="cups"), Marker(action=Marker.DELETEALL), marker(7)], 0.0, frames)
    assert names(scene) == ["marker 7"] and not scene.problem


def test_a_lifetime_runs_from_arrival_and_through_a_clock_reset(frames):
    scene = MarkerScene(MeshFitter())
    scene.edit([marker(1, lifetime=duration(2.0)), marker(2)], 100.0, frames)
    for now, count in ((101.0, 2), (0.0, 2), (0.9, 2), (1.1, 1)):
        scene.refresh(now, frames)
        assert len(scene.solids) == count


def unturned_box():
    box = marker(5, Marker.CUBE)
    box.pose.orientation.w = 0.0
    return box


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        (marker(5, Marker.ARROW), "type 0"),
        (marker(5, Marker.MESH_RESOURCE, mesh_resource="file:///nowhere/bin.stl"), "cannot find the mesh"),
        (marker(5, Marker.TRIANGLE_LIST), "triangles: expected 1 to"),
        (marker(5, Marker.TRIANGLE_LIST, points=[Point()] * 4), "three for each"),
        (marker(5, action=1), "action 1"),
        (marker(5, scale=(0.1, 0, 0.1)), "scale"),
        (marker(5, scale=(0.1, np.nan, 0.1)), "scale"),
        (marker(5, at=(np.inf, 0, 0)), "position"),
        (marker(5, at=(1e300, 0, 0)), "at most"),
        (marker(5, frame="nowhere"), "'nowhere'"),
        (marker(5, frame="forearm_link"), "no joint state"),
        (unturned_box(), "zero quaternion"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_marker_is_reported_by_id_once_and_spoils_nothing(frames, bad, complaint):
    scene = MarkerScene(MeshFitter())
    edit_and_wait(scene, [marker(5, at=(1, 1, 1)), bad, marker(6)], 0.0, frames)
    assert names(scene) == ["marker 5", "marker 6"] and scene.solids[0].center.tolist() == [1, 1, 1]
    assert scene.problem.startswith("marker 5: ") and complaint in scene.problem
    assert scene.take_report() == scene.problem
    edit_and_wait(scene, [bad], 0.0, frames)
    scene.refresh(0.1, frames)
    assert not scene.take_report() and scene.problem
    scene.edit([marker(5)], 0.2, frames)
    assert not scene.problem


def test_markers_wait_for_their_frame_and_follow_it_only_if_locked(frames, joints):
    scene = MarkerScene(MeshFitter())
    scene.edit([marker(n, at=(0, 0, 0), frame="tool0", frame_locked=bool(n)) for n in (0, 1)], 0.0, None)
    assert not scene.solids
    for now, q in ((0.0, START), (1.0, START + 0.1)):
        joints.update(JointReport(CHAIN.joint_names, q), now)
        joints.judge(True)
        scene.refresh(now, frames)
    assert scene.solids[0].center == pytest.approx(HOME[:3, 3])
    assert scene.solids[1].center == pytest.approx(CHAIN.pose(START + 0.1)[:3, 3])


def test_a_mesh_is_its_box_until_another_process_has_fitted_it(probe, frames, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "diffik_ros/bodies")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(hulls, "_decompose", None)  # not in this process
    trimesh.creation.box((20, 40, 60)).export(tmp_path / "part.stl")
    part = marker(1, Marker.MESH_RESOURCE, scale=(0.001,) * 3, mesh_resource=f"file://{tmp_path}/part.stl", text="part")
    scene = MarkerScene(MeshFitter())
    edit_and_wait(scene, [part], 0.0, frames)
    assert scene.solids[0].size == pytest.approx([0.02, 0.04, 0.06], abs=1e-5) and scene.is_fitting([("", 1)])
    probe.until(lambda: scene.refresh(0.0, frames) or not scene.is_fitting([("", 1)]), lambda: "the fit", START_UP)
    part.pose.position.z = 3.0
    edit_and_wait(scene, [part], 0.0, frames)
    (mesh,) = scene.solids
    assert isinstance(mesh, Mesh) and mesh.name == "part" and mesh.pose[2, 3] == 3.0 and not scene.problem


def test_a_mesh_file_is_not_read_in_the_tick(frames, tmp_path, monkeypatch):
    slow_disk, box = threading.Event(), trimesh.creation.box((1, 1, 1))
    box.export(tmp_path / "part.stl")
    monkeypatch.setattr(meshes, "read_triangles", lambda path: slow_disk.wait(30) and box.triangles)
    monkeypatch.setattr(MeshFitter, "mesh", lambda *_: None)
    part = marker(1, Marker.MESH_RESOURCE, mesh_resource=f"file://{tmp_path}/part.stl")
    scene = MarkerScene(MeshFitter())
    scene.edit([part, marker(2)], 0.0, frames)
    scene.collect_meshes()
    assert names(scene) == ["marker 2"] and scene.awaits_mesh
    slow_disk.set()
    edit_and_wait(scene, [], 0.0, frames)
    assert names(scene) == ["marker 1", "marker 2"] and not scene.awaits_mesh


def test_a_large_mesh_file_is_parsed_by_another_process(tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "read_triangles", None)
    ball = trimesh.creation.icosphere(5)
    ball.export(tmp_path / "ball.stl")
    surface = meshes.MeshReader().read(f"file://{tmp_path}/ball.stl", np.full(3, 0.1)).result()
    np.testing.assert_allclose(surface.triangles, 0.1 * ball.triangles, atol=1e-7)


def test_a_large_mesh_is_drawn_coarser():
    ball = Mesh(np.eye(4), trimesh.creation.icosphere(4, 0.05).triangles)
    drawn = np.array([(at.x, at.y, at.z) for at in scene_markers([ball], [], CHAIN, np.eye(4)).markers[1].points])
    assert 500 < len(drawn) / 3 <= 2000 < len(ball.triangles)
    assert np.linalg.norm(drawn, axis=1) == pytest.approx(0.05, abs=0.008)


@pytest.fixture(scope="module")
def shared(ros):
    with Rig(avoid_collisions=True, floor=True, floor_height=-0.01) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    for topic in ("held_objects", "obstacles"):
        shared.publish(topic, MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
    shared.until(lambda: shared.status["obstacles"] == "1" and not shared.status["obstacle_problem"])
    return shared.reset()


def test_a_wall_blocks_by_name_until_its_lifetime_is_over(rig):
    goal = pose_from_rpy((0, 0, -0.2), (0, 0, 0)) @ HOME
    slab = {"kind": Marker.CUBE, "at": goal[:3, 3], "scale": (0.5, 0.5, 0.2), "ns": "table"}
    rig.edit(marker(3, **slab))
    rig.until(lambda: rig.status["obstacles"] == "2")
    outcome = rig.go(goal)
    assert outcome.startswith("blocked collision") and "marker table/3" in outcome
    assert CHAIN.pose(rig.arm.q)[2, 3] > goal[2, 3] + 0.1
    rig.edit(marker(3, **slab, lifetime=duration(0.2)))
    rig.until(lambda: rig.status["obstacles"] == "1")
    rig.until_silent()
    rig.assert_stays()
    assert rig.go(goal) == "reached"


def test_the_tool_goes_into_a_bin_that_is_a_mesh_and_not_through_its_bottom(rig):
    with Client(name=f"{rig.namespace}/diffik") as client:
        assert client.set_obstacles([Mesh(pose_from_rpy(HOME[:3, 3] - (0, 0, 0.05), (0, 0, 0)), tray(), "bin")], 60.0)
    assert rig.go(pose_from_rpy((0, 0, -0.04), (0, 0, 0)) @ HOME) == "reached"
    assert "obstacle 'bin'" in rig.go(pose_from_rpy((0, 0, -0.08), (0, 0, 0)) @ HOME)


def tray():
    """Open above, 0.3 m wide and 6 cm deep."""
    box = trimesh.creation.box((0.3, 0.3, 0.06))
    return box.triangles[box.face_normals[:, 2] < 0.5]


def test_what_is_held_is_kept_clear_until_it_is_ignored_or_put_down(rig):
    active = rig.probe.record(MarkerArray, "diffik/active_obstacles", qos.LATCHED)
    rig.edit(marker(1, Marker.CUBE, HOME[:3, 3] - (0, 0, 0.25), (0.4, 0.4, 0.1), text="table"))
    cup = marker(1, at=HOME[:3, 3] - (0, 0, 0.1), frame="base_link", text="cup")
    rig.publish("held_objects", MarkerArray(markers=[cup]))
    rig.until(lambda: active and [part.ns for part in active[-1].markers[1:]] == ["obstacles", "floor", "held"])
    drawn = active[-1].markers[-1]
    assert drawn.header.frame_id == "tool0" and drawn.pose.position.z == pytest.approx(0.1, abs=0.01)
    low = pose_from_rpy((0, 0, -0.06), (0, 0, 0)) @ HOME
    assert "held object 'cup' and obstacle 'table'" in rig.go(low)
    assert rig.set(ignored_pairs=["cup:table"]).successful and rig.go(low) == "reached"
    assert rig.set(ignored_pairs=["cup:floor"]).successful
    lower = pose_from_rpy((0, 0, -0.02), (0, 0, 0)) @ low
    assert "held object 'cup'" in rig.go(lower)
    with Client(name=f"{rig.namespace}/diffik") as client:
        rig.publish("held_objects", MarkerArray(markers=[Marker(id=1, action=Marker.DELETE)]))
        rig.until(lambda: len(active[-1].markers) == 3)
        assert rig.go(lower) == "reached"
        refused = client.set_held_objects([Sphere((0, 0, 0), 0.01)] * 33)
        assert "held marker client/33: there are already 32" in refused.reason


def test_the_257th_obstacle_and_a_malformed_one_are_reported_by_id(rig):
    rig.edit(marker(900, Marker.ARROW), *(marker(number) for number in range(257)))
    rig.until(lambda: rig.status["obstacles"] == "257")  # with the floor
    assert "marker 256: there are already 256" in rig.status["obstacle_problem"]
    rig.until(lambda: "marker 256" in rig.process.output and "marker 900: type 0" in rig.process.output)
    assert rig.status["state"] == "idle"


def test_obstacles_and_capsules_are_drawn(rig):
    active = rig.probe.record(MarkerArray, "diffik/active_obstacles", qos.LATCHED)
    capsules = rig.probe.record(MarkerArray, "diffik/capsules", qos.LATCHED)
    rig.edit(marker(1, Marker.CYLINDER, (2, 0, 1), (0.1, 0.1, 0.5), "base"))
    rig.until(lambda: capsules and active and len(active[-1].markers) == 3)
    clear, cylinder, floor = active[-1].markers
    assert clear.action == Marker.DELETEALL and floor.ns == "floor" and floor.pose.position.z < -0.01
    assert cylinder.header.frame_id == "base_link" and cylinder.scale.z == 0.5
    assert cylinder.pose.position.x == pytest.approx(-2)

    drawn = capsules[-1].markers[1:]
    assert {"upper_arm_link", "forearm_link"} <= {part.header.frame_id for part in drawn} <= set(CHAIN.robot.links)
    tubes = [index for index, part in enumerate(drawn) if part.type == Marker.CYLINDER]
    assert tubes
    for index in tubes:  # each ends in the two spheres before it
        start, end, tube = (pose_from_message(part.pose) for part in drawn[index - 2 : index + 1])
        assert tube[:3, 2] * drawn[index].scale.z == pytest.approx(end[:3, 3] - start[:3, 3], abs=1e-9)


def test_geometry_that_cannot_be_read_is_a_warning_that_names_the_file(rig):
    text = URDF.read_text()
    rig.describe(text.replace("<sphere ", '<mesh filename="package://nowhere/shoulder.stl" '))
    rig.until(lambda: "shoulder.stl" in rig.status["obstacle_problem"], START_UP)
    assert "link_radius" in rig.status["obstacle_problem"] and rig.statuses[-1].level == DiagnosticStatus.WARN
    rig.describe(text)
    rig.until(lambda: rig.status["state"] == "idle" and not rig.status["obstacle_problem"], START_UP)
