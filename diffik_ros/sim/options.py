"""The simulator's parameters, and the arm that they describe."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any
from xml.sax.saxutils import quoteattr, unescape

from diffik_ros.checks import as_number
from diffik_ros.errors import InputError, UrdfError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.gripper import GripperJoint, find_gripper
from diffik_ros.kinematics.robot import Robot
from diffik_ros.kinematics.urdf import parse_urdf, read_urdf
from diffik_ros.kinematics.urdf.ends import choose_ends
from diffik_ros.kinematics.urdf.meshes import find_mesh
from diffik_ros.resources import share_path

OWN_ARM = "urdf/diffik_arm.urdf"
OWN_ARM_WITH_GRIPPER = "urdf/diffik_arm_with_gripper.urdf.xacro"
OWN_START = (0.0, -math.pi / 2, math.pi / 2, -math.pi / 2, -math.pi / 2, 0.0)


def _option(default: Any, description: str, *limits: float) -> Any:
    return field(default=default, metadata={"description": description, "limits": limits})


@dataclass(frozen=True)
class SimulatorOptions:
    """One field for each ROS parameter."""

    urdf: str = _option("", "Path of a .urdf or .xacro file. Empty: robot_description, or else the package's own arm")
    robot_description: str = _option("", "The URDF itself, in place of urdf")
    joints: tuple[str, ...] = _option((), "The commanded joints, in the order of array commands. Empty: base to tip")
    base_link: str = _option("", "Where the commanded joints begin. Empty: inferred")
    tip_link: str = _option("", "Where the commanded joints end. Empty: inferred")
    initial_positions: tuple[float, ...] = _option((), "The commanded joints' start. Empty: as near zero as allowed")
    rate: float = _option(100.0, "The rate of joint_states, Hz", 1.0, 500.0)
    publish_clock: bool = _option(False, "Publish simulated time on /clock, and stamp joint_states with it")
    interpolate_from_desired_state: bool = _option(False, "Start a trajectory from the last setpoint, not the arm")
    feedforward: bool = _option(False, "Give the servos a trajectory's velocity too, so that they do not lag it")
    # Below 0.01 s the servos would overshoot.
    lag: float = _option(0.02, "By how long the servos trail a moving position, s", 0.01, 1.0)
    sag: float = _option(0.0, "How far a joint hangs under the arm's heaviest load, rad", 0.0, 0.5)
    play: float = _option(0.0, "The backlash of each joint, from end to end, rad", 0.0, 0.5)
    noise: float = _option(0.0, "The standard deviation of the reported positions, rad", 0.0, 0.1)
    force_sensor: bool = _option(True, "Publish the wrench at the tip link")
    force_noise: float = _option(0.05, "The standard deviation of the reported forces, N", 0.0, 100.0)
    force_bias: tuple[float, ...] = _option((), "Added to every reading: three forces in N, three torques in N m")
    payload: tuple[float, ...] = _option(
        (), "Behind the sensor: a mass in kg, and its centre's x, y, z in the tip link"
    )
    tool_offset: tuple[float, ...] = _option((), "The point that touches the table: x, y, z in the tip link")
    table: tuple[float, ...] = _option((), "A plane in the base link: x, y, z, and optionally roll, pitch, yaw")
    table_stiffness: float = _option(20e3, "The stiffness of the table's surface, N/m", 100.0, 100e3)
    table_friction: float = _option(0.3, "The coefficient of friction between the tool and the table", 0.0, 1.0)
    gripper: bool = _option(False, "Command the gripper's joint too, after the arm's. The own arm then has a gripper")
    gripper_joint: str = _option("", "That joint, which implies gripper. Empty: inferred")
    gripper_effort: float = _option(0.0, "The most that it exerts, N or N m. 0: the URDF's limit", 0.0, 10e3)
    cube: tuple[float, ...] = _option((), "A cube's centre in the base link: x, y, z, and optionally roll, pitch, yaw")
    cube_size: float = _option(0.04, "The length of the cube's edges, m", 0.005, 0.5)
    cube_mass: float = _option(0.05, "The cube's mass, kg", 0.001, 100.0)
    cube_friction: float = _option(0.8, "The coefficient of friction of the cube's faces", 0.01, 2.0)

    def load(self) -> tuple[Robot, tuple[str, ...], tuple[float, ...] | None]:
        """The robot, its commanded joints, and their initial positions if any are known."""
        if self.urdf and self.robot_description:
            raise InputError("urdf and robot_description are both set; give one")
        own = not (self.urdf or self.robot_description)
        if self.robot_description:
            robot = parse_urdf(self.robot_description)
        else:
            robot = read_urdf(self.urdf or share_path(OWN_ARM_WITH_GRIPPER if self._wants_gripper else OWN_ARM))
        joints = self.joints or self._chain(robot).joint_names
        start = self.initial_positions or None
        if own and start is None:
            starts = dict(zip(SimulatorOptions()._chain(robot).joint_names, OWN_START, strict=True))
            start = tuple(starts.get(name, 0.0) for name in joints)
        gripper = self.gripper_of(robot)
        if gripper is None or gripper.name in joints:
            return robot, joints, start
        if start is None:
            start = tuple(_nearest_to_zero(robot, name) for name in joints)
        if len(start) == len(joints):
            start = (*start, gripper.open)
        return robot, (*joints, gripper.name), start

    def gripper_of(self, robot: Robot) -> GripperJoint | None:
        """The gripper, or None if none is asked for. Raises `InputError` if it is missing or in doubt."""
        if not self._wants_gripper:
            return None
        return find_gripper(self._chain(robot), self.gripper_joint)

    def ends(self, robot: Robot, joints: Sequence[str]) -> tuple[str, str]:
        """The base link and the tip link. Where `joints` were named and the tip is in doubt, it is the last one's."""
        try:
            return choose_ends(robot, self.base_link or None, self.tip_link or None)
        except UrdfError:
            if self.base_link or self.tip_link:
                raise
        links = [robot.joints[name].child for name in joints]
        return robot.root, max(links, key=lambda link: len(robot.joints_above(link)))

    @property
    def _wants_gripper(self) -> bool:
        return self.gripper or bool(self.gripper_joint)

    def _chain(self, robot: Robot) -> Chain:
        return Chain(robot, self.base_link or None, self.tip_link or None)


def _nearest_to_zero(robot: Robot, name: str) -> float:
    """A joint's default start. An unknown name is left for `SimulatedArm` to refuse."""
    joint = robot.joints.get(name)
    return min(max(0.0, joint.lower), joint.upper) if joint else 0.0


def portable_description(robot: Robot) -> str:
    """The URDF, with an absolute name for each mesh that can only be found from the folder of its file."""

    def rename(found: re.Match[str]) -> str:
        try:
            path = find_mesh(unescape(found[3]), robot.directory).resolve()
        except UrdfError:
            return found[0]
        with contextlib.suppress(UrdfError):
            if "://" in found[3] and find_mesh(unescape(found[3]), None).resolve() == path:
                return found[0]
        return f"{found[1]}{quoteattr(f'file://{path}')}"

    return re.sub(r"""(<mesh\b[^>]*?\bfilename\s*=\s*)(["'])(.*?)\2""", rename, robot.xml)


def describe() -> dict[str, tuple[Any, str]]:
    """Each parameter's default and description."""
    return {option.name: (option.default, option.metadata["description"]) for option in fields(SimulatorOptions)}


def read_options(given: Mapping[str, Any]) -> SimulatorOptions:
    """Options from the values of ROS parameters, with their types checked."""
    values = {}
    limits = {option.name: option.metadata["limits"] for option in fields(SimulatorOptions)}
    for name, value in given.items():
        default = describe()[name][0]
        if limits[name]:
            value = as_number(value, name, *limits[name])
        elif default == () and value is not None and not isinstance(value, str | int | float):
            value = tuple(value)
        elif not isinstance(value, type(default)):
            wanted = {tuple: "a list", str: "text", bool: "true or false"}[type(default)]
            raise InputError(f"{name}: expected {wanted}, got {value!r:.80}")
        values[name] = value
    return SimulatorOptions(**values)
