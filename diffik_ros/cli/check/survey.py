"""What was seen of a running robot, as plain values. Names of topics and nodes are absolute."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class JointStateTopic:
    """A topic of joint states."""

    topic: str
    publishers: tuple[str, ...]  # their nodes' names
    rates: dict[str, float]  # Hz, at which each joint's position was reported
    positions: dict[str, float]  # each joint's last position
    contested: tuple[str, ...] = ()  # joints whose position jumped back and forth, as with two publishers
    stamped: bool = True


@dataclass(frozen=True)
class SeenController:
    """A controller, or whatever else listens for joint commands."""

    name: str
    topic: str = ""  # empty if it takes no command of ours
    output: str = ""  # the kind of command that it takes; empty if it does not say
    joints: tuple[str, ...] = ()  # in its order; empty if it does not say
    state: str = ""  # empty if no manager says
    claims: tuple[str, ...] = ()  # the joints that it holds while active
    publishers: tuple[str, ...] = ()  # the nodes that command it already


@dataclass(frozen=True)
class RobotSurvey:
    """All that was seen in one robot's namespace."""

    namespace: str = "/"
    description: str = ""
    topics: list[JointStateTopic] = field(default_factory=list)
    controllers: list[SeenController] = field(default_factory=list)
    manager: str = ""  # empty if there is none
    update_rate: float | None = None  # Hz, the manager's
    simulated_time: bool = False  # something publishes /clock
    gripper_actions: dict[str, str] = field(default_factory=dict)  # the type of each, by name

    def absolute(self, name: str) -> str:
        return f"{self.namespace.rstrip('/')}/{name}"

    def relative(self, name: str) -> str:
        return name.removeprefix(self.absolute(""))
