"""Kernels, and the structs that they work on. numba compiles them; without it, the same source runs as Python.

A struct is one block of memory with named fields, so passing it to a kernel costs a single pointer.
That, and the rule that kernels allocate nothing, keeps a tick to a few microseconds.
"""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from diffik_ros.sources import source_digest
from diffik_ros.user_packages import use_packages_folder

F = TypeVar("F", bound=Callable[..., Any])
S = TypeVar("S", bound="Struct")


def _writable_cache() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        cache = Path(root, "diffik_ros", "kernels")
        try:
            cache.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(cache, os.W_OK):
            return cache
    return None


use_packages_folder()
COMPILED = False
NUMBA_ERROR: Exception | None = None  # why numba could not be imported; None if it was switched off, or is in use
if os.environ.get("DIFFIK_NO_NUMBA", "0") in ("", "0"):
    try:
        import numba

        from diffik_ros import numba_pipeline
    except Exception as error:  # A numba that does not suit its neighbours fails in many ways.
        NUMBA_ERROR = error
    else:
        COMPILED = not getattr(numba.config, "DISABLE_JIT", False)
CACHE = _writable_cache() if COMPILED else None
KERNELS: list[Any] = []  # the package's own, as far as they have been imported


def kernel(function: F) -> F:
    """Compile a function of numbers, tuples, arrays and structs when it is first called. It may not allocate."""
    if not COMPILED:
        return function
    # numba checks only a kernel's own file for changes, and would keep stale copies of what it calls in others.
    folder = CACHE and CACHE / source_digest(function.__module__).hex()[:16]
    compiled = numba_pipeline.make_kernel(function, folder)
    if function.__module__.startswith("diffik_ros."):
        KERNELS.append(compiled)
    return compiled


def inner(function: F) -> F:
    """Let kernels call a function, with all of its arguments by position. Called from Python, it runs uncompiled."""
    if COMPILED:
        numba_pipeline.register_inner(function)
    return function


class OrNone(NamedTuple):
    """An example for `specialized` of an argument that may also be None."""

    example: Any


def specialized(function: F, *examples: Any) -> F:
    """Compile a kernel for the types of these example arguments. A float array may then have any strides.

    The result skips numba's dispatch on types, which saves a tenth of a tick. So the caller must pass the same types.
    """
    if not COMPILED:
        return function
    return function.compile(tuple(map(_type_of, examples)))  # type: ignore[attr-defined]


def _type_of(example: Any) -> Any:
    if isinstance(example, OrNone):
        return numba.optional(_type_of(example.example))
    if isinstance(example, np.ndarray) and example.dtype == float:
        return numba.typeof(example).copy(layout="A", readonly=True)
    if isinstance(example, np.ndarray) and example.dtype.names:
        return _type_of_table(example.dtype)
    return numba.typeof(example)


@functools.cache
def _type_of_table(dtype: np.dtype) -> Any:
    """numba takes longer to read a large struct's fields than all else in making a controller takes."""
    return numba.typeof(np.zeros(0, dtype))


def is_cached(function: Any) -> bool:
    """Whether a kernel's machine code is in the cache."""
    return CACHE is not None and numba_pipeline.is_cached(function)


class _Shaped(NamedTuple):
    kind: type
    shape: tuple[int, ...]


def floats(*shape: int) -> Any:
    """Declare an array field of a struct."""
    return _Shaped(np.float64, shape)


def ints(*shape: int) -> Any:
    """Declare an integer array field of a struct."""
    return _Shaped(np.int64, shape)


class Struct:
    """Annotated fields (float, int, bool, arrays and other structs) that Python and kernels share. All start at zero.

    A kernel called from Python is handed `struct.memory`, and finds the struct at index 0.
    """

    _fields: ClassVar[dict[str, Any]]
    _dtype: ClassVar[np.dtype]
    memory: Any

    def __init_subclass__(cls) -> None:
        cls._fields = {name: vars(cls).get(name, kind) for name, kind in cls.__annotations__.items()}
        layout: list[Any] = []
        for name, kind in cls._fields.items():
            if isinstance(kind, _Shaped):
                layout.append((name, *kind))
            elif issubclass(kind, Struct):
                layout.append((name, kind._dtype))
            else:
                layout.append((name, kind))
                if COMPILED:
                    setattr(cls, name, _shared_scalar(name))
        cls._dtype = np.dtype(layout, align=True)

    def __init__(self, memory: Any = None) -> None:
        if not COMPILED:
            self.memory = (self,)
            for name, kind in self._fields.items():
                setattr(self, name, np.zeros(kind.shape, kind.kind) if isinstance(kind, _Shaped) else kind())
            return
        self.memory = memory = np.zeros(1, self._dtype) if memory is None else memory
        self._cells = {name: memory[name] for name in self._fields}
        for name, kind in self._fields.items():
            if isinstance(kind, _Shaped):
                setattr(self, name, memory[name][0])
            elif issubclass(kind, Struct):
                setattr(self, name, kind(memory[name]))

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A plain copy would give the array fields memory of their own, which the kernels would not see.
        return (type(self), (self.memory,)) if COMPILED else super().__reduce_ex__(protocol)

    @classmethod
    def table(cls: type[S], count: int) -> Any:
        """An array of `count` structs, which only kernels may read and write."""
        return np.zeros(count, cls._dtype) if COMPILED else [cls() for _ in range(count)]


def _shared_scalar(name: str) -> property:
    def read(struct: Struct) -> Any:
        return struct._cells[name].item()

    def write(struct: Struct, value: Any) -> None:
        struct._cells[name][0] = value

    return property(read, write)
