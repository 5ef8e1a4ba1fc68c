"""Each way of working the gripper, in front of the real node and the simulator, with a cube between the fingers."""

import json
import math

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")
pytest.importorskip("xacro")

from probe import START_UP, Probe
from processes import Processes, command_of
from rig import PARAMETERS, Remote
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import InteractiveMarkerFeedback, Marker
from visualization_msgs.srv import GetInteractiveMarkers

from diffik_ros import Chain, InputError
from diffik_ros.cli.main import main
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.client import Client
from diffik_ros.sim.options import OWN_ARM_WITH_GRIPPER, OWN_START

NAMESPACE = "/gripper_users"
HOME = Chain.from_urdf(share_path(OWN_ARM_WITH_GRIPPER)).pose(OWN_START)
CUBE = HOME[:3, 3] + (0.0, 0.0, 0.005)
OPEN, ON_THE_CUBE = 0.04, 0.02  # m, the finger's positions


class Cell(Remote):
    """The node and the simulator, and what the simulator tells of the fingers and the cube."""

    def __init__(self, processes, probe):
        processes.node("diffik_sim", gripper=True, cube=CUBE, table=[0.0, 0.0, CUBE[2] - 0.02])
        processes.node("diffik_node", **{**PARAMETERS, "tip_link": "tcp", "gripper_speed": 2.0})
        super().__init__(probe)
        self.processes = processes
        self._states = probe.record(JointState, "joint_states", qos.NEWEST)
        self._cubes = probe.record(Marker, "diffik_sim/cube", qos.NEWEST)
        self.until_ready()

    def until_finger_at(self, position):
        self._states.clear()
        self.until(lambda: self._states and abs(self._states[-1].position[6] - position) < 1e-3)

    def until_cube_at(self, height):
        self._cubes.clear()
        self.until(lambda: self._cubes and abs(self._cubes[-1].pose.position.z - height) < 2e-3)


@pytest.fixture(scope="module")
def shared(ros):
    with Processes(NAMESPACE) as processes, Probe(NAMESPACE) as probe, Client(probe) as client:
        yield Cell(processes, probe), client


@pytest.fixture
def arm(shared):
    return shared[1]


@pytest.fixture
def cell(shared, arm):
    cell = shared[0]
    assert arm.move_gripper(1.0) and arm.move_to(HOME)
    assert cell.probe.call(Trigger, "diffik_sim/reset").success  # for the cube; the arm is at its start already
    cell.until_finger_at(OPEN)
    return cell


def raised(height):
    pose = HOME.copy()
    pose[2, 3] += height
    return pose


def test_a_grasp_says_whether_it_holds_something_and_lasts_through_moves_and_a_stop(cell, arm):
    grasp = arm.grasp()
    assert grasp and grasp.outcome and grasp.opening == pytest.approx(0.5, abs=0.03)
    assert arm.move_to(raised(0.02))
    arm.stop()
    assert arm.move_to(raised(0.05))
    cell.until_cube_at(CUBE[2] + 0.05)

    assert arm.move_gripper(0.8).state == "reached"
    cell.until_cube_at(CUBE[2])
    grasp = arm.grasp()
    assert not grasp and grasp.outcome.state == "reached"
    cell.until_finger_at(0.0)


@pytest.mark.parametrize("opening", [-0.1, 1.5, math.nan, "open"])
def test_an_opening_that_is_not_from_zero_to_one_is_refused_by_name(arm, opening):
    with pytest.raises(InputError, match="opening: expected"):
        arm.move_gripper(opening)


def test_send_tells_by_its_exit_status_whether_it_holds_something(cell, arm, capsys):
    def send(*words):
        return main(["send", "--node", f"{NAMESPACE}/diffik", "--wait", "60", *words]), capsys.readouterr().out

    status, output = send("--grasp", "--json")
    assert status == 0 and json.loads(output)["holding"]
    status, output = send("--gripper", "1")
    assert status == 0 and output.startswith("reached, at an opening of")
    cell.until_finger_at(OPEN)
    assert arm.move_to(raised(0.03))
    status, output = send("--grasp")
    assert status == 1 and output.startswith("closed on nothing")


def test_the_markers_menu_closes_and_opens_it(cell):
    marker = cell.processes.node("diffik_marker")
    feedback = cell.probe.connect(InteractiveMarkerFeedback, "diffik_marker/feedback")

    def entry_for(title):
        markers = cell.probe.call(GetInteractiveMarkers, "diffik_marker/get_interactive_markers").markers
        return next((entry.id for each in markers for entry in each.menu_entries if entry.title == title), None)

    for title, position in {"Close the gripper": ON_THE_CUBE, "Open the gripper": OPEN}.items():
        choice = InteractiveMarkerFeedback(marker_name="goal", event_type=InteractiveMarkerFeedback.MENU_SELECT)
        choice.menu_entry_id = cell.until(lambda title=title: entry_for(title))
        # Repeated, because the marker may not have discovered the node's subscription yet.
        repeating = cell.probe.create_timer(0.1, lambda choice=choice: feedback.publish(choice))
        try:
            cell.until_finger_at(position)
        finally:
            cell.probe.destroy_timer(repeating)
    marker.end()


def test_keys_close_and_open_it(cell):
    pytest.importorskip("pyte")
    from terminal import Terminal

    with Terminal([*command_of("diffik"), "teleop", "--node", f"{NAMESPACE}/diffik"]) as terminal:
        cell.until(lambda: "100% open" in terminal.text, START_UP)
        cell.until(lambda: terminal.type("g") or "gripper holding" in terminal.text)
        cell.until_finger_at(ON_THE_CUBE)
        terminal.type("h")
        cell.until_finger_at(OPEN)


def test_check_finds_it(cell, capsys):
    assert main(["check", "--live", "--namespace", NAMESPACE, "--wait", "60", "--parameters"]) == 0
    assert 'gripper_joint: "finger_joint"\n    gripper_range: [0.0, 0.04]' in capsys.readouterr().out
