"""What the goal marker looks like: a ball in the colour of the state, three arrows, three rings and a menu."""

import math
from dataclasses import dataclass
from enum import IntEnum

from geometry_msgs.msg import Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerControl, Marker, MenuEntry

_GREY = (0.45, 0.45, 0.45)  # any state in which the node takes no goal
_VIOLET = (0.75, 0.45, 1.0)  # a white ball would pass for a part of the arm
_COLORS = {
    "idle": _VIOLET,
    "preview": _VIOLET,
    "moving": (0.2, 0.5, 1.0),
    "reached": (0.1, 0.8, 0.3),
    "blocked": (1.0, 0.65, 0.0),
    "fault": (0.9, 0.1, 0.1),
}

# A control acts along its own x axis; these turn that onto each axis of the tool.
_HALF = math.sqrt(0.5)
_AXES = {"x": Quaternion(w=1.0), "y": Quaternion(z=_HALF, w=_HALF), "z": Quaternion(y=-_HALF, w=_HALF)}


class Menu(IntEnum):
    """The ids of the menu's entries. Zero is the menu itself."""

    STOP = 1
    BACK_TO_TOOL = 2
    MOVE_ON_RELEASE = 3
    CLEAR_TRAIL = 4
    PAUSE = 5
    RESUME = 6
    OPEN_GRIPPER = 7
    CLOSE_GRIPPER = 8
    FIRST_POSTURE = 9  # the others follow


def color_of(state: str, opacity: float = 1.0) -> ColorRGBA:
    red, green, blue = _COLORS.get(state, _GREY)
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)


@dataclass(frozen=True)
class Appearance:
    """Everything about the marker but its pose. A change means sending the whole marker again."""

    frame: str
    state: str
    cause: str
    scale: float
    move_on_release: bool
    postures: tuple[str, ...]
    is_paused: bool = False
    gripper: str = ""  # its state; empty if there is none

    def marker(self, pose: Pose) -> InteractiveMarker:
        """Build the marker. Its stamp stays zero, so that feedback comes in `frame`, not in RViz's fixed frame."""
        marker = InteractiveMarker(name="goal", pose=pose, scale=self.scale)
        marker.header.frame_id = self.frame
        marker.description = f"{self.state}: {self.cause}" if self.cause else self.state
        if self.is_paused:
            marker.description += " (paused)"
        if self.gripper in ("holding", "blocked", "fault"):
            marker.description += f" (gripper: {self.gripper})"
        marker.controls = [self._ball(), *_handles()]
        tick = "[x]" if self.move_on_release else "[ ]"  # RViz draws these as a check box
        # Two ids rather than one that toggles, so that a click on an outdated "Pause" never starts the arm.
        pause = Menu.RESUME if self.is_paused else Menu.PAUSE
        gripper_entries = [
            MenuEntry(id=int(Menu.OPEN_GRIPPER), title="Open the gripper"),
            MenuEntry(id=int(Menu.CLOSE_GRIPPER), title="Close the gripper"),
        ]
        marker.menu_entries = [
            MenuEntry(id=int(Menu.STOP), title="Stop"),
            MenuEntry(id=int(pause), title=pause.name.capitalize()),
            MenuEntry(id=int(Menu.BACK_TO_TOOL), title="Back to the tool"),
            *(gripper_entries if self.gripper else ()),
            *(
                MenuEntry(id=at, title=f"Go to {name}")
                for at, name in enumerate(self.postures, int(Menu.FIRST_POSTURE))
            ),
            MenuEntry(id=int(Menu.CLEAR_TRAIL), title="Clear the trail"),
            MenuEntry(id=int(Menu.MOVE_ON_RELEASE), title=f"{tick} Move on release only"),
        ]
        return marker

    def _ball(self) -> InteractiveMarkerControl:
        size = 0.4 * self.scale
        ball = Marker(type=Marker.SPHERE, scale=Vector3(x=size, y=size, z=size))
        ball.color = color_of(self.state, 0.8)
        mode = InteractiveMarkerControl.MOVE_3D
        return InteractiveMarkerControl(name="ball", interaction_mode=mode, always_visible=True, markers=[ball])


def _handles() -> list[InteractiveMarkerControl]:
    """The client draws the usual arrows and rings for controls that have no shapes of their own."""
    modes = {"move": InteractiveMarkerControl.MOVE_AXIS, "rotate": InteractiveMarkerControl.ROTATE_AXIS}
    return [
        InteractiveMarkerControl(name=f"{verb}_{axis}", orientation=orientation, interaction_mode=mode)
        for axis, orientation in _AXES.items()
        for verb, mode in modes.items()
    ]
