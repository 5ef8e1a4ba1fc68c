"""Lines of progress from work that is done only once but takes long: compiling, and fitting meshes."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar

# The default is a warning, because Python shows nothing less unless the program configures logging.
_listener: ContextVar[Callable[[str], object]] = ContextVar("listener", default=logging.getLogger("diffik_ros").warning)


def report(line: str) -> None:
    """Pass a line to whoever listens in this thread."""
    _listener.get()(line)


@contextlib.contextmanager
def reported_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Call `listener` with the progress of all that this thread does meanwhile."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
