"""The stiffness of what the tool touches along one axis, estimated as the force changes with the measured position.

Admittance control on a surface of stiffness K is an integrator of gain K / damping, behind the arm's lag. So the
damping must grow with K, or the tool bounces. An axis of rotation is scaled to metres and newtons by a lever.
"""

import math

from diffik_ros.jit import Struct, inner

_BAND = 0.03  # s. Changes of force and position are taken over about this time.
_MEMORY = 0.1  # s of such changes, over which the stiffness is fitted
_CORRELATED = 0.5  # The fit counts if the position explains this share of the force's variance.
_SOFTENING = 0.15  # s: the time constant with which the estimate falls while the tool moves freely
_STIFFEST = 5e5  # N/m
_APPROACH = 0.06  # s over which the commanded velocity is averaged, which is about as late as the arm obeys it

# An arm with more lag than was expected oscillates all the same. Each swing then raises the damping.
_SWING = 0.3  # A force counts as a swing if it comes back with this share of the peak before it,
_LONGEST_SWING = 0.8  # and within this many seconds.
_LET_GO = 0.9  # A surface that takes less than a tenth of the exerted force has been left.
_CAUTION_MEMORY = 60.0  # s
_CAUTION_PER_SWING = 1.4
_MOST_CAUTION = 8.0


class TouchedSurface(Struct):
    stiffness: float  # N/m; 0 in free space
    caution: float  # at least 1: the factor by which swings have raised the damping

    approach: float  # m/s: the commanded velocity, low-pass filtered
    last_force: float
    force_change: float  # high-pass filtered
    position_change: float
    # Fading sums for the least-squares fit.
    force_squares: float
    position_squares: float
    products: float

    peak: float  # the largest net force since it last changed sign
    since_swing: float  # s


@inner
def restart_surface(surface: TouchedSurface, force: float) -> None:
    surface.stiffness = surface.peak = surface.approach = 0.0
    surface.caution = 1.0
    surface.since_swing = math.inf
    surface.last_force = force
    surface.force_change = surface.position_change = 0.0
    surface.force_squares = surface.position_squares = surface.products = 0.0


@inner
def estimate_stiffness(
    surface: TouchedSurface, force: float, travel: float, commanded: float, least: float, may_soften: bool, dt: float
) -> None:
    """Take this tick's force, the tool's measured `travel` and its `commanded` velocity.

    A change of force under `least` is noise.
    """
    surface.approach += (commanded - surface.approach) * dt / (_APPROACH + dt)
    kept = _BAND / (_BAND + dt)
    force_change = surface.force_change = kept * (surface.force_change + force - surface.last_force)
    position_change = surface.position_change = kept * (surface.position_change + travel)
    surface.last_force = force

    kept = _MEMORY / (_MEMORY + dt)
    surface.force_squares *= kept
    surface.position_squares *= kept
    surface.products *= kept
    # A hand that takes hold or lets go changes the force too. But only a surface makes it grow against the motion.
    grows_against_motion = force_change * force > 0.0 and force_change * surface.approach < 0.0
    if grows_against_motion and least < abs(force_change) < _STIFFEST * abs(surface.approach) * _BAND:
        surface.force_squares += force_change * force_change
        surface.position_squares += position_change * position_change
        surface.products -= force_change * position_change
        correlated = _CORRELATED * surface.force_squares * surface.position_squares
        if surface.products > 0.0 and surface.products * surface.products > correlated:
            surface.stiffness = min(surface.force_squares / surface.products, _STIFFEST)
    elif may_soften and abs(force_change) < 0.3 * surface.stiffness * abs(position_change):
        surface.stiffness *= _SOFTENING / (_SOFTENING + dt)


@inner
def count_swings(
    surface: TouchedSurface, net_force: float, exerted: float, least: float, is_in_contact: bool, dt: float
) -> None:
    """Raise `caution` if the net force keeps changing sign without dying away, or the tool bounces off the surface."""
    surface.since_swing += dt
    surface.caution -= (surface.caution - 1.0) * dt / _CAUTION_MEMORY
    # Off the surface, the net force is the exerted one, however hard the tool had pressed.
    has_bounced = net_force * exerted > _LET_GO * exerted * exerted > 0.0 and abs(surface.peak) > abs(exerted)
    if net_force * surface.peak >= 0.0:
        surface.peak = net_force if abs(net_force) > abs(surface.peak) else surface.peak
    elif has_bounced or abs(net_force) > max(_SWING * abs(surface.peak), least):
        if has_bounced or (is_in_contact and surface.since_swing < _LONGEST_SWING):
            surface.caution = min(surface.caution * _CAUTION_PER_SWING, _MOST_CAUTION)
        surface.peak = net_force
        surface.since_swing = 0.0
    if surface.since_swing > _LONGEST_SWING:
        surface.peak *= _LONGEST_SWING / (_LONGEST_SWING + dt)
