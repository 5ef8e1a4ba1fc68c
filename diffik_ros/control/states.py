"""The controller's phases, and the one table of what leads from each to the next.

A phase is what the controller is doing. A `State` is what it tells its caller, and changes only as the table says.
"""

from diffik_ros.control.command import State

RESTING = 0
AWAITING = 1  # a command waits for a fresh measurement
STARTING = 2  # taking over the arm
RETURNING = 3  # bringing a joint back inside its limits
RUNNING = 4  # the command's own motion
SETTLING = 5  # waiting for the measured arm to arrive
CORRECTING = 6  # making up the servos' error
SEARCHING = 7  # at rest in a stall, looking for a way on
DETOURING = 8  # taking that way
FINISHING = 9  # from a stream of goals to its last
BRAKING = 10
ABANDONING = 11  # braking, in order to retract
RETRACTING = 12  # taking the command back to a stuck arm, which would otherwise jump when freed
RELEASING = 13  # braking after that

# Events from the caller,
COMMAND, REPEAT, STOP, ABORT = range(1, 5)
# from the outcome stage,
BLIND = 5  # the measurement is unusable
MOVED = 6  # something else has moved the resting arm
STRAYED = 7  # a joint is more than max_lead from its command
FROZEN = 8  # the arm has stood still against its commands for stall_timeout
MEASURED = 9
ARRIVED = 10  # the command is at the motion's end
STALLED = 11  # the motion gets no further
LAPSED = 12  # a jog or a target was not repeated
STREAM_ENDED = 13
HELD_BACK, FOLLOWING, ON_TARGET = range(14, 17)  # how a target is being followed
REACHED = 17
MISSED = 18  # the arm has settled outside the tolerance
STOPPED = 19
STUCK = 20  # stopped, with the arm left behind
# and from entering a phase.
PROCEED, GAVE_UP, UNCHANGED, OUTSIDE, MISPLACED = range(21, 26)

_IDLE, _MOVING, _REACHED, _BLOCKED, _FAULT = State
_ACTIVE = (RETURNING, RUNNING, SETTLING, SEARCHING, DETOURING)
_WITHDRAWING = (ABANDONING, RETRACTING, RELEASING)  # a command that comes in these is taken up afterwards

# None keeps the phase or the state, and an event that has no row is ignored.
# A fault outlasts BLIND, MOVED and STOPPED, with its first reason.
_ROWS: list[tuple[tuple[int, ...], tuple[int, ...], int | None, State | None]] = [
    # in these phases, these events lead to this phase and state
    ((RESTING, AWAITING), (COMMAND, REPEAT), AWAITING, None),
    ((RESTING, AWAITING), (STOP,), RESTING, _IDLE),
    ((RESTING, AWAITING), (ABORT, BLIND), RESTING, _FAULT),
    ((RESTING,), (MOVED,), STARTING, _IDLE),
    ((AWAITING,), (MEASURED,), STARTING, None),
    ((RESTING,), (PROCEED,), STARTING, _MOVING),
    ((STARTING,), (UNCHANGED,), RESTING, None),
    ((STARTING,), (MISPLACED,), RESTING, _FAULT),
    ((STARTING,), (OUTSIDE,), RETURNING, _MOVING),
    ((STARTING, CORRECTING, FINISHING, DETOURING), (PROCEED,), RUNNING, _MOVING),
    ((RETURNING,), (ARRIVED, STALLED), RUNNING, None),
    ((RUNNING, SETTLING, SEARCHING, DETOURING, BRAKING), (COMMAND,), RUNNING, _MOVING),
    ((RUNNING,), (ARRIVED,), SETTLING, None),
    ((RUNNING,), (STALLED,), SEARCHING, None),
    ((RUNNING,), (STREAM_ENDED,), FINISHING, None),
    ((RUNNING,), (HELD_BACK,), None, _BLOCKED),
    ((RUNNING,), (FOLLOWING,), None, _MOVING),
    ((RUNNING,), (ON_TARGET,), None, _REACHED),
    ((SETTLING,), (REACHED,), RESTING, _REACHED),
    ((SETTLING,), (MISSED,), CORRECTING, None),
    ((SEARCHING,), (STOPPED,), SEARCHING, None),
    ((SEARCHING,), (PROCEED,), DETOURING, None),
    ((SEARCHING, CORRECTING), (GAVE_UP,), RESTING, _BLOCKED),
    ((DETOURING,), (ARRIVED,), DETOURING, None),
    ((DETOURING,), (STALLED,), RUNNING, None),
    (_ACTIVE, (STOP, LAPSED), BRAKING, _MOVING),
    ((*_ACTIVE, BRAKING), (ABORT, BLIND), BRAKING, _FAULT),
    (_ACTIVE, (STRAYED, FROZEN), ABANDONING, _FAULT),
    ((BRAKING,), (STUCK,), RETRACTING, None),
    ((ABANDONING,), (STOPPED,), RETRACTING, None),
    ((RETRACTING,), (ARRIVED, STALLED), RELEASING, None),
    (_WITHDRAWING, (COMMAND,), None, _MOVING),
    (_WITHDRAWING, (ABORT, BLIND), None, _FAULT),
    ((BRAKING, RELEASING), (STOPPED,), RESTING, _IDLE),
]
TRANSITIONS = {
    (phase, event): (then, state) for phases, events, then, state in _ROWS for phase in phases for event in events
}
