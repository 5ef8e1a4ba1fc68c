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
from diffik_ros.control.touch.surface import Surface, count_swings, estimate_stiffness, restart_surface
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
    twist_scale,
    unrotate,
)

_LEVER = 0.1  # m

_LIGHT_DAMPING = 150.0  # N s/m, in free space
_DAMPING_PER_KG = 60.0  # The payload's inertia reaches the sensor late, and would oscillate with less than this.
_LAG_MARGIN = 1.4  # On a surface, the force settles with a time constant of this many times the loop's lag.
_USUAL_LATENCY = 0.04  # s, for an arm whose own is not known
_ANTICIPATION = (
    0.04  # s by which the deflection is shown early, to make up for the solver's lag and some of the servo's
)

_DEADBAND = 0.5  # N that are put down to the sensor's drift, and move nothing
_SIGNIFICANT = 1.5  # N: the least change of force that is not put down to noise
_NOISE_MULTIPLE = 4.0  # Both of those are at least this many times the sensor's noise.

_TOUCHING = 0.3  # A surface has been found when it pushes back with this share of the exerted force.
_SEARCH_SPEED = 0.006  # m/s until then. At this speed a surface of 50 kN/m is met with about 30 N.
_HARD_PUSH = 5.0  # N. Beyond this net force, and the exerted one, the reference may not advance against it.

# Anti-windup: the deflection waits for an arm that is this many metres behind it.
_LEASH = 0.01
_CONSTRAINED_LEASH = 0.001  # where a limit or an obstacle is in the way
_REALIGNING = 10.0  # 1/s. Turns about two free axes add up to one about the third, which a rigid axis undoes.


class Compliance(Struct):
    is_on: bool
    stiffness: Array = floats(6)  # N/m, infinite for a rigid axis
    exerted: Array = floats(6)  # N
    search_distance: float
    lag: float  # s from the sensor to the command, without the arm's own latency
    stated_latency: float  # the setting `arm_latency`

    has_begun: bool
    deflection: Array = floats(3, 4)  # the tool's pose in the undeflected tool's frame
    velocity: Array = floats(6)  # of the deflection
    shift: Array = floats(6)  # what is added to it at once in this tick
    searched: Array = floats(6)  # m that each axis has moved to exert its force, since it last touched something
    has_searched_in_vain: bool
    is_pushed: bool  # by more than noise, along any axis
    measured_pose: Array = floats(3, 4)  # of the tool, in the last tick
    # Structs cannot be the elements of an array field.
    along_x: Surface
    along_y: Surface
    along_z: Surface
    about_x: Surface
    about_y: Surface
    about_z: Surface

    def configure(self, settings: Settings, smoothing_window: float) -> None:
        self.search_distance = settings.search_distance
        self.stated_latency = settings.arm_latency
        self.lag = FILTERING + 0.5 * smoothing_window

    def turn_on(self, stiffness: Array, wrench: Array) -> bool:
        """Take a stiffness in N/m and Nm/rad, and a wrench to exert. Returns whether the deflection has been changed.

        An axis that was free or becomes rigid keeps the tool where it is, and does not pull it back to the reference.
        """
        scaled = stiffness / np.repeat([1.0, _LEVER * _LEVER], 3)
        settles = ((self.stiffness == 0.0) & (scaled > 0.0)) | (np.isfinite(self.stiffness) & np.isinf(scaled))
        was_on = self.is_on
        if not was_on:
            self.deflection[:] = np.eye(4)[:3]
            self.velocity[:] = 0.0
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
        compliance.velocity[axis] = 0.0


@inner
def _surface(compliance: Compliance, axis: int) -> Surface:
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
    leash = _LEASH if last.active_constraint == NONE else _CONSTRAINED_LEASH
    compliance.has_begun = True

    position = deflection[1] + scale(log_rotation(deflection[0]), _LEVER)
    light_damping = max(_LIGHT_DAMPING, _DAMPING_PER_KG * sensor.mass)
    arm_latency = max(latency or _USUAL_LATENCY, compliance.stated_latency)
    settling_time = _LAG_MARGIN * (compliance.lag + dt + arm_latency)
    deadband = max(_DEADBAND, _NOISE_MULTIPLE * sensor.noise)
    significant = max(_SIGNIFICANT, _NOISE_MULTIPLE * sensor.noise)
    compliance.is_pushed = False
    for axis in range(6):
        stiffness = compliance.stiffness[axis]
        compliance.shift[axis] = 0.0
        if stiffness == math.inf:
            compliance.velocity[axis] = -_REALIGNING * position[axis]
            continue
        exerted = compliance.exerted[axis]
        external = force[axis] if exerted else _without_drift(force[axis], deadband)
        net = external + exerted - stiffness * position[axis]
        is_touching = -external * exerted > _TOUCHING * exerted * exerted
        compliance.is_pushed = compliance.is_pushed or abs(external) > significant

        surface = _surface(compliance, axis)
        may_soften = not is_touching and abs(net) > deadband
        commanded = compliance.velocity[axis] + advance[axis]
        estimate_stiffness(surface, unfiltered[axis], travel[axis], commanded, significant, may_soften, dt)
        contact_damping = surface.stiffness * settling_time
        count_swings(surface, net, exerted, significant, contact_damping > light_damping, dt)
        damping = max(light_damping, surface.caution * contact_damping)
        velocity = net / (damping + stiffness * (dt + _ANTICIPATION))  # This implicit step is stable for any spring.

        # A reference that runs into a hard surface would press with the damping times its speed. Take that back.
        if abs(net) > max(_HARD_PUSH, abs(exerted)):
            if advance[axis] * net < 0.0:
                velocity -= advance[axis] * (1.0 - light_damping / damping)
            if behind[axis] * net < 0.0:
                compliance.shift[axis] = math.copysign(max(abs(behind[axis]) - _CONSTRAINED_LEASH, 0.0), net)
        if velocity * behind[axis] > 0.0:
            velocity *= max(1.0 - abs(behind[axis]) / leash, 0.0)
        if exerted:
            velocity = _search(compliance, axis, velocity, is_touching, dt)
        compliance.velocity[axis] = velocity

    twist = load_twist(compliance.velocity)
    speed = max(norm(linear(twist)) / limits.linear_speed, norm(angular(twist)) / (_LEVER * limits.angular_speed), 1.0)
    for axis in range(6):
        compliance.velocity[axis] /= speed
    deflection = _moved(deflection, load_twist(compliance.shift), 1.0)
    store_pose(compliance.deflection, _moved(deflection, load_twist(compliance.velocity), dt))
