"""Markers as obstacles: the scene by itself, then through a running node."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rig import CHAIN, START, Rig
from visualization_msgs.msg import Marker, MarkerArray

from diffik_ros.collision.shapes import Box, Cylinder, Sphere
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.ros import qos
from diffik_ros.ros.convert import duration, pose_from_message
from diffik_ros.ros.node.frames import Frames, Transforms
from diffik_ros.ros.node.joint_states import JointStates
from diffik_ros.ros.node.obstacles import Scene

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
def frames(probe, joints):
    return Frames(CHAIN, joints, Transforms(probe))


def names(scene):
    return [solid.name for solid in scene.solids]


def test_scales_are_diameters_and_unequal_ones_are_enclosed(frames):
    scene, scale = Scene(), (0.1, 0.4, 0.2)
    kinds = (Marker.SPHERE, Marker.CUBE, Marker.CYLINDER)
    scene.edit([marker(kind, kind, (1, 2, 3), scale, "base") for kind in kinds], 0.0, frames)
    sphere, box, cylinder = scene.solids
    assert isinstance(sphere, Sphere) and sphere.radius == 0.2 and sphere.center == pytest.approx([-1, -2, 3])
    assert isinstance(box, Box) and box.size.tolist() == [0.1, 0.4, 0.2] and box.pose[0, 0] == pytest.approx(-1)
    assert isinstance(cylinder, Cylinder) and (cylinder.radius, cylinder.length) == (0.2, 0.2)


def test_add_replace_delete_and_delete_all(frames):
    scene = Scene()
    scene.edit([marker(1), marker(2), marker(1, ns="cups"), marker(2, ns="cups"), marker(1, at=(3, 0, 0))], 0.0, frames)
    assert len(scene.solids) == 4 and scene.solids[0].center[0] == 3
    scene.edit([Marker(id=2, action=Marker.DELETE), Marker(id=9, action=Marker.DELETE)], 0.0, frames)
    assert names(scene) == ["marker 1", "marker cups/1", "marker cups/2"]
    scene.edit([Marker(ns="cups", action=Marker.DELETEALL)], 0.0, frames)
    assert names(scene) == ["marker 1"]
    scene.edit([marker(3, ns="cups"), Marker(action=Marker.DELETEALL), marker(7)], 0.0, frames)
    assert names(scene) == ["marker 7"] and not scene.problem


def test_a_lifetime_runs_from_arrival_and_through_a_clock_reset(frames):
    scene = Scene()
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
        (marker(5, Marker.MESH_RESOURCE), "type 10"),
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
    scene = Scene()
    scene.edit([marker(5, at=(1, 1, 1)), bad, marker(6)], 0.0, frames)
    assert names(scene) == ["marker 5", "marker 6"] and scene.solids[0].center.tolist() == [1, 1, 1]
    assert scene.problem.startswith("marker 5: ") and complaint in scene.problem
    assert scene.take_report() == scene.problem
    scene.edit([bad], 0.0, frames)
    scene.refresh(0.1, frames)
    assert not scene.take_report() and scene.problem
    scene.edit([marker(5)], 0.2, frames)
    assert not scene.problem


def test_markers_wait_for_their_frame_and_follow_it_only_if_locked(frames, joints):
    scene = Scene()
    scene.edit([marker(n, at=(0, 0, 0), frame="tool0", frame_locked=bool(n)) for n in (0, 1)], 0.0, None)
    assert not scene.solids
    for now, q in ((0.0, START), (1.0, START + 0.1)):
        joints.update(CHAIN.joint_names, q, now)
        scene.refresh(now, frames)
    assert scene.solids[0].center == pytest.approx(HOME[:3, 3])
    assert scene.solids[1].center == pytest.approx(CHAIN.pose(START + 0.1)[:3, 3])


@pytest.fixture(scope="module")
def shared(ros):
    with Rig(avoid_collisions=True, floor=True, floor_height=-0.01) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.edit(Marker(action=Marker.DELETEALL))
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
