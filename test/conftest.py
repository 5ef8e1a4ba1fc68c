"""Confines every test to this machine, and offers the ROS fixtures. Nothing here imports ROS until a test asks."""

import itertools
import signal

import pytest
from processes import Processes

from diffik_ros.control.precompile import compile_kernels
from diffik_ros.ros.domain import confine

_SLOWEST = ["test_jit.py", "test_examples.py", "test_demo.py", "test_view_in_browser.py"]
_namespaces = (f"/test_{number}" for number in itertools.count())


def pytest_configure():
    # A shell starts a background job with Ctrl-C ignored, and the tests' programs would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    confine()  # each of xdist's workers comes here too, and so claims a domain of its own


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Fill numba's cache before the workers start, or each would compile the same kernels."""
    compile_kernels()


def pytest_collection_modifyitems(items):
    """Start the slowest files first, so that no worker is left with one of them at the end."""
    items.sort(key=lambda item: _SLOWEST.index(item.path.name) if item.path.name in _SLOWEST else len(_SLOWEST))


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    """launch_testing's plugin imports each file as it lists a folder, so one file's skip would skip them all."""
    if "generate_test_description" not in module_path.read_text():
        return pytest.Module.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def ros():
    """rclpy, initialised for the whole run."""
    rclpy = pytest.importorskip("rclpy", reason="needs a ROS 2 install or the standalone extra")
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield rclpy
    rclpy.try_shutdown()


@pytest.fixture
def namespace():
    """A namespace that no other test has used, so that nothing latched or late leaks in."""
    return next(_namespaces)


@pytest.fixture
def processes(namespace):
    """Starts programs in the test's namespace, and ends them after it."""
    with Processes(namespace) as started:
        yield started


@pytest.fixture
def probe(ros, namespace):
    """The test's own node, in its namespace."""
    from probe import Probe

    with Probe(namespace) as node:
        yield node
