"""Judges a survey of a running robot: what is wrong, its cure, and the parameters that suit the robot."""

import difflib
import math
from dataclasses import dataclass, field
from typing import Any

from diffik_ros.cli.check.gripper import judge_gripper
from diffik_ros.cli.check.survey import JointStateTopic, RobotSurvey, SeenController
from diffik_ros.kinematics import Chain

_OUTPUTS = ("trajectory", "position", "velocity")  # the safest first
_SLOW = 20.0  # Hz, under which a jam is noticed late
_AGREE = 0.05  # rad or m within which two topics are taken to report the same arm
_OUTSIDE = 0.05  # rad or m beyond a limit, which is more than overshoot or calibration
_MAX_RATE = 500.0  # Hz that the node holds on a desktop computer


@dataclass
class Diagnosis:
    """`problems` keep the node from moving this chain, and `notes` do not."""

    namespace: str
    joint_states: list[dict[str, Any]] = field(default_factory=list)
    controllers: list[dict[str, Any]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    command: str = "ros2 launch diffik_ros diffik.launch.py params_file:=arm.yaml"


def diagnose(survey: RobotSurvey, chain: Chain) -> Diagnosis:
    found = Diagnosis(survey.namespace)
    if survey.namespace != "/":
        found.command += f" namespace:={survey.namespace}"
    if survey.simulated_time:
        found.parameters["use_sim_time"] = True
        found.command += " use_sim_time:=true"
    if not survey.description:
        found.problems.append(f"Nothing is on {survey.absolute('robot_description')}. Start robot_state_publisher.")
    _judge_joint_states(survey, chain, found)
    _judge_controllers(survey, chain, found)
    return found


def _judge_joint_states(survey: RobotSurvey, chain: Chain, found: Diagnosis) -> None:
    names = chain.joint_names
    usual = survey.absolute("joint_states")
    stream = _best_topic(survey.topics, names, usual)
    for each in survey.topics:
        rate = min((each.rates[name] for name in names if name in each.rates), default=0.0)
        if each.rates.keys() & set(names) or stream is None:
            entry = {"name": each.topic, "rate": rate, "publishers": each.publishers, "chosen": each is stream}
            found.joint_states.append(entry)
    if stream is None:
        found.problems.append(_why_no_topic(survey, names))
        return
    if stream.topic != usual:
        found.command += f" joint_states:={survey.relative(stream.topic)}"
    if contested := [name for name in names if name in stream.contested]:
        found.problems.append(
            f"On {stream.topic}, {' and '.join(stream.publishers)} throw {', '.join(contested)} back and forth. "
            "Stop the publisher that is not the arm's driver."
        )
    elif _is_relayed(stream):
        found.notes.append(f"{stream.topic} comes from joint_state_publisher, which makes up what no driver tells it.")
    for name, lower, upper, wraps in zip(names, chain.lower, chain.upper, chain.wraps, strict=True):
        if not math.isfinite(position := stream.positions[name]):
            found.problems.append(f"{name} is at {position} on {stream.topic}. Check that the driver reads the arm.")
        elif not wraps and not lower - _OUTSIDE <= position <= upper + _OUTSIDE:
            found.problems.append(
                f"{name} is at {position:.3f}, outside its limits of {lower:.3f} to {upper:.3f}. Move it inside, "
                "or check the calibration, and that the driver reports radians."
            )
    if (rate := min(stream.rates[name] for name in names)) < _SLOW:
        found.notes.append(f"Joint states come at {rate:.0f} Hz. That works, but a faster rate shows a jam sooner.")
    if not stream.stamped:
        found.notes.append("The joint states have no stamps, so a goal in a moving frame is placed as it arrives.")


def _best_topic(topics: list[JointStateTopic], names: tuple[str, ...], usual: str) -> JointStateTopic | None:
    """The usual topic, unless it is a relay or much slower than another topic that reports the same arm."""
    whole = [stream for stream in topics if stream.rates.keys() >= set(names)]
    if default := next((stream for stream in whole if stream.topic == usual), None):
        whole = [
            stream
            for stream in whole
            if not any(abs(stream.positions[name] - default.positions[name]) > _AGREE for name in names)
        ]

    def merit(stream: JointStateTopic) -> tuple[bool, float]:
        return not _is_relayed(stream), min(stream.rates[name] for name in names) * (2.0 if stream is default else 1.0)

    return max(whole, key=merit, default=None)


def _is_relayed(stream: JointStateTopic) -> bool:
    return bool(stream.publishers) and all("joint_state_publisher" in name for name in stream.publishers)


def _why_no_topic(survey: RobotSurvey, names: tuple[str, ...]) -> str:
    nearest = max(survey.topics, key=lambda stream: len(stream.rates.keys() & set(names)), default=None)
    if nearest is None or not nearest.rates:
        cure = "Start the arm's driver, and its joint_state_broadcaster"
        return f"No joint positions came on {survey.absolute('joint_states')}. {cure}; a simulator must not be paused."
    missing = [name for name in names if name not in nearest.rates]
    near = difflib.get_close_matches(missing[0], nearest.rates.keys() - set(names), 1)
    cure = f"It has {near[0]}: give the driver and the URDF one prefix" if near else "Choose --base and --tip to suit"
    return f"{nearest.topic} lacks {', '.join(missing)}. {cure}."


def _judge_controllers(survey: RobotSurvey, chain: Chain, found: Diagnosis) -> None:
    names = set(chain.joint_names)
    usable = [
        one for one in survey.controllers if one.topic and one.output in _OUTPUTS and names <= set(one.joints or names)
    ]
    best = min(
        usable,
        key=lambda one: (one.state not in ("active", ""), not one.joints, _OUTPUTS.index(one.output), len(one.name)),
        default=None,
    )
    found.controllers += [
        {"name": one.name, "output": one.output, "state": one.state, "joints": one.joints, "chosen": one is best}
        for one in survey.controllers
    ]
    if best is None:
        found.problems.append(_why_no_controller(survey, chain))
        return
    found.parameters |= {"output": best.output, "command_topic": survey.relative(best.topic)}
    if best.joints:
        found.parameters["joints"] = [name for name in best.joints if name in names]
    if best.output == "position" and survey.update_rate:  # at a lower rate, the arm would be commanded in steps
        found.parameters["rate"] = min(max(float(survey.update_rate), 100.0), _MAX_RATE)
    if best.state not in ("active", ""):
        active = [one for one in survey.controllers if one.state == "active"]
        rivals = [_short(one) for one in active if names & set(one.claims or one.joints)]
        switch = f"{' '.join(['--deactivate', *rivals])} " if rivals else ""
        found.problems.append(
            f"{best.name} is {best.state}. Run: ros2 control switch_controllers -c {survey.manager} "
            f"{switch}--activate {_short(best)}"
        )
    gripper = judge_gripper(survey, chain, best.joints)
    found.parameters |= gripper.parameters
    found.notes += [*_controller_notes(survey, best, {*names, *gripper.joints}), gripper.note]


def _controller_notes(survey: RobotSurvey, chosen: SeenController, names: set[str]) -> list[str]:
    notes = []
    if survey.manager and not chosen.state:
        notes.append(
            f"{survey.manager} did not say whether {_short(chosen)} is active. "
            "Asking takes controller_manager_msgs, so source a ROS install."
        )
    if not chosen.joints:
        notes.append(f"{chosen.name} does not tell its joints, so see for yourself that it drives these.")
    if others := [name for name in chosen.joints if name not in names]:
        notes.append(f"{chosen.name} also drives {', '.join(others)}, which the node leaves where it is.")
    if chosen.output == "velocity":
        notes.append("If the node dies, the arm keeps its last velocity. A trajectory controller would brake it.")
    if chosen.publishers:
        notes.append(f"{chosen.topic} is already commanded by {', '.join(chosen.publishers)}. Use one at a time.")
    return notes


def _why_no_controller(survey: RobotSurvey, chain: Chain) -> str:
    names = set(chain.joint_names)
    nearest = max(survey.controllers, key=lambda one: len(names & {*one.joints, *one.claims}), default=None)
    driven = {*nearest.joints, *nearest.claims} if nearest else set()
    if nearest and names & driven and (missing := [name for name in chain.joint_names if name not in driven]):
        return f"{nearest.name} does not drive {', '.join(missing)}. Choose --base and --tip to suit it, or add them."
    if nearest and nearest.joints and not names & driven:
        return f"{nearest.name} drives {', '.join(nearest.joints)}, and no controller these joints. Check their prefix."
    cure = "Load a joint_trajectory_controller for them" if survey.manager else "Start the arm's driver"
    return f"No controller takes trajectories, positions or velocities for these joints. {cure}."


def _short(controller: SeenController) -> str:
    return controller.name.rpartition("/")[2]
