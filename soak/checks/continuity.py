"""Commands are finite, inside the limits, and continuous with the last one sent."""

from collections.abc import Iterator

import numpy as np

from soak.checks.record import ROUNDING, Failure, Record, Rules, first_over, onsets, wrapped

_EXACT = 1e-9  # rad
_ON_LIMIT = 1e-4  # rad: a report this little outside a limit may be taken as on it
# A report is plainly impossible if a joint leaps by _LEAP more than it covers at _OVERSPEED times its rated speed.
_LEAP = 0.4  # rad
_OVERSPEED = 3.0
_SOUND_REPORTS = 0.6  # s before such a leap, without which the controller cannot know where the arm was


def check_finite(record: Record) -> Iterator[Failure]:
    """No NaN and no infinity."""
    bad = ~np.isfinite(record.position + record.velocity).all(axis=1)
    if bad.any():
        tick = int(bad.argmax())
        yield Failure("not finite", tick, f"the command is {record.position[tick]}, while {record.state[tick]}")


def check_rates(rules: Rules, record: Record) -> Iterator[Failure]:
    """The velocity, acceleration and jerk limits."""
    dt = record.dt[:, None]
    speed_limits = np.zeros_like(record.velocity)
    ends = [tick for tick, _ in record.speed_limits[1:]] + [len(dt)]
    for (start, limits), end in zip(record.speed_limits, ends, strict=True):
        # A limit that is lowered in mid-move cannot be kept at once, so the old one is allowed until the next rest.
        end += int(np.append(record.at_rest[end:], True).argmax())
        np.maximum(speed_limits[start:end], limits, out=speed_limits[start:end])
    # A command is a sample at the end of its tick, so a mean acceleration belongs to the tick's middle.
    acceleration = np.diff(record.velocity, axis=0, prepend=0.0) / dt
    jerk = np.diff(acceleration, axis=0) / ((dt[1:] + dt[:-1]) / 2)
    yield from first_over("velocity", np.abs(record.velocity), speed_limits * (1 + ROUNDING), "rad/s")
    yield from first_over("acceleration", np.abs(acceleration), rules.acceleration * (1 + ROUNDING), "rad/s^2")
    yield from first_over("jerk", np.abs(jerk), rules.jerk * (1 + ROUNDING), "rad/s^3", start=1)


def check_position_limits(rules: Rules, record: Record) -> Iterator[Failure]:
    """No joint is sent outside its limits. One that is found outside gets no farther out."""

    def outside(q: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(rules.arm.lower - q, q - rules.arm.upper), 0.0)

    rested = record.at_rest[:-1, None]
    if not rules.obeys_velocity:
        beyond = _is_sent(record) * outside(record.position[1:])
        allowed = np.fmax(outside(record.position[:-1]), rested * outside(record.reported[1:]))
    elif rules.is_exact:  # such an arm is sent no positions, and only an exact one goes where it is told
        beyond = outside(record.actual[1:])
        allowed = np.where(rested, np.inf, outside(record.actual[:-1]))
    else:
        return
    yield from first_over("position", beyond, allowed + _EXACT, "rad outside its limits", start=1)


def check_jumps(rules: Rules, record: Record) -> Iterator[Failure]:
    """Each position follows from the last and the velocities. From rest, it may instead follow from the report."""
    if rules.obeys_velocity:
        return
    origin = _origins(record)
    jump = np.abs(origin - record.position[:-1])
    from_report = origin - record.reported[1:]
    from_report = np.abs(np.where(np.isinf(rules.arm.upper), wrapped(from_report), from_report))
    jump = np.where(record.at_rest[:-1, None], np.fmin(jump, from_report - _ON_LIMIT), jump)
    allowed = rules.acceleration * record.dt[1:, None] ** 2 / 4 + _EXACT  # the trapezoidal rule's greatest error
    yield from first_over("jump", _is_sent(record) * jump, allowed, "rad", start=1)


def check_false_readings(rules: Rules, record: Record) -> Iterator[Failure]:
    """For `jump_confirmation`, no command starts from an impossible report, and a moving arm reports a fault."""
    if not rules.jump_confirmation:
        return
    is_true = (np.abs(wrapped(record.reported - record.actual)) < _LEAP).all(axis=1)
    origins = _origins(record)
    is_sent = _is_sent(record)
    for tick in onsets(~is_true):
        # The report before may itself have been a little false, the other way.
        before = np.array([record.reported[tick - 1], record.actual[tick - 1]])
        leap = np.abs(wrapped(record.reported[tick] - before)).min(axis=0)
        possible = _LEAP + _OVERSPEED * rules.arm.speed * (rules.report_period + record.dt.max())
        since = record.tick_after(tick, -_SOUND_REPORTS)
        was_steady = (np.abs(wrapped(np.diff(record.reported[since:tick], axis=0))) < _LEAP).all()
        if not ((leap > possible).any() and is_true[since:tick].all() and was_steady):
            continue
        if record.velocity[tick - 1 : tick + 1].any(axis=1).all() and record.state[tick] != "fault":
            detail = f"the report leapt by {np.nanmax(leap):.2f} rad, and the state is {record.state[tick]}"
            yield Failure("believed a false reading", int(tick), detail)
        if rules.obeys_velocity:
            continue
        end = min(record.tick_after(tick, rules.jump_confirmation - 2.0 * record.dt.max()), len(record.dt))
        ticks = slice(tick - 1, max(end - 1, 0))  # of the arrays that begin at the second tick
        origin = origins[ticks]
        is_new = np.abs(origin - record.position[ticks]) > _LEAP / 2
        error = is_sent[ticks] * is_new * np.abs(wrapped(origin - record.actual[1:][ticks]))
        yield from first_over("started from a false reading", error, possible, "rad from the arm", start=int(tick))


def _is_sent(record: Record) -> np.ndarray:
    """A column, from the second tick on. After the first command at rest, nothing is sent."""
    return ~(record.at_rest[:-1] & record.at_rest[1:])[:, None]


def _origins(record: Record) -> np.ndarray:
    """From the second tick on: the position at which each tick began, going by its command and the velocities."""
    return record.position[1:] - (record.velocity[1:] + record.velocity[:-1]) / 2 * record.dt[1:, None]
