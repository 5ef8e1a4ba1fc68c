"""The controller's phases, and the one table of what leads from each to the next.

A phase is what the controller is doing. A `State` is what it tells its caller, and it changes only as the table says.
"""

from diffik_ros.control.command import State

# Phases. In those up to AWAITING the command is at rest, and nothing needs to be sent to the arm.
RESTING = 0
DOUBTING = 1  # The joint reports are impossible, and there is no command.
CONFIRMING = 2  # A command waits until reports that put the arm elsewhere have lasted.
AWAITING = 3  # A command waits for the next tick's measurement.
STARTING = 4  # The controller takes over the arm.
RETURNING = 5  # A joint is brought back inside its limits.
RUNNING = 6  # The command's own motion runs.
SETTLING = 7  # The command has arrived, and the measured arm has not yet.
CORRECTING = 8  # The servos' steady-state error is made up.
RELAXING = 9  # A correction that had no effect is taken back.
CONCLUDING = 10  # The command comes to rest, and is then blocked.
SEARCHING = 11  # The motion has stalled, and a way on is looked for.
DETOURING = 12  # That way is taken.
FINISHING = 13  # A stream of goals has ended, and its last goal is gone to.
BRAKING = 14
ABANDONING = 15  # The command brakes, in order to retract.
RETRACTING = 16  # The command goes back to a stuck arm, which would otherwise jump when it is freed.
RELEASING = 17  # The command comes to rest after that.
HALTING = 18  # The guard brakes.
COMPLYING = 19  # There is no command, and the tool gives way to forces.
PHASES = range(20)

# Events from the caller.
COMMAND, REPEAT, STOP, ABORT = range(1, 5)
# Events from the tick.
BLIND = 5  # The report is missing, or is impossible while the arm moves; or a force sensor that is needed has failed.
DOUBTED = 6  # The report is impossible while the arm rests.
DISPLACED = 7  # The report puts the resting arm a little elsewhere, and has not yet lasted.
MEASURED = 8  # The report can be started from.
MOVED = 9  # Something else has moved the resting arm.
STRAYED = 10  # A joint is more than max_lead from its command.
FROZEN = 11  # The arm has stood still against its commands for stall_timeout.
ARRIVED = 12  # The command is at the motion's end.
STALLED = 13  # The motion gets no farther.
LAPSED = 14  # A jog or a target was not repeated.
STREAM_ENDED = 15
HELD_BACK, FOLLOWING, ON_TARGET = range(16, 19)  # These say how a target is being followed.
REACHED = 19
MISSED = 20  # The arm has settled outside the tolerance.
STOPPED = 21
STUCK = 22  # The command has stopped, and the arm is left behind.
REFUSED = 23  # The guard has refused a command.
TOUCHED = 24  # A force limit is exceeded.
NOT_FOUND = 25  # The search for a surface to press on has gone its whole distance.
# Events from the supervisor, most of them on entering a phase.
PROCEED, GAVE_UP, RESISTED, UNCHANGED, OUTSIDE, MISPLACED, COMPLY, YIELD = range(26, 34)

_IDLE, _MOVING, _REACHED, _BLOCKED, _FAULT = State
_AT_REST = (RESTING, DOUBTING, CONFIRMING, AWAITING)
_ACTIVE = (RETURNING, RUNNING, SETTLING, RELAXING, CONCLUDING, SEARCHING, DETOURING)
_WITHDRAWING = (ABANDONING, RETRACTING, RELEASING)  # A command that comes in these is taken up afterwards.

# Each row reads: in these phases, these events lead to this phase and this state.
# None keeps the phase or the state, and an event that has no row is ignored.
_ROWS: list[tuple[tuple[int, ...], tuple[int, ...], int | None, State | None]] = [
    # At rest.
    ((RESTING, DOUBTING, AWAITING), (COMMAND, REPEAT), AWAITING, None),
    (_AT_REST, (STOP,), RESTING, _IDLE),
    (_AT_REST, (ABORT, BLIND), RESTING, _FAULT),
    ((RESTING,), (DOUBTED,), DOUBTING, _FAULT),
    ((DOUBTING,), (MEASURED,), RESTING, _IDLE),
    ((AWAITING,), (DOUBTED, DISPLACED), CONFIRMING, _MOVING),
    ((RESTING,), (MOVED,), STARTING, _IDLE),
    # Starting.
    ((CONFIRMING, AWAITING), (MEASURED,), STARTING, None),
    ((RESTING,), (PROCEED,), STARTING, _MOVING),
    ((STARTING,), (UNCHANGED,), RESTING, None),
    ((STARTING,), (MISPLACED,), RESTING, _FAULT),
    ((STARTING,), (OUTSIDE,), RETURNING, _MOVING),
    ((STARTING, CORRECTING, FINISHING, DETOURING), (PROCEED,), RUNNING, _MOVING),
    ((RETURNING,), (ARRIVED, STALLED), RUNNING, None),
    # Running.
    ((RUNNING, SETTLING, RELAXING, CONCLUDING, SEARCHING, DETOURING, BRAKING), (COMMAND,), RUNNING, _MOVING),
    ((RUNNING,), (ARRIVED,), SETTLING, None),
    ((RUNNING,), (STALLED,), SEARCHING, None),
    ((RUNNING,), (STREAM_ENDED,), FINISHING, None),
    ((RUNNING,), (HELD_BACK,), None, _BLOCKED),
    ((RUNNING,), (FOLLOWING,), None, _MOVING),
    ((RUNNING,), (ON_TARGET,), None, _REACHED),
    # Arriving.
    ((SETTLING,), (REACHED,), RESTING, _REACHED),
    ((SETTLING,), (MISSED,), CORRECTING, None),
    ((CORRECTING, RUNNING, SETTLING), (RESISTED,), RELAXING, None),
    ((RELAXING,), (ARRIVED, STALLED), CONCLUDING, None),
    ((CONCLUDING,), (STOPPED,), RESTING, _BLOCKED),
    # Touching.
    ((RETURNING, RUNNING, SETTLING, DETOURING), (TOUCHED,), CONCLUDING, _MOVING),
    ((RUNNING, SETTLING, COMPLYING), (NOT_FOUND,), CONCLUDING, _MOVING),
    ((SETTLING,), (GAVE_UP,), CONCLUDING, None),
    ((RESTING, DOUBTING), (COMPLY,), AWAITING, _IDLE),
    ((STARTING,), (YIELD,), COMPLYING, _IDLE),
    ((RESTING,), (YIELD,), COMPLYING, None),
    ((COMPLYING,), (COMMAND,), RUNNING, _MOVING),
    ((COMPLYING,), (TOUCHED,), None, _BLOCKED),
    # Recovering from a stall.
    ((SEARCHING,), (STOPPED,), SEARCHING, None),
    ((SEARCHING,), (PROCEED,), DETOURING, None),
    ((SEARCHING, CORRECTING), (GAVE_UP,), RESTING, _BLOCKED),
    ((DETOURING,), (ARRIVED,), DETOURING, None),
    ((DETOURING,), (STALLED,), RUNNING, None),
    # Stopping.
    (_ACTIVE, (STOP, LAPSED), BRAKING, _MOVING),
    ((COMPLYING,), (STOP,), BRAKING, _MOVING),
    ((CONFIRMING, AWAITING, *_WITHDRAWING), (LAPSED,), None, None),  # The command that waits is dropped.
    ((*_ACTIVE, COMPLYING, BRAKING), (ABORT, BLIND), BRAKING, _FAULT),
    ((*_ACTIVE, COMPLYING, CORRECTING), (STRAYED, FROZEN), ABANDONING, _FAULT),
    ((BRAKING,), (STUCK,), RETRACTING, None),
    ((ABANDONING,), (STOPPED,), RETRACTING, None),
    ((RETRACTING,), (ARRIVED, STALLED), RELEASING, None),
    (_WITHDRAWING, (COMMAND,), None, _MOVING),
    ((*_WITHDRAWING, HALTING), (ABORT, BLIND), None, _FAULT),
    ((*_ACTIVE, COMPLYING, BRAKING, *_WITHDRAWING), (REFUSED,), HALTING, _FAULT),
    ((BRAKING, RELEASING, HALTING), (STOPPED,), RESTING, _IDLE),
]
TRANSITIONS = {
    (phase, event): (then, state) for phases, events, then, state in _ROWS for phase in phases for event in events
}
# A fault outlasts these events, and keeps its first reason.
KEEP_FAULT = (BLIND, MOVED, STOPPED)
# After these events there is no command to go on with.
END_COMMAND = (STOP, ABORT, LAPSED, MOVED)
