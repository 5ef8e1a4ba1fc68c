"""The page in headless Chromium, in front of the real node and the simulator."""

import time

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")
pytest.importorskip("viser")
pytest.importorskip("xacro")

from browser import address_in, find_chromium, open_page
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from probe import START_UP
from processes import command_of
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from diffik_ros.kinematics.chain import Chain
from diffik_ros.resources import share_path
from diffik_ros.ros import qos
from diffik_ros.ros.convert import seconds
from diffik_ros.sim.options import OWN_ARM_WITH_GRIPPER, OWN_START
from diffik_ros.viewer import page as view
from diffik_ros.viewer.controls import GIZMO_SIZE
from diffik_ros.viewer.robot_model import size_of

SLOW = 120.0  # s; the browser draws in software
FIRST_GOAL_FIELD = 1  # after that of the speed slider
COARSE = "/?fixedDpr=0.15"  # few pixels, for the same reason


class Rig:
    """The three programs, and what the test hears of them."""

    def __init__(self, processes, probe, namespace, *options):
        self.probe, self.chain = probe, Chain.from_urdf(share_path(OWN_ARM_WITH_GRIPPER))
        processes.node("diffik_sim", rate=50, gripper=True, table=[0.0, 0.0, -0.1], cube=[0.3, -0.3, -0.08])
        patience = {"joint_state_timeout": 5.0, "stall_timeout": 10.0}
        processes.node("diffik_node", rate=50, output="position", postures={"home": OWN_START}, **patience)
        self.view = processes.start(
            [*command_of("diffik"), "view", "--port", "0", "--node", f"{namespace}/diffik", *options]
        )
        self._states = probe.record(JointState, "joint_states", QoSProfile(depth=1))
        self._statuses = probe.record(DiagnosticStatus, "diffik/status", qos.LATCHED)
        probe.until(lambda: self._states and self.state == "idle", "the node", START_UP)
        self.address = probe.until(lambda: address_in(self.view.output), "the page's address", START_UP)

    @property
    def state(self):
        return self._statuses[-1].message if self._statuses else None

    @property
    def tool(self):
        return self.chain.pose(self._states[-1].position[:6])

    @property
    def finger(self):
        return self._states[-1].position[6]

    def until(self, condition, what):
        self.probe.until(condition, lambda: f"{what} (state {self.state}, tool at {self.tool[:3, 3]})", SLOW)

    def until_up_to_date(self):
        """Messages queue while the test talks to the browser, so read until a joint state that is stamped after now."""
        now = time.time()
        self.until(lambda: seconds(self._states[-1].header.stamp) > now, "a new joint state")

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        assert self.probe.call(SetParameters, "diffik/set_parameters", parameters=[parameter]).results[0].successful

    def on_screen(self, page, point):
        """Where the first view shows a point of the base frame."""
        size, canvas = size_of(self.chain.robot), page.locator("canvas").first.bounding_box()
        forward = (view.TARGET - view.EYE) / np.linalg.norm(view.TARGET - view.EYE)
        right = np.cross(forward, [0, 0, 1]) / np.linalg.norm(forward[:2])
        x, y, depth = np.array([right, np.cross(forward, right), forward]) @ (point - size * view.EYE)
        pixels = canvas["height"] / 2 / np.tan(view.FIELD_OF_VIEW / 2) / depth
        return canvas["x"] + canvas["width"] / 2 + x * pixels, canvas["y"] + canvas["height"] / 2 + y * pixels


def show_state(page, state):
    page.get_by_role("status").get_by_text(state).wait_for()


def type_position(page, position):
    for index, value in enumerate(position):
        page.locator("input[inputmode=decimal]").nth(FIRST_GOAL_FIELD + index).fill(str(value), force=True)


def send_position(page, position):
    type_position(page, position)
    page.get_by_role("button", name="Send goal").click(force=True)


def test_the_pages_controls_move_the_arm(processes, probe, namespace):
    find_chromium()
    rig = Rig(processes, probe, namespace, "--control")
    start = rig.chain.pose(OWN_START)
    goals = probe.record(PoseStamped, "diffik/goal_pose")
    with open_page(rig.address + COARSE) as (page, requested):
        page.get_by_label("Shadows").click(force=True)
        show_state(page, "idle")
        page.locator(f"input[value='{start[0, 3]:.3f}']:enabled").wait_for()
        for _ in range(3):  # the gizmo can be grabbed once it has been drawn
            page.evaluate("new Promise(requestAnimationFrame)")
        rig.until_up_to_date()
        assert rig.state == "idle" and not goals, "opening the page sent a goal"
        np.testing.assert_allclose(rig.tool, start, atol=1e-6)

        def drag_down(tool):
            """By 0.1 m, without letting go. The tool's z axis, and so the gizmo's blue arrow, points down."""
            # Near the arrow's head. At two thirds of its length two arcs meet it, and a press may grab one of those.
            handle = tool - (0, 0, 0.87 * GIZMO_SIZE * size_of(rig.chain.robot))
            page.mouse.move(*rig.on_screen(page, handle))
            page.mouse.down()
            page.mouse.move(*rig.on_screen(page, handle - (0, 0, 0.1)), steps=2)

        def until_at(point, what, tolerance=0.01):
            rig.until(lambda: rig.state == "reached" and np.allclose(rig.tool[:3, 3], point, atol=tolerance), what)

        drag_down(start[:3, 3])
        until_at(start[:3, 3] - (0, 0, 0.1), "the arm to follow the drag")
        page.mouse.up()

        page.get_by_label("Move on release").click(force=True)
        held = rig.tool[:3, 3]
        drag_down(held)
        page.get_by_text("Preview: reached").wait_for()
        rig.until_up_to_date()
        np.testing.assert_allclose(rig.tool[:3, 3], held, atol=2e-3)
        page.mouse.up()
        until_at(held - (0, 0, 0.1), "the release")

        page.get_by_role("button", name="home").click(force=True)
        until_at(start[:3, 3], "the posture", 1e-3)

        page.get_by_role("button", name="Close", exact=True).click(force=True)
        rig.until(lambda: rig.finger < 1e-3, "the gripper to close")
        page.get_by_text("reached, 0% open").wait_for()
        page.get_by_role("button", name="Open", exact=True).click(force=True)
        rig.until(lambda: rig.finger > 0.039, "the gripper to open")

        rig.set("tool_offset", [0.0, 0.0, 0.1, 0.0, 0.0, 0.0])
        page.locator(f"input[value='{start[2, 3] - 0.1:.3f}']").wait_for()
        type_position(page, (1.5, 0.05, 0.4))
        page.get_by_text("Preview: blocked").wait_for()
        send_position(page, (0.45, 0.05, 0.4))
        until_at((0.45, 0.05, 0.5), "the typed goal, for the tool's point", 2e-3)
        np.testing.assert_allclose(rig.tool[:3, :3], start[:3, :3], atol=2e-3)
        show_state(page, "reached")

        rig.set("max_linear_speed", 0.001)
        send_position(page, (0.45, 0.05, 0.0))
        rig.until(lambda: rig.state == "moving", "the slow move")
        page.get_by_role("slider").press("Home")
        page.get_by_text("paused").wait_for()
        rig.set("speed_scale", 0.5)
        page.locator("[role=slider][aria-valuenow='50']").wait_for()
        page.get_by_role("button", name="Stop").click(force=True)
        rig.until(lambda: rig.state == "idle", "the stop")

    here = rig.address.removeprefix("http://")
    assert f"ws://{here}/" in requested
    assert [url for url in requested if not url.startswith("data:") and f"://{here}/" not in url] == []
    assert "Traceback" not in rig.view.output


def test_without_control_it_has_no_way_to_command(processes, probe, namespace):
    rig = Rig(processes, probe, namespace)
    assert "Watching" in rig.view.output
    name = f"diffik_view_{rig.view.pid}", namespace
    probe.until(lambda: name in probe.get_node_names_and_namespaces(), "the view's node")
    probe.until(lambda: len(probe.get_subscriber_names_and_types_by_node(*name)) == 5, "its subscriptions")
    assert {topic for topic, _ in probe.get_publisher_names_and_types_by_node(*name)} <= {
        "/rosout",
        "/parameter_events",
    }
    assert probe.get_client_names_and_types_by_node(*name) == []
    rig.view.terminate()
    assert rig.view.wait(30) == 0
