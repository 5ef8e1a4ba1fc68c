"""What must hold at every tick of an episode. Nothing here imports anything of diffik_ros.

Each check takes the rules and the record of a whole episode, and yields failures. docs/soak.md lists their bounds.
"""

from soak.checks import clearance, continuity, corridors, states, surfaces, targets, touch
from soak.checks.record import Failure, Record, Rules

_CHECKS = (
    continuity.check_rates,
    continuity.check_position_limits,
    continuity.check_jumps,
    continuity.check_false_readings,
    corridors.check_goals_and_paths,
    corridors.check_jogs,
    corridors.check_joint_moves,
    targets.check_streams,
    surfaces.check_pressing,
    touch.check_force_limit,
    touch.check_sensor_faults,
    clearance.check_clearance,
    states.check_reached,
    states.check_rest,
    states.check_standing,
    states.check_reasons,
)


def check(rules: Rules, record: Record) -> list[Failure]:
    """The worst failure of each kind, or the first where none is worse than another."""
    if failures := list(continuity.check_finite(record)):
        return failures  # nothing else can be computed from such commands
    worst: dict[str, Failure] = {}
    for each in _CHECKS:
        for failure in each(rules, record):
            if failure.kind not in worst or failure.excess > worst[failure.kind].excess:
                worst[failure.kind] = failure
    return list(worst.values())
