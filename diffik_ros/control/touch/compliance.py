"""The compliance stage: first-order admittance control, which deflects the tool from the reference.

Along each axis that is not rigid, damping * velocity = external force + exerted force - stiffness * deflection. The
damping is light in free space, and grows with the stiffness of what is touched. The motion stage and the solver are
shown the tool as it would be without the deflection, so every kind of Cartesian command works as it does otherwise.

The axes are the undeflected tool's. A turn counts as the arc at the end of _LEVER, and a torque as the force there.
"""

import math

import numpy as np

from diffik_ros.checks import Array
from diffik_ros.control.limits import Limits
from diffik_ros.control.reference import NONE, PATH, TARGET, Reference, SolverResult
from diffik_ros.control.settings import Settings
from diffik_ros.control.touch.sensor import FILTERING, ForceSensor
from diffik_ros.control.touch.surface import TouchedSurface, count_swings, estimate_stiffness, restart_surface
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics.rotations import displacement, exp_rotation, log_rotation
from diffik_ros.kinematics.vectors import (
    ZERO_TWIST,
    Pose,
    Rot,
    Twist,
    add_scaled,
    angular,
    between,
    linear,
    load_pose,
    load_twist,
    norm,
    product,
    rotate,
    scale,
    store_pose,
    twist_add,
    twist_scale,
    unrotate,
)

_LEVER = 0.1  # m

_LIGHT_DAMPING = 150.0  # N s/m, in free space
_DAMPING_PER_KG = 60.0  # The payload's inertia reaches the sensor late, and would oscillate with less than this.
_LAG_MARGIN = 1.4  # On a surface, the force settles with a time constant of this many times the loop's lag.
_USUAL_LATENCY = 0.04  # s, for an arm whose own is not known
_SOLVER_LAG = 0.02  # s: the inverse of the gain with which the solver corrects a pose error
_ANTICIPATION = 0.04  # s by which the deflection is shown early, to make up for that and for some of the servo's lag

_DEADBAND = 0.5  # N that are put down to the sensor's drift, and move nothing
_SIGNIFICANT = 1.5  # N: the least change of force that is not put down to noise
_NOISE_MULTIPLE = 4.0  # Both of those are at least this many times the sensor's noise.

_TOUCHING = 0.3  # A surface has been found when it pushes back with this share of the exerted force.
_SEARCH_SPEED = 0.006  # m/s until then. At this speed a surface of 50 kN/m is met with about 30 N.
_INTEGRAL_TIMES = 6.0  # settling times, in which a slope is learnt. Fewer would make the force swing.
_LARGEST_SLOPE_ERROR = 0.4  # Errors of force count toward the slope up to this share of the exerted force.
_HARD_PUSH = 5.0  # N. Beyond this net force, and the exerted one, the reference may not advance against it.

# Anti-windup: the deflection waits for an arm that is this many metres behind it.
_LEASH = 0.01
_CONSTRAINED_LEASH = 0.001  # where a limit or an obstacle is in the way
_REALIGNING = 10.0  # 1/s. Turns about two free axes add up to one about the third, which a rigid axis undoes.


class Compliance(Struct):
    is_on: bool
    stiffness: Array = floats(6)  # N/m, infinite for a rigid axis
    exerted: Array = floats(6)  # N
    least_stiffness: Array = floats(6)  # infinite about the axes that are not steered, and otherwise 0
    search_distance: float
    lag: float  # s from the sensor to the command, without the arm's own latency
    stated_latency: float  # the setting `arm_latency`

    has_begun: bool
    settling_time: float  # s: the time constant with which the force on a surface is to settle
    deflection: Array = floats(3, 4)  # the tool's pose in the undeflected tool's frame
    velocity: Array = floats(6)  # of the deflection
    mean_velocity: Array = floats(6)  # the same, low-pass filtered
    slope_velocity: Array = floats(6)  # the part of it that keeps a pressing tool on a sloping surface
    shift: Array = floats(6)  # what is added to it at once in this tick
    searched: Array = floats(6)  # m that each axis has moved to exert its force, since it last touched something
    has_searched_in_vain: bool
    is_pushed: bool  # by more than noise, along any axis
    measured_pose: Array = floats(3, 4)  # of the tool, in the last tick
    # Structs cannot be the elements of an array field.
    along_x: TouchedSurface
    along_y: TouchedSurface
    along_z: TouchedSurface
    about_x: TouchedSurface
    about_y: TouchedSurface
    about_z: TouchedSurface

    def configure(self, settings: Settings, smoothing_window: float) -> None:
        # The arm would not follow a deflection about an axis with a zero weight, which would then only wind up.
        self.least_stiffness[3:] = np.where(settings.weights[3:], 0.0, math.inf)
        self.search_distance = settings.search_distance
        self.stated_latency = settings.arm_latency
        self.lag = FILTERING + 0.5 * smoothing_window

    def turn_on(self, stiffness: Array, wrench: Array) -> bool:
        """Take a stiffness in N/m and Nm/rad, and a wrench to exert. Returns whether the deflection has been changed.

        An axis that was free or becomes rigid keeps the tool where it is, and does not pull it back to the reference.
        """
        scaled = np.maximum(stiffness / np.repeat([1.0, _LEVER * _LEVER], 3), self.least_stiffness)
        settles = ((self.stiffness == 0.0) & (scaled > 0.0)) | (np.isfinite(self.stiffness) & np.isinf(scaled))
        was_on = self.is_on
        if not was_on:
            self.deflection[:] = np.eye(4)[:3]
            self.velocity[:] = self.mean_velocity[:] = self.slope_velocity[:] = 0.0
            self.has_begun = False
        self.deflection[settles[:3], 3] = 0.0
        if settles[3:].any():
            self.deflection[:, :3] = np.eye(3)
        self.stiffness[:] = scaled
        self.exerted[:] = wrench / np.repeat([1.0, _LEVER], 3)
        self.searched[self.exerted == 0.0] = 0.0
        self.has_searched_in_vain = False
        self.is_on = True
        return was_on and bool(settles.any())

    def turn_off(self) -> None:
        self.is_on = self.is_pushed = False
        self.searched[:] = 0.0
        self.has_searched_in_vain = False


@inner
def pause(compliance: Compliance) -> None:
    """The arm brakes, so the deflection stands still."""
    for axis in range(6):
        compliance.velocity[axis] = compliance.mean_velocity[axis] = compliance.slope_velocity[axis] = 0.0


@inner
def _surface(compliance: Compliance, axis: int) -> TouchedSurface:
    if axis < 3:
        return compliance.along_x if axis == 0 else compliance.along_y if axis == 1 else compliance.along_z
    return compliance.about_x if axis == 3 else compliance.about_y if axis == 4 else compliance.about_z


@inner
def _in_metres(axes: Rot, twist: Twist) -> Twist:
    """A twist in the base's axes, as a motion along these axes."""
    return unrotate(axes, linear(twist)) + scale(unrotate(axes, angular(twist)), _LEVER)


@inner
def _in_newtons(turn: Rot, wrench: Twist) -> Twist:
    """A wrench in the tool's axes, in those of the undeflected tool."""
    return rotate(turn, linear(wrench)) + scale(rotate(turn, angular(wrench)), 1.0 / _LEVER)


@inner
def _moved(deflection: Pose, velocity: Twist, seconds: float) -> Pose:
    turn = exp_rotation(scale(angular(velocity), seconds / _LEVER))
    return product(turn, deflection[0]), add_scaled(deflection[1], linear(velocity), seconds)


@inner
def undeflected(compliance: Compliance, tool: Pose) -> Pose:
    """Where the tool would be without the deflection."""
    turn, shift = _moved(load_pose(compliance.deflection), load_twist(compliance.velocity), _ANTICIPATION)
    axes = between(turn, tool[0])
    return axes, add_scaled(tool[1], rotate(axes, shift), -1.0)


@inner
def rigid_part(compliance: Compliance, axes: Rot, error: Twist) -> Twist:
    """The part of an error in the base's axes that lies along the rigid ones of these `axes`."""
    x, y, z = unrotate(axes, linear(error))
    roll, pitch, yaw = unrotate(axes, angular(error))
    k = compliance.stiffness
    shift = x * (k[0] == math.inf), y * (k[1] == math.inf), z * (k[2] == math.inf)
    turn = roll * (k[3] == math.inf), pitch * (k[4] == math.inf), yaw * (k[5] == math.inf)
    return rotate(axes, shift) + rotate(axes, turn)


@inner
def _without_drift(force: float, deadband: float) -> float:
    """A deadband that is continuous, and leaves a large force nearly whole."""
    return force - deadband * deadband / force if abs(force) > deadband else 0.0


@inner
def _search(compliance: Compliance, axis: int, velocity: float, is_touching: bool, dt: float) -> float:
    """Slow down an axis that is to exert a force and has nothing to exert it on, and count how far it has gone."""
    if is_touching:
        compliance.searched[axis] = 0.0
        return velocity
    direction = math.copysign(1.0, compliance.exerted[axis])
    speed = min(velocity * direction, _SEARCH_SPEED)
    compliance.searched[axis] = max(compliance.searched[axis] + speed * dt, 0.0)
    if compliance.searched[axis] >= compliance.search_distance:
        compliance.has_searched_in_vain = True
    return speed * direction


@inner
def _prevent_windup(compliance: Compliance, windup: Twist, leash: float, most: float) -> None:
    """Take from the velocity its part along the `windup`, by which the arm is behind. The rest slides along a limit.

    All of that part is taken where the arm is a `leash` behind, and `most` times as much at most.
    """
    square = along = 0.0
    for axis in range(6):
        if compliance.stiffness[axis] < math.inf:
            square += windup[axis] * windup[axis]
            along += windup[axis] * compliance.velocity[axis]
    if along > 0.0:
        amount = min(math.sqrt(square) / leash, most) * along / square
        for axis in range(6):
            if compliance.stiffness[axis] < math.inf:
                compliance.velocity[axis] -= amount * windup[axis]


@inner
def _admit(
    compliance: Compliance,
    sensor: ForceSensor,
    axis: int,
    position: float,
    force: float,
    unfiltered: float,
    travel: float,
    behind: float,
    advance: float,
    dt: float,
) -> None:
    """Set the `velocity` and `shift` of one compliant axis, which is deflected to `position`.

    The tool's measured `travel` is this tick's. The arm is `behind` the reference, whose velocity is `advance`.
    """
    stiffness = compliance.stiffness[axis]
    exerted = compliance.exerted[axis]
    deadband = max(_DEADBAND, _NOISE_MULTIPLE * sensor.noise)
    significant = max(_SIGNIFICANT, _NOISE_MULTIPLE * sensor.noise)
    external = force if exerted else _without_drift(force, deadband)
    net = external + exerted - stiffness * position
    is_touching = -external * exerted > _TOUCHING * exerted * exerted
    compliance.is_pushed = compliance.is_pushed or abs(external) > significant

    surface = _surface(compliance, axis)
    may_soften = not is_touching and abs(net) > deadband
    estimate_stiffness(surface, unfiltered, travel, compliance.velocity[axis] + advance, significant, may_soften, dt)
    light_damping = max(_LIGHT_DAMPING, _DAMPING_PER_KG * sensor.mass)
    contact_damping = surface.stiffness * compliance.settling_time
    count_swings(surface, net, exerted, significant, contact_damping > light_damping, dt)
    damping = max(light_damping, surface.caution * contact_damping)
    velocity = net / (damping + stiffness * (dt + _ANTICIPATION))  # This implicit step is stable for any spring.

    # Integral action follows a slope without a lasting error of force. A first impact must not wind it up.
    if is_touching and stiffness == 0.0 and surface.stiffness > 0.0:
        bound = _LARGEST_SLOPE_ERROR * abs(exerted)
        integral_time = _INTEGRAL_TIMES * surface.caution * compliance.settling_time
        compliance.slope_velocity[axis] += min(max(net, -bound), bound) / damping * dt / integral_time
    else:
        compliance.slope_velocity[axis] = 0.0
    velocity += compliance.slope_velocity[axis]

    # A reference that runs into a hard surface would press with the damping times its speed. Take that back.
    if abs(net) > max(_HARD_PUSH, abs(exerted)):
        if advance * net < 0.0:
            velocity -= advance * (1.0 - light_damping / damping)
        if behind * net < 0.0:
            compliance.shift[axis] = math.copysign(max(abs(behind) - _CONSTRAINED_LEASH, 0.0), net)
    compliance.velocity[axis] = _search(compliance, axis, velocity, is_touching, dt) if exerted else velocity


@inner
def _integrate(compliance: Compliance, limits: Limits, dt: float) -> None:
    """Scale the velocity down to the tool's speed limits, and advance the deflection by it."""
    twist = load_twist(compliance.velocity)
    excess = max(norm(linear(twist)) / limits.linear_speed, norm(angular(twist)) / (_LEVER * limits.angular_speed), 1.0)
    for axis in range(6):
        compliance.velocity[axis] /= excess
        compliance.slope_velocity[axis] /= excess
        change = compliance.velocity[axis] - compliance.mean_velocity[axis]
        compliance.mean_velocity[axis] += change * dt / (_ANTICIPATION + dt)
    shifted = _moved(load_pose(compliance.deflection), load_twist(compliance.shift), 1.0)
    store_pose(compliance.deflection, _moved(shifted, load_twist(compliance.velocity), dt))


@inner
def deflect(
    compliance: Compliance,
    sensor: ForceSensor,
    limits: Limits,
    reference: Reference,
    last: SolverResult,
    last_tool: Pose,
    has_reference: bool,
    latency: float,
    dt: float,
) -> None:
    """Advance the deflection by one tick.

    `reference`, `last` and the undeflected `last_tool` are those of the tick before, if it `has_reference`.
    `latency` is the arm's measured one, or 0.
    """
    deflection = load_pose(compliance.deflection)
    measured = load_pose(sensor.pose)
    axes = between(deflection[0], measured[0])
    force = _in_newtons(deflection[0], load_twist(sensor.wrench))
    unfiltered = _in_newtons(deflection[0], load_twist(sensor.unfiltered))
    if not compliance.has_begun:
        store_pose(compliance.measured_pose, measured)
        for axis in range(6):
            restart_surface(_surface(compliance, axis), unfiltered[axis])
    travel = _in_metres(axes, displacement(load_pose(compliance.measured_pose), measured))
    store_pose(compliance.measured_pose, measured)

    # How far the arm is behind the reference, and how fast that moves on.
    behind = advance = ZERO_TWIST
    if has_reference and (reference.kind == PATH or reference.kind == TARGET):
        behind = _in_metres(axes, displacement(last_tool, load_pose(reference.pose)))
        path_velocity = 1.0 if reference.kind == TARGET else last.path_velocity
        advance = twist_scale(_in_metres(axes, load_twist(reference.twist)), path_velocity)
    # In steady motion the arm is behind by the solver's lag, which is no windup. Nor is the anticipation.
    windup = twist_add(behind, load_twist(compliance.velocity), -_ANTICIPATION)
    windup = twist_add(windup, load_twist(compliance.mean_velocity), _ANTICIPATION - _SOLVER_LAG)
    leash = _LEASH if last.active_constraint == NONE else _CONSTRAINED_LEASH
    compliance.has_begun = True

    position = deflection[1] + scale(log_rotation(deflection[0]), _LEVER)
    arm_latency = max(latency or _USUAL_LATENCY, compliance.stated_latency)
    compliance.settling_time = _LAG_MARGIN * (compliance.lag + dt + arm_latency)
    compliance.is_pushed = False
    for k in range(6):
        compliance.shift[k] = 0.0
        if compliance.stiffness[k] == math.inf:
            compliance.velocity[k] = -_REALIGNING * position[k]
        else:
            _admit(compliance, sensor, k, position[k], force[k], unfiltered[k], travel[k], behind[k], advance[k], dt)
    # The leash shortens as a limit is met, so the deflection may have to go back. But a target may be far ahead.
    _prevent_windup(compliance, windup, leash, 2.0 if reference.kind == PATH else 1.0)
    _integrate(compliance, limits, dt)
