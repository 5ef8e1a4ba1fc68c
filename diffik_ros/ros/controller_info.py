"""What a ros2_control controller's parameters say about the commands that it takes. This imports no ROS."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ControllerInfo:
    """What a controller's parameters tell."""

    name: str
    joints: tuple[str, ...] = ()  # in its order; empty if it does not say
    output: str = ""  # trajectory, or the interface that it forwards to; empty if it is of no known kind
    sim_time: bool = False
    takes_partial: bool = False  # it holds the joints that a trajectory leaves out
    own_clock: bool = False  # it plays trajectories on a clock that a speed slider holds back

    @classmethod
    def from_parameters(cls, name: str, values: Mapping[str, Any]) -> "ControllerInfo":
        """Read the parameters `values` of the controller with this fully qualified `name`."""
        joints = values.get("joints")
        return cls(
            name,
            joints=tuple(map(str, joints)) if isinstance(joints, list) else (),
            output="trajectory" if "interpolation_method" in values else str(values.get("interface_name") or ""),
            sim_time=values.get("use_sim_time") is True,
            takes_partial=values.get("allow_partial_joints_goal") is True,
            # Universal Robots' scaled controller did so on Humble, the last release to have state_publish_rate.
            own_clock="speed_scaling_interface_name" in values and "state_publish_rate" in values,
        )

    @property
    def topic(self) -> str:
        """Where it subscribes to commands."""
        return f"{self.name}/{'joint_trajectory' if self.output == 'trajectory' else 'commands'}"

    def mismatch(self, joints: Sequence[str], output: str) -> str:
        """Why it cannot move these joints with this kind of command, and the cure. Empty if it can."""
        if self.output and self.output != output:
            return f"{self.name} takes {self.output} commands, and output is {output}; make output and the topic agree"
        if missing := [name for name in joints if self.joints and name not in self.joints]:
            return (
                f"{self.name} does not drive {', '.join(missing)}, only {', '.join(self.joints)}; "
                "choose another controller, or base_link and tip_link to suit it"
            )
        return ""
