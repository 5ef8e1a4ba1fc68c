"""Commands that last only while they are repeated: twists, joint jogs and targets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState

from diffik_ros.ros import names
from diffik_ros.ros.node.core.interpreter import Interpreter
from diffik_ros.ros.runtime.inbox import Inbox

Send = Callable[[Interpreter, Any], None]


@dataclass(frozen=True)
class Kind:
    """What the messages of a stream mean."""

    name: str  # in the status
    send: Send
    lets_go: Callable[[Any], bool]  # whether a message says that the sender wants no motion
    end: Callable[[Interpreter], None]
    stamp: Callable[[Any], Any] = lambda message: message.header.stamp


def _is_zero_twist(message: TwistStamped) -> bool:
    v, w = message.twist.linear, message.twist.angular
    return not any((v.x, v.y, v.z, w.x, w.y, w.z))


def _is_zero_jog(message: JointState) -> bool:
    # Names without velocities are a mistake, and are to be refused.
    return not any(message.velocity) and (bool(message.velocity) or not message.name)


TWIST = Kind(names.TWIST, Interpreter.jog, _is_zero_twist, Interpreter.end_jog)
JOINT_JOG = Kind(names.JOINT_JOG, Interpreter.jog_joints, _is_zero_jog, Interpreter.end_joint_jog)
TARGET = Kind(
    names.TARGET,
    Interpreter.track,
    lambda target: target.frame == names.RELEASE_FRAME,
    Interpreter.end_target,
    lambda target: target,
)


@dataclass(eq=False)
class Stream:
    """One topic of some kind. `convert` turns what the inbox holds into the message that the kind expects."""

    kind: Kind
    inbox: Inbox
    convert: Callable[[Any], Any] = lambda message: message
    closed: str = ""  # why its messages are refused, if they are
    held: bool = False  # the messages that are coming began before a stop or a fault
    reads_to_release: int = 0  # until silence counts as letting go
