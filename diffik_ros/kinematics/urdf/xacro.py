"""Expands a xacro file, with or without a ROS install."""

import difflib
import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.dom import expatbuilder

from diffik_ros.errors import MissingDependency, UrdfError
from diffik_ros.kinematics.urdf.packages import find_package
from diffik_ros.kinematics.urdf.text import clean_text, parse_xml, read_bytes

_LOCK = threading.Lock()  # xacro keeps its state in globals


def expand_xacro(path: Path, arguments: Mapping[str, str], notes: list[str]) -> str:
    """Plain URDF. Like the xacro program, this evaluates the file's Python expressions."""
    try:
        import xacro
        import xacro.substitution_args
    except ImportError:
        raise MissingDependency("reading a .xacro file needs the xacro package: pip install xacro") from None

    def parse(_: None, filename: str) -> Any:
        try:
            text = clean_text(read_bytes(Path(filename)), notes)
            parse_xml(text)
        except UrdfError as error:
            if Path(filename) == path:
                raise
            xacro.filestack.pop()
            # An OSError as the cause lets xacro skip an optional include.
            raise xacro.XacroException(f"{filename}: {error}", exc=error.__cause__) from None
        return expatbuilder.parseString(text, namespaces=False)

    def find(package: str) -> str:
        return str(find_package(package, path.parent))

    # xacro has no hooks for reading files or finding packages.
    substitutions = xacro.substitution_args
    mappings = _Arguments(arguments)
    with (
        _LOCK,
        _replaced(vars(xacro), "parse", parse),
        _replaced(vars(substitutions), "_eval_find", find),
        _replaced(substitutions._eval_dict, "find", find),
    ):
        try:
            text = xacro.process_file(str(path), mappings=mappings).documentElement.toxml()
        except UrdfError:
            raise
        except Exception as error:  # a file's expressions can raise anything
            wrapped = getattr(error, "exc", None)
            cause = " ".join(str(wrapped if isinstance(wrapped, UrdfError) else error).split())
            cure = "; give it as an argument, name:=value" if "Undefined substitution argument" in cause else ""
            raise UrdfError(f"xacro failed: {cause}{cure}") from None
    for name in sorted(arguments.keys() - mappings.asked):
        near = difflib.get_close_matches(name, mappings.asked - arguments.keys(), 1)
        known = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(sorted(mappings.asked)) or 'none'}."
        notes.append(f"The argument {name!r} changes nothing, as the file does not have it; {known}")
        logging.getLogger("diffik_ros").warning(notes[-1])  # the arm may be another model than was meant
    return str(text)


class _Arguments(dict[str, str]):
    """Remembers which arguments xacro asked for, whether to declare or to use them."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


@contextmanager
def _replaced(table: dict[str, Any], key: str, value: Any) -> Iterator[None]:
    original = table[key]
    table[key] = value
    try:
        yield
    finally:
        table[key] = original
