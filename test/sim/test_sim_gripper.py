"""The simulator's gripper and cube, stepped without ROS."""

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("xacro")

from diffik_ros import Chain, solve
from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_distance
from diffik_ros.resources import share_path
from diffik_ros.sim.arm import SimulatedArm
from diffik_ros.sim.controllers import SimulatedControllers
from diffik_ros.sim.engine import TIMESTEP
from diffik_ros.sim.options import OWN_ARM, OWN_ARM_WITH_GRIPPER, OWN_START, SimulatorOptions

SIZE = 0.04  # m, of the default cube
LIFT = 0.05  # m


def simulate(**given):
    options = SimulatorOptions(**given)
    return SimulatedControllers(SimulatedArm(*options.load(), options))


def ramp(controllers, goal, seconds=0.6):
    """Move the setpoints smoothly, and let the arm settle."""
    start = controllers.setpoint
    for share in 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, round(seconds / TIMESTEP))):
        controllers.forward("position", start + share * (np.array(goal) - start))
        controllers.advance(1)
    controllers.advance(100)


class Pick:
    """An arm at the posture `start`, whose open gripper points down at a cube. `offset` is the cube's from the tip."""

    def __init__(self, chain, start, offset, size=SIZE, **given):
        self.chain = chain
        self.start = start
        pose = chain.pose(start)
        self.centre = pose[:3, 3] + offset
        pose[2, 3] += LIFT
        self.lifted = solve(chain, pose, start).q
        scene = {"table": (0.0, 0.0, self.centre[2] - size / 2.0), "cube": tuple(self.centre), "cube_size": size}
        self.controllers = simulate(gripper=True, initial_positions=tuple(start), **scene, **given)
        self.arm = self.controllers.arm

    def close_and_lift(self, closed=0.0):
        """Returns how far the cube has risen."""
        ramp(self.controllers, [*self.start, closed])
        ramp(self.controllers, [*self.lifted, closed])
        return self.arm.cube_pose()[2, 3] - self.centre[2]


def own_pick(offset=(0.0, 0.0, 0.005), **given):
    return Pick(Chain.from_urdf(share_path(OWN_ARM_WITH_GRIPPER)), OWN_START, offset, **given)


def test_the_gripper_is_one_more_joint_and_only_where_it_is_asked_for():
    plain = simulate().arm
    assert plain.all_joints == plain.joints and len(plain.joints) == 6 and plain.tip == "tool0"
    arm = simulate(gripper=True).arm
    assert arm.joints == (*plain.joints, "finger_joint") and arm.tip == "tcp"
    np.testing.assert_allclose(arm.state()[0], [*OWN_START, 0.04])


def test_the_fingers_centre_the_cube_carry_it_and_drop_it():
    pick = own_pick(offset=(0.0, 0.008, 0.005))  # the fingers close along the base's y
    at_start = pick.arm.cube_pose()
    assert pick.close_and_lift() == pytest.approx(LIFT, abs=5e-4)
    assert pick.arm.cube_pose()[:2, 3] == pytest.approx(pick.centre[:2] - (0.0, 0.008), abs=2e-4)
    assert pick.arm.state()[0][-1] == pytest.approx(SIZE / 2.0, abs=1e-3)  # the pads yield

    held = pick.arm.cube_pose()
    pick.controllers.advance(2500)
    distance, angle = pose_distance(pick.arm.cube_pose(), held)
    assert distance < 1e-5 and angle < 1e-3, "it crept in five seconds"

    ramp(pick.controllers, [*pick.lifted, 0.04])
    assert pick.arm.cube_pose()[2, 3] == pytest.approx(pick.centre[2], abs=5e-4)
    pick.controllers.reset()
    np.testing.assert_allclose(pick.arm.cube_pose(), at_start)


def test_a_held_cube_does_not_slide_in_a_fast_move():
    pick = own_pick()
    pick.close_and_lift()

    def offset():
        return pick.arm.cube_pose()[:3, 3] - pick.chain.pose(pick.arm.state()[0][:6])[:3, 3]

    before = offset()
    for share in np.linspace(0.0, 1.0, 100):  # up to 0.3 m/s
        pick.controllers.forward("position", [*(pick.lifted + 0.6 * share**2 * (pick.lifted - pick.start)), 0.0])
        pick.controllers.advance(1)
    np.testing.assert_allclose(offset(), before, atol=4e-4)


@pytest.mark.parametrize(("mass", "is_lifted"), [(0.35, True), (0.6, False)])
def test_the_grip_holds_what_coulombs_law_allows(mass, is_lifted):
    """The drive's 10 N are shared by two pads, so at a coefficient of 0.5 they hold 5 N."""
    rise = own_pick(gripper_effort=10.0, cube_friction=0.5, cube_mass=mass).close_and_lift()
    assert rise == pytest.approx(LIFT if is_lifted else 0.0, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "tip", "start", "offset", "size", "closed"),
    [
        ("panda", "panda_hand_tcp", (0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785), (0.0, 0.0, 0.0), 0.03, 0.0),
        ("so101", "gripper_frame_link", (0.0, 0.3, 0.0, 1.271, 0.0), (0.014, 0.0, 0.005), 0.025, -0.17),
    ],
    ids=["two fingers", "one jaw, of meshes"],
)
def test_a_published_gripper_lifts_the_cube(name, tip, start, offset, size, closed):
    path = pytest.importorskip("published").urdf_of(name)
    pick = Pick(Chain.from_urdf(path, tip=tip), start, offset, size, urdf=str(path), tip_link=tip)
    assert pick.close_and_lift(closed) == pytest.approx(LIFT, abs=5e-3)


TABLE = {"table": (0.0, 0.0, 0.0)}


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"gripper": True, "urdf": str(share_path(OWN_ARM))}, "no moving joint beyond the arm"),
        ({"gripper_joint": "thumb"}, "gripper_joint: 'thumb'"),
        ({"gripper": True, "cube": (0.5, 0.0, 0.02)}, "cube: it needs a table"),
        ({"cube": (0.5, 0.0, 0.02), **TABLE}, "set table and gripper"),
        ({"gripper": True, "cube": (0.5, 0.0), **TABLE}, "cube: expected x, y, z"),
        ({"gripper": True, "cube": (0.5, 0.0, 0.0), **TABLE}, "0.0200 m inside the table"),
        ({"gripper": True, "cube": (0.492, 0.133, 0.44), **TABLE}, "inside the gripper"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(given, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(**given)
