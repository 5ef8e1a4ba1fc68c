"""MuJoCo, with a clear error where it is not installed, and the time step at which it runs."""

from diffik_ros.errors import MissingDependency
from diffik_ros.installing import install_command

try:
    import mujoco
except ImportError as error:
    raise MissingDependency(f"the simulator needs MuJoCo: {install_command('mujoco')}") from error

__all__ = ["TIMESTEP", "mujoco"]

TIMESTEP = 0.002  # s; the 500 Hz of a usual controller manager
