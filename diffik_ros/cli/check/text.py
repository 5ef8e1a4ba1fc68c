"""The report, for a person to read."""

import math
import textwrap
from collections import defaultdict
from typing import Any

from diffik_ros.cli.arm import limit_text, print_table

_COLUMNS = {
    "lower": "lower",
    "upper": "upper",
    "max_velocity": "speed",
    "max_acceleration": "acceleration",
    "max_jerk": "jerk",
}
_WIDTH = 110


def print_report(report: dict[str, Any]) -> None:
    if report["tip_in_doubt"]:
        tips = ", ".join(chain["tip"] for chain in report["chains"])
        print(f"The tip is in doubt: choose one with --tip, and give the node tip_link. Usable tips: {tips}.\n")
    for chain in report["chains"]:
        collision = chain["collision"]
        print(f"{report['robot']}: {len(chain['joints'])} joints from {chain['base']} to {chain['tip']}\n")
        _print_limits(chain)
        reach = f"{chain['reach']:.2f} m from the first joint's axis" if math.isfinite(chain["reach"]) else "no limit"
        print(f"Reach: {reach}")
        print(f"Controls: {chain['controls'] or 'less than position'}")
        _print_notes(chain["notes"])
        print(f"With avoid_collisions: {collision['capsules']} shapes, {collision['pairs']} pairs to check")
        _print_notes(collision["notes"])
        print(f"\nParameters to start from (--parameters prints only these):\n\n{chain['parameters']}\n")
    print("Suspect in the file:" if report["notes"] else "Nothing in the file is suspect.")
    _print_notes(report["notes"])
    for chain in report["chains"]:
        if "live" in chain:
            _print_live(chain["live"], chain["tip"])


def _print_limits(chain: dict[str, Any]) -> None:
    rows = [["joint", "type", *_COLUMNS.values(), "unit"]]
    origins: dict[tuple[str, str], list[str]] = defaultdict(list)
    for joint in chain["joints"]:
        limits = chain["limits"][joint["name"]]
        numbers = (limit_text(limits[kind]["value"] if kind in limits else math.inf) for kind in _COLUMNS)
        rows.append([joint["name"], joint["type"], *numbers, "m" if joint["type"] == "prismatic" else "rad"])
        for source in dict.fromkeys(limit["source"] for limit in limits.values() if limit["source"] != "limit"):
            kinds = ", ".join(_COLUMNS[kind] for kind, limit in limits.items() if limit["source"] == source)
            origins[source, kinds].append(joint["name"])
    print_table(rows, left=2)
    print(f"\nLimits: from each joint's <limit>{', but for these tighter ones' if origins else ''}")
    _print_notes([f"{source}: {kinds} of {', '.join(joints)}" for (source, kinds), joints in origins.items()])


def _print_live(live: dict[str, Any], tip: str) -> None:
    print(f"\nThe running robot, in the namespace {live['namespace']}, up to {tip}:\n")
    if topics := live["joint_states"]:
        rows = [[_marked(one), f"{one['rate']:.0f} Hz", ", ".join(one["publishers"])] for one in topics]
        print_table([["  joint states", "rate", "from"], *rows], left=3)
        print()
    if controllers := live["controllers"]:
        rows = [[_marked(one), one["output"] or "", one["state"] or "unknown"] for one in controllers]
        print_table([["  controller", "takes", "state"], *rows], left=3)
        print()
    _print_notes(live["notes"])
    print("Not ready:" if live["problems"] else "Ready. Save the parameters as arm.yaml, and run:")
    _print_notes(live["problems"])
    if not live["problems"]:
        print(f"  {live['command']}")


def _marked(entry: dict[str, Any]) -> str:
    return f"{'*' if entry['chosen'] else ' '} {entry['name']}"


def _print_notes(notes: list[str]) -> None:
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_long_words=False, break_on_hyphens=False)
    for note in notes:
        print(wrapper.fill(note))
