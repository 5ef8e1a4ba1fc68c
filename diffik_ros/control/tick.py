"""One tick: five stages, in one direction. Each writes only its own part of `Core`."""

from collections.abc import Sequence

from diffik_ros.checks import Array
from diffik_ros.collision.kernels.scene import Scene
from diffik_ros.control.feedback import Feedback, observe
from diffik_ros.control.limits import Limits
from diffik_ros.control.monitor import Monitor, judge
from diffik_ros.control.motions import Motions, advance, wait
from diffik_ros.control.motions.segments import Segment
from diffik_ros.control.smoothing import Smoothing, smooth
from diffik_ros.control.solver import Solver, predict, solve
from diffik_ros.control.states import AWAITING
from diffik_ros.jit import Struct, kernel


class Core(Struct):
    """The stages' states, in one block of memory so that a tick is one call."""

    limits: Limits
    feedback: Feedback
    motions: Motions
    solver: Solver
    smoothing: Smoothing
    monitor: Monitor


@kernel
def tick(
    memory: Sequence[Core], segments: Sequence[Segment], scenes: Sequence[Scene] | None, reported: Array, dt: float
) -> int:
    """From the `reported` joints to the command in `smoothing`. Gives an event, or 0."""
    core = memory[0]
    limits, feedback, motions, solver, smoothing = core.limits, core.feedback, core.motions, core.solver, core.smoothing
    resting = core.monitor.phase <= AWAITING

    observe(feedback, limits, reported, smoothing, resting, dt)
    if not resting:
        tool = predict(solver, feedback, dt)
        advance(motions, segments, limits, solver.ik.path_task, solver.q, tool, solver.result, dt)
        solve(solver, limits, feedback, motions.reference, scenes, tool, dt)
        smooth(smoothing, solver.position, solver.velocity, solver.ramp, dt)
    elif core.monitor.phase != AWAITING:  # the tick that takes up a command is run again
        wait(motions, dt)
    return judge(core.monitor, limits, feedback, motions, solver, smoothing, dt)
