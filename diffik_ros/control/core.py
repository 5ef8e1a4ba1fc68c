"""Everything that a tick reads and writes, and the words in which it talks to the Python around it."""

from diffik_ros.checks import Array
from diffik_ros.control.guide import Guide
from diffik_ros.control.joints import Joints
from diffik_ros.control.tracking import Tracker
from diffik_ros.ik.error import Task
from diffik_ros.ik.steps import System
from diffik_ros.jit import Struct, floats, ints
from diffik_ros.kinematics.forward import MAX_JOINTS, Arm

# Modes: what a tick does.
REST = 0
BRAKE = 1
STEER = 2  # move the tool along the guide
SHIFT = 3  # move the joints straight to `Core.target`
SETTLE = 4  # wait for the measured tool to arrive

# Events: what a tick reports. Most report nothing.
SUMMONED = 1  # a command waits for this measurement
BLIND = 2  # the measurement is unusable
MOVED = 3  # something else has moved the resting arm
STRAYED = 4  # a joint is more than max_lead from its command
FROZEN = 5  # the arm has stood still against its commands for stall_timeout
STOPPED = 6  # at every tick of BRAKE with no velocity left
STALLED = 7  # STEER or SHIFT gets no further
LAPSED = 8  # the jog was not repeated
REACHED = 9
MISSED = 10  # the arm has settled outside the tolerance


class Course(Struct):
    """This tick's wanted joint velocity: pace * `direction` + `correction`, with the pace still to be chosen."""

    direction: Array = floats(MAX_JOINTS)  # joint motion per unit of distance
    bend: Array = floats(MAX_JOINTS)  # its change per unit of distance
    correction: Array = floats(MAX_JOINTS)  # back onto the guide
    room: float  # be able to stop within this distance
    top_pace: float

    locked: Array = ints(MAX_JOINTS)  # pressed against a limit, and left out of the step
    deflected: bool  # by an obstacle
    cornered: bool  # so much that next to nothing is left of the direction
    was_deflected: bool  # at any tick of this move
    unmet: float  # the part of the tool's offset that no joint step removes
    posture: Array = floats(MAX_JOINTS)  # scratch for the spare joints
    spare_step: Array = floats(MAX_JOINTS)

    pace: float  # as chosen
    held_back: bool  # by an arm that is behind its commands


class Headway(Struct):
    """Whether a motion is getting anywhere, judged one window of time at a time."""

    elapsed: float
    mark: Array = floats(MAX_JOINTS)
    covered: float
    unmet: float
    least: float  # the least distance to go so far, or in SETTLE the arm's lead as the window began
    wandered: float  # joint travel since `least` last fell
    inside_for: float  # how long the measured tool has been within tolerance


class Core(Struct):
    """A controller's whole state, apart from its legs and its obstacles."""

    arm: Arm
    task: Task
    system: System
    joints: Joints
    tracker: Tracker
    guide: Guide
    course: Course
    headway: Headway

    length: float  # `Chain.length`
    method: int
    damping: float
    max_linear_speed: float
    max_angular_speed: float
    position_tolerance: float
    orientation_tolerance: float
    stall_timeout: float
    rank: int  # how many of the task's axes the arm can move along
    has_spare_joints: bool
    lacks_joints: bool  # fewer than the task has axes
    rest_posture: Array = floats(MAX_JOINTS)

    mode: int
    summoned: bool
    watching: bool  # for an arm that does not follow
    corrections: int  # how often this goal was MISSED
    target: Array = floats(MAX_JOINTS)
    shift_pace: float
    turning: bool  # the command is new, and the velocity has not yet come round to it

    command_age: float
    stream_lag: float  # 0, or the time constant with which a stream of goals is smoothed
    jog_pace: float
    jog_left: float
    rest_age: float
    rest_lead: float  # the nearest that the resting arm has been to its command
