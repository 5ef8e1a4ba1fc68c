"""The errors that diffik_ros raises. Each message names the cause and the cure."""


class DiffikError(Exception):
    """Base of every error raised here."""


class InputError(DiffikError, ValueError):
    """An argument or a setting is unusable. Nothing was changed."""


class UrdfError(InputError):
    """A robot description cannot be read, or holds no such chain."""


class MissingDependency(DiffikError, ImportError):
    """A feature needs a package that is not installed."""
