"""The parts of the report, as plain values."""

import dataclasses
import json
import os
from collections import defaultdict
from pathlib import PurePosixPath
from typing import Any

from diffik_ros.cli.check.abilities import capability_of, reach_of
from diffik_ros.cli.check.diagnosis import Diagnosis
from diffik_ros.collision import Body
from diffik_ros.control import Settings
from diffik_ros.kinematics import Chain

_STARTING_SETTINGS = (
    "output",
    "max_joint_velocity",
    "max_joint_acceleration",
    "max_linear_speed",
    "max_angular_speed",
    "avoid_collisions",
)


def describe(chain: Chain, body: Body, joint_limits: str | None, found: Diagnosis | None) -> dict[str, Any]:
    """The report on one chain. `joint_limits` is the file that was named, and `found` what the running robot showed."""
    capability = capability_of(chain)
    ranges = zip(chain.joint_names, chain.lower, chain.upper, chain.max_velocity, strict=True)
    path = chain.robot.joints_above(chain.tip)
    notes = [
        f"Joint {joint.name!r} follows {joint.mimic.joint!r}, and is not commanded." for joint in path if joint.mimic
    ]
    if capability.words is None:
        notes.append("The tool cannot move in all three directions; give the others a zero in weights.")
    elif capability.advice:
        notes.append(capability.advice)
    collision_notes = [*body.problems, *body.notes]
    return {
        "base": chain.base,
        "tip": chain.tip,
        "joints": [
            {"name": name, "type": chain.robot.joints[name].kind, "lower": low, "upper": high, "max_velocity": speed}
            for name, low, high, speed in ranges
        ],
        "limits": {
            name: {
                kind: {"value": float(getattr(chain, kind)[index]), "source": source}
                for kind, source in chain.limit_sources(name).items()
            }
            for index, name in enumerate(chain.joint_names)
        },
        "reach": reach_of(chain),
        "controls": capability.words,
        "notes": notes,
        "collision": {"capsules": len(body.capsules), "pairs": len(body.pairs), "notes": collision_notes},
        "parameters": parameter_file(chain, joint_limits, found),
        **({"live": dataclasses.asdict(found)} if found else {}),
    }


def geometry_findings(bodies: list[Body]) -> list[str]:
    """Where the collision model differs from what the file describes, and why.

    It is taken from the models themselves, so it cannot disagree with what the controller will avoid.
    """
    # One cause, such as a missing package, is told once for all its meshes.
    failures: dict[str, dict[str, str]] = defaultdict(dict)
    for body in bodies:
        for filename, error in body.mesh_errors.items():
            failures[error.replace(filename, "")][filename] = error
    findings = []
    for errors in failures.values():
        first, *others = errors
        also = f" The same goes for {', '.join(PurePosixPath(name).name for name in others)}." if others else ""
        findings.append(f"Collision avoidance cannot know the arm's shape: {errors[first]}.{also}")
    return [*findings, *dict.fromkeys(doubt for body in bodies for doubt in body.doubts)]


def parameter_file(chain: Chain, joint_limits: str | None, found: Diagnosis | None) -> str:
    """YAML for the node, with the default speeds."""
    defaults = Settings()
    capability = capability_of(chain)
    values: dict[str, Any] = {"base_link": chain.base, "tip_link": chain.tip, "joints": chain.joint_names}
    values |= {name: getattr(defaults, name) for name in _STARTING_SETTINGS}
    comments = {"joints": "the order of position and velocity commands, where the controller cannot be asked"}
    if capability.weights and capability.words:
        values["weights"] = [float(weight) for weight in capability.weights]
        comments["weights"] = capability.words
    if joint_limits:
        values["joint_limits_file"] = joint_limits if "://" in joint_limits else os.path.abspath(joint_limits)
    lines = [f"# {found.command}"] if found else []
    lines += ["/**:", "  ros__parameters:"]
    for name, value in (values | (found.parameters if found else {})).items():
        lines += [f"    # {comments[name]}"] if name in comments else []
        lines.append(f"    {name}: {json.dumps(value, ensure_ascii=False)}")
    return "\n".join(lines)
