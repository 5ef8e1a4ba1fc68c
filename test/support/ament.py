"""What the tests of the launch files need from a ROS install."""

import contextlib
import functools
import os
import shlex
import tempfile
from pathlib import Path

import pytest
import rclpy
from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from probe import Probe
from processes import MODULES, command_of
from rclpy.signals import SignalHandlerOptions

from diffik_ros.resources import share_path


def needs(*packages):
    """A mark that skips where one of these ROS packages is absent."""
    absent = [package for package in packages if not _installed(package)]
    return pytest.mark.skipif(bool(absent), reason=f"needs the ROS packages {', '.join(absent)}")


def include(name, **arguments):
    """One of our launch files."""
    _index_this_checkout()
    source = PythonLaunchDescriptionSource(str(share_path(f"launch/{name}")))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


@contextlib.contextmanager
def probe_in(namespace):
    """A probe for launch_testing's cases, which cannot take fixtures."""
    with contextlib.ExitStack() as stack:
        if not rclpy.ok():
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.shutdown)
        yield stack.enter_context(Probe(namespace))


def _installed(package):
    try:
        return bool(get_package_prefix(package))
    except PackageNotFoundError:
        return False


@functools.cache
def _index_this_checkout():
    """Make launch start the code under test, which only colcon would have put in the ament index."""
    folder = tempfile.TemporaryDirectory()
    index, programs = (
        Path(folder.name, "share/ament_index/resource_index/packages"),
        Path(folder.name, "lib/diffik_ros"),
    )
    index.mkdir(parents=True)
    programs.mkdir(parents=True)
    (index / "diffik_ros").touch()
    for program in MODULES:
        (programs / program).write_text(f'#!/bin/sh\nexec {shlex.join(command_of(program))} "$@"\n')
        (programs / program).chmod(0o755)
    os.environ["AMENT_PREFIX_PATH"] = folder.name + os.pathsep + os.environ["AMENT_PREFIX_PATH"]
    return folder  # the cache keeps it until the run ends
