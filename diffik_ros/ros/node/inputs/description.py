"""From a robot description to a compiled controller, in a thread so that the node stays responsive meanwhile."""

import threading
from concurrent.futures import Future
from dataclasses import dataclass

from rclpy.node import Node
from std_msgs.msg import String

from diffik_ros.control.controller import Controller
from diffik_ros.control.precompile import precompile
from diffik_ros.control.settings import Settings
from diffik_ros.errors import DiffikError, InputError
from diffik_ros.kinematics.chain import Chain
from diffik_ros.kinematics.urdf import parse_urdf
from diffik_ros.progress import reported_to
from diffik_ros.ros import qos
from diffik_ros.ros.node.core.goals import Reason
from diffik_ros.ros.node.core.options import NodeOptions
from diffik_ros.ros.runtime.inbox import Inbox

_LOADING = Reason("loading", "reading the description; a first start also compiles, unless diffik compile has run")


@dataclass(frozen=True)
class LoadedArm:
    """What a description yields."""

    text: str
    chain: Chain
    controller: Controller
    joints: tuple[str, ...]  # in the order of commands


class DescriptionLoader:
    """The newest description, from the parameter or else the topic. `reason` says why there is no arm yet."""

    def __init__(self, node: Node, options: NodeOptions) -> None:
        self._options = options
        self._logger = node.get_logger()
        self._text = options.robot_description or None
        self._inbox = None if self._text else Inbox(node, String, "robot_description", qos.LATCHED)
        self._loading: Future[LoadedArm] | None = None
        self.changed = self._text is not None  # the newest text has not been loaded
        self.failed = False
        self.reason = _LOADING
        if self._inbox is not None:
            cure = "start robot_state_publisher, or set the parameter robot_description"
            self.reason = Reason("description", f"nothing on {self._inbox.topic}; {cure}")

    @property
    def loading(self) -> bool:
        """The thread is at work."""
        return self._loading is not None and not self._loading.done()

    def retry(self) -> None:
        """If the load has failed, try it again, since the settings may have been the cause."""
        self.changed = self.changed or self.failed

    def listen(self) -> None:
        """Note a new description on the topic."""
        for message in self._inbox.take() if self._inbox else ():
            if not _is_same(message.data, self._text):
                self._text = message.data
                self.changed = True

    def load(self, settings: Settings) -> LoadedArm | None:
        """Start or go on with loading. Gives the arm once, when it is ready."""
        if self.loading:
            return None
        if self.changed:
            self._loading = Future()
            self.changed = self.failed = False
            self.reason = _LOADING
            threading.Thread(target=self._work, args=(self._loading, self._text, settings), daemon=True).start()
        elif self._loading is not None:
            loaded, self._loading = self._loading, None
            try:
                arm = loaded.result()
                arm.controller.settings = settings  # they may have changed meanwhile
                return arm
            except Exception as error:
                self.reason = Reason("description", " ".join(str(error).split()))
                self.failed = True
                if not isinstance(error, DiffikError):
                    raise
        return None

    def _work(self, result: "Future[LoadedArm]", text: str, settings: Settings) -> None:
        try:
            options = self._options
            chain = Chain.from_urdf_string(
                text,
                options.base_link or None,
                options.tip_link or None,
                joint_limits=options.joint_limits_file,
                margin=options.limit_margin,
            )
            joints = _command_order(self._options.joints, chain)
            with reported_to(self._logger.info):
                precompile()
                controller = Controller(chain, settings)
            result.set_result(LoadedArm(text, chain, controller, joints))
        except Exception as error:
            result.set_exception(error)


def _is_same(text: str, known: str | None) -> bool:
    """Two publishers may send one description in different spellings."""
    try:
        return known is not None and (text == known or parse_urdf(text).xml == parse_urdf(known).xml)
    except DiffikError:
        return False


def _command_order(given: tuple[str, ...], chain: Chain) -> tuple[str, ...]:
    """A command of the wrong length deactivates a forward controller, and one in the wrong order is far worse."""
    names = tuple(chain.joint_names)
    # A joint outside the chain, such as a gripper's, may be listed too. It is held.
    known = {*names, *(name for name, joint in chain.robot.joints.items() if joint.kind != "fixed")}
    mistakes = [
        *(f"{name} is not in the chain" for name in given if name not in known),
        *(f"{name} is missing" for name in names if given and name not in given),
        *(f"{name} is repeated" for name in dict.fromkeys(given) if given.count(name) > 1),
    ]
    if mistakes:
        raise InputError(f"joints: {', '.join(mistakes)}; list each of {', '.join(names)} once")
    return given or names
