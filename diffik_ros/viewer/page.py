"""The whole page, redrawn from what has been heard over ROS."""

import numpy as np
import viser

from diffik_ros.checks import Array
from diffik_ros.errors import DiffikError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.robot import MOVABLE, Robot
from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.ros.preview import Previewer
from diffik_ros.ros.status_values import numbers_in
from diffik_ros.viewer.controls import Controls
from diffik_ros.viewer.feed import ViewNode
from diffik_ros.viewer.objects import SceneObjects
from diffik_ros.viewer.overlays import Overlays
from diffik_ros.viewer.readout import joints_html, status_html
from diffik_ros.viewer.robot_model import RobotModel

# The first view, in units of the robot's length.
EYE = np.array([1.2, -0.92, 0.78])
TARGET = np.array([0.2, 0.03, 0.24])
FIELD_OF_VIEW = 0.66  # rad, vertically

_FRAME_RATE = 30.0  # Hz
_FRAMES_PER_READOUT = 3


class Page:
    """Draws the robot as soon as there is a description, and the rest once the node has named its chain.

    With a previewer, the page has controls.
    """

    def __init__(self, server: viser.ViserServer, feed: ViewNode, previewer: Previewer | None) -> None:
        self._server = server
        self._feed = feed
        self._description = ""
        self._ends = ("", "")  # the names of the base and tip links
        self._robot: Robot | None = None
        self._model: RobotModel | None = None
        self._chain: Chain | None = None
        self._overlays: Overlays | None = None
        self._objects: SceneObjects | None = None
        self._obstacles: object = None  # the message that is drawn
        self._problem = ""
        self._frames = 0

        gui = server.gui
        gui.configure_theme(control_layout="fixed", control_width="large", show_logo=False, show_share_button=False)
        gui.set_panel_label(f"diffik_ros: {feed.name}")
        self._controls = Controls(server, feed, previewer) if previewer else None
        self._status = gui.add_html("", order=2)
        with gui.add_folder("Joints", order=3):
            self._joints = gui.add_html("")
        with gui.add_folder("Show", order=4):
            self._trail = gui.add_checkbox("Trail", True, hint="Where the tool has been. Untick to clear it.")
            self._ellipsoid = gui.add_checkbox("Ellipsoid", True, hint="Long where the tool moves easily.")
            shadows = gui.add_checkbox("Shadows", True, hint="Untick on a machine without a graphics card.")
        shadows.on_update(lambda _: server.scene.configure_default_lights(cast_shadow=shadows.value))
        feed.create_timer(1.0 / _FRAME_RATE, self._refresh)

    def _refresh(self) -> None:
        status = self._feed.status()
        ends = (status["base_link"], status["tip_link"]) if status.get("tip_link") else self._ends
        if self._feed.description != self._description:
            self._load_robot()
            self._load_chain(ends)
        elif ends != self._ends:
            self._load_chain(ends)
        with self._server.atomic():
            tool = self._draw()
            if self._overlays is not None:
                self._overlays.force.show(numbers_in(status, "wrench")[:3])
            if self._controls is not None:
                usable = status["state"] not in ("waiting", "no node") and not self._feed.stale()
                self._controls.update(tool if usable else None, status)
            if self._frames % _FRAMES_PER_READOUT == 0:
                self._write(status)
        self._frames += 1

    def _load_robot(self) -> None:
        first = self._robot is None
        if self._model is not None:
            self._model.remove()
        self._description = self._feed.description
        self._problem = ""
        self._robot = self._model = self._objects = self._obstacles = None
        try:
            self._robot = parse_urdf(self._description)
        except DiffikError as error:
            self._problem = f"Cannot draw the description: {error}"
            return
        self._model = RobotModel(self._server.scene, self._robot)
        self._objects = SceneObjects(self._server.scene, self._model)
        self._add_ground(self._model.size, aim_camera=first)

    def _load_chain(self, ends: tuple[str, str]) -> None:
        if self._overlays is not None:
            if self._controls is not None:
                self._controls.detach()
            self._overlays.remove()
        self._ends = ends
        self._chain = self._overlays = None
        if self._robot is None or self._model is None or not all(ends):
            return
        try:
            self._chain = Chain(self._robot, *ends)
            self._problem = ""
        except DiffikError as error:
            self._problem = f"The node has another description than this page: {error}"
            return
        self._overlays = Overlays(self._server.scene, self._model.size)
        if self._controls is not None:
            self._controls.attach(self._model.size)

    def _add_ground(self, size: float, aim_camera: bool) -> None:
        cell = 0.1 if size < 3.0 else 0.5
        self._server.scene.add_grid(
            "/ground",
            infinite_grid=True,
            cell_size=cell,
            cell_color=(222, 226, 230),
            section_size=5 * cell,
            section_color=(190, 196, 204),
            fade_distance=2.5 * size,
            fade_from="origin",
        )
        if aim_camera:
            camera = self._server.initial_camera
            camera.position, camera.look_at, camera.fov = size * EYE, size * TARGET, FIELD_OF_VIEW

    def _draw(self) -> Array | None:
        """Draw the latest joint states and obstacles. Return the tool's 4x4 pose in the base, if it is known."""
        positions = self._feed.positions
        if self._robot is None or self._model is None or not positions:
            return None
        poses = self._robot.link_poses(positions)
        self._model.show(poses)
        if self._objects is not None and self._feed.cube is not None:
            self._objects.show_cube(self._feed.cube)
        if self._chain is None or self._overlays is None or not positions.keys() >= set(self._chain.joint_names):
            return None
        q = [positions[name] for name in self._chain.joint_names]
        base = poses[self._chain.base]
        tip = self._chain.pose(q)
        offset = self._feed.tool_offset()
        self._overlays.show(base, tip, offset, self._chain.jacobian(q), self._trail.value, self._ellipsoid.value)
        if self._objects is not None and self._obstacles is not self._feed.obstacles:
            self._obstacles = self._feed.obstacles
            self._objects.show(self._feed.obstacles.markers)
        return tip @ offset

    def _write(self, status: dict[str, str]) -> None:
        notes = [self._feed.missing(), self._problem, *(part.problem for part in (self._model, self._objects) if part)]
        notes += self._controls.notes() if self._controls else ["Watching only. To send goals, start with --control."]
        self._status.content = status_html(status, notes)
        joints = self._robot.joints if self._robot else {}
        names = self._chain.joint_names if self._chain else [name for name in joints if joints[name].kind in MOVABLE]
        positions = self._feed.positions
        self._joints.content = joints_html([joints[name] for name in names if name in positions], positions)
