"""Finds a running robot's gripper where the node would look: in the arm's controller, and then behind an action."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from diffik_ros.cli.check.survey import RobotSurvey
from diffik_ros.errors import InputError
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.gripper import NoGripperError, find_gripper


@dataclass(frozen=True)
class GripperFinding:
    """A sentence for the report, the node's parameters, and the gripper's joints in the arm's controller."""

    note: str
    parameters: dict[str, Any] = field(default_factory=dict)
    joints: tuple[str, ...] = ()


def judge_gripper(survey: RobotSurvey, chain: Chain, controller_joints: Sequence[str]) -> GripperFinding:
    """Say how the node would drive the gripper, or why it would not. `controller_joints` are the arm's controller's."""
    actions = survey.gripper_actions
    try:
        gripper = find_gripper(chain)
    except NoGripperError as error:
        if not actions:
            return GripperFinding(f"No gripper is found: {error}.")
        served = f"A gripper is served at {', '.join(actions)}, but the URDF has no joint for it"
        note = f"{served}. Set gripper_range to its closed and its open position."
        return GripperFinding(note, _only_action(survey))
    except InputError as error:
        return GripperFinding(f"The gripper is in doubt: {error}.", _only_action(survey))

    parameters = {"gripper_joint": gripper.name, "gripper_range": [gripper.closed, gripper.open]}
    subject = f"The gripper is {gripper.name}, closed at {gripper.closed:g} and open at {gripper.open:g}"
    if gripper.name in controller_joints:
        return GripperFinding(f"{subject}, in the arm's controller.", parameters, (gripper.name, *gripper.mimics))
    if len(actions) == 1:
        ((action, kind),) = actions.items()
        parameters |= _only_action(survey)
        return GripperFinding(f"{subject}, behind the {kind} action {action}.", parameters)
    if actions:
        return GripperFinding(f"{subject}. Set gripper_action to one of {', '.join(actions)}.", parameters)
    return GripperFinding(
        f"{subject}, but nothing drives it. Start its gripper controller, or add it to the arm's controller.",
        parameters,
    )


def _only_action(survey: RobotSurvey) -> dict[str, Any]:
    """The parameter that names the gripper's action, if there is exactly one."""
    names = list(survey.gripper_actions)
    return {"gripper_action": survey.relative(names[0])} if len(names) == 1 else {}
