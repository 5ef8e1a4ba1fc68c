"""The edge for a force sensor: it says whether the sensor works, and takes out its bias and the payload's weight."""

from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.control.settings import Settings
from diffik_ros.control.tool import describe_with_tool
from diffik_ros.control.touch.gravity import gravity_in_base
from diffik_ros.jit import Struct, floats, inner
from diffik_ros.kinematics import Chain
from diffik_ros.kinematics.forward import Kinematics, forward_kinematics
from diffik_ros.kinematics.vectors import (
    Twist,
    Vec,
    angular,
    cross,
    dot,
    linear,
    load_pose,
    load_twist,
    norm,
    rotate,
    scale,
    store_pose,
    store_twist,
    sub,
    twist_add,
    twist_dot,
    unrotate,
)

# The sensor's health. It is ABSENT until its first reading.
ABSENT, SOUND, SILENT, NOT_FINITE, FROZEN = range(5)

FILTERING = 0.006  # s: the time constant of the low-pass filter on the wrench
_TARE_AVERAGING = 0.05  # s
_LEARNING = 0.02  # the weight of each reading in the statistics of the noise
_NOISY = 0.3  # Noise reverses its direction at most readings. A simulation without noise hardly ever does.
_ROUNDING = 1e-6  # N. A simulator's reading can jitter by less than this, and then come to rest.
_FROZEN_WEIGHT = 1.0  # N by which the payload's weight may turn in the sensor's axes without a change of the reading
_ABSURD = 1e9
_LEAVING = 0.05  # the least cosine between a motion and the wrench, for the motion to lead away from the contact


class ForceSensor(Struct):
    """A wrench is a force and then a torque. Readings are in the tip link's axes, about its origin."""

    arm: Kinematics
    tool: Array = floats(3, 4)  # the tool's pose in the tip link
    gravity: Array = floats(3)  # m/s^2, in the base's axes
    mass: float
    center_of_mass: Array = floats(3)
    max_force: float
    max_torque: float
    timeout: float

    health: int
    reading: Array = floats(6)
    age: float  # s since the last reading
    unchanged_for: float  # s since the last reading that differed from the one before
    weight_then: Array = floats(3)  # the payload's weight at that time
    last_change: Array = floats(6)
    reversals: float  # the share of the changes that go against the one before
    is_noisy: bool  # That share has once been high. It falls again while a real change of force drowns the noise.
    noise: float  # N: the typical change of the force, where it reverses
    average: Array = floats(6)  # of the readings, for taring
    bias: Array = floats(6)

    # The results. Wrenches are what the surroundings exert, in the tool's axes and about its point.
    pose: Array = floats(3, 4)  # of the measured tool
    unfiltered: Array = floats(6)
    wrench: Array = floats(6)
    exceeds_limit: bool

    def configure(self, chain: Chain, settings: Settings) -> None:
        """Take the settings, all of which may change in mid-move."""
        self.gravity[:] = gravity_in_base(chain, settings)
        self.mass = settings.payload[0]
        self.center_of_mass[:] = settings.payload[1:]
        self.max_force = settings.max_force
        self.max_torque = settings.max_torque
        self.timeout = settings.wrench_timeout

    def mount_tool(self, chain: Chain, tool: Array) -> None:
        describe_with_tool(self.arm, chain, tool)
        self.tool[:] = tool[:3]

    def disconnect(self) -> None:
        """For a preview, in which no readings come: forget the sensor, and the limits that need it."""
        self.health = ABSENT
        self.max_force = self.max_torque = 0.0
        self.exceeds_limit = False


@inner
def _as_vec(values: Sequence[float] | Array) -> Vec:
    return values[0], values[1], values[2]


@inner
def take_reading(sensor: ForceSensor, reading: Twist) -> None:
    sensor.age = 0.0
    if not twist_dot(reading, reading) < _ABSURD * _ABSURD:
        sensor.health = NOT_FINITE
        return
    change = twist_add(reading, load_twist(sensor.reading), -1.0)
    has_changed = twist_dot(change, change) > 0.0
    store_twist(sensor.reading, reading)
    if sensor.health != SOUND and (has_changed or sensor.health != FROZEN):
        sensor.health = SOUND
        sensor.unchanged_for = 0.0
        store_twist(sensor.average, reading)
    elif has_changed:
        reverses = twist_dot(change, load_twist(sensor.last_change)) < 0.0
        sensor.reversals += _LEARNING * ((1.0 if reverses else 0.0) - sensor.reversals)
        sensor.is_noisy = sensor.is_noisy or (sensor.reversals > _NOISY and sensor.noise > _ROUNDING)
        if reverses:  # Taking the smaller of the two changes keeps a real step out of the noise.
            size = min(norm(linear(change)), norm(_as_vec(sensor.last_change)))
            sensor.noise += _LEARNING * (size - sensor.noise)
        store_twist(sensor.last_change, change)
        sensor.unchanged_for = 0.0


@inner
def _weight(sensor: ForceSensor, q: Array) -> Twist:
    """The wrench of the payload's weight, as the sensor reads it with the joints at `q`."""
    pose = forward_kinematics(sensor.arm, q)
    store_pose(sensor.pose, pose)
    gravity_in_tip = rotate(load_pose(sensor.tool)[0], unrotate(pose[0], _as_vec(sensor.gravity)))
    force = scale(gravity_in_tip, sensor.mass)
    return force + cross(_as_vec(sensor.center_of_mass), force)


@inner
def tare(sensor: ForceSensor, q: Array) -> None:
    """Take all of the recent readings for bias, but the payload's weight."""
    store_twist(sensor.bias, twist_add(load_twist(sensor.average), _weight(sensor, q), -1.0))
    for axis in range(6):
        sensor.wrench[axis] = sensor.unfiltered[axis] = 0.0


@inner
def _check_health(sensor: ForceSensor, weight: Vec, dt: float) -> None:
    if sensor.unchanged_for == 0.0:
        sensor.weight_then[0], sensor.weight_then[1], sensor.weight_then[2] = weight
    should_change = sensor.is_noisy or norm(sub(weight, _as_vec(sensor.weight_then))) > _FROZEN_WEIGHT
    if sensor.age > sensor.timeout:
        sensor.health = SILENT
    elif sensor.health == SOUND and should_change and sensor.unchanged_for - sensor.age > sensor.timeout:
        sensor.health = FROZEN
    sensor.age += dt
    sensor.unchanged_for += dt


@inner
def feel(sensor: ForceSensor, q: Array, dt: float) -> None:
    """Work out this tick's wrench from the last reading, for the arm at the measured `q`."""
    weight = _weight(sensor, q)
    _check_health(sensor, linear(weight), dt)
    reading = load_twist(sensor.reading)
    at_tip = twist_add(twist_add(reading, load_twist(sensor.bias), -1.0), weight, -1.0)
    rotation, point = load_pose(sensor.tool)
    torque = sub(angular(at_tip), cross(point, linear(at_tip)))
    store_twist(sensor.unfiltered, unrotate(rotation, linear(at_tip)) + unrotate(rotation, torque))
    for axis in range(6):
        sensor.average[axis] += (sensor.reading[axis] - sensor.average[axis]) * dt / (dt + _TARE_AVERAGING)
        sensor.wrench[axis] += (sensor.unfiltered[axis] - sensor.wrench[axis]) * dt / (dt + FILTERING)
    wrench = load_twist(sensor.wrench)
    exceeds_force = 0.0 < sensor.max_force < norm(linear(wrench))
    sensor.exceeds_limit = exceeds_force or 0.0 < sensor.max_torque < norm(angular(wrench))


@inner
def has_limit(sensor: ForceSensor) -> bool:
    return sensor.max_force > 0.0 or sensor.max_torque > 0.0


@inner
def leads_away(sensor: ForceSensor, twist: Twist) -> bool:
    """Whether a twist of the tool, in the base's axes, gives way to the wrench: whether that does work on it."""
    rotation = load_pose(sensor.pose)[0]
    wrench = load_twist(sensor.wrench)
    velocity = unrotate(rotation, linear(twist))
    spin = unrotate(rotation, angular(twist))
    power = dot(linear(wrench), velocity) + dot(angular(wrench), spin)
    most_power = norm(linear(wrench)) * norm(velocity) + norm(angular(wrench)) * norm(spin)
    return power >= _LEAVING * most_power
