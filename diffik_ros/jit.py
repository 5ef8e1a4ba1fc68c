"""Kernels, and the structs that they work on. numba compiles them; without it, the same source runs as Python.

A struct is one block of memory with named fields, so passing it to a kernel costs a single pointer.
That, and the rule that kernels allocate nothing, keeps a tick to a few microseconds.
"""

import contextlib
import gc
import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from diffik_ros.installing import pip_command
from diffik_ros.sources import modules_containing, source_digest

F = TypeVar("F", bound=Callable[..., Any])
S = TypeVar("S", bound="Struct")

_log = logging.getLogger("diffik_ros")


def _import_numba() -> Any:
    if os.environ.get("DIFFIK_NO_NUMBA", "0") not in ("", "0"):
        cause = "DIFFIK_NO_NUMBA is set"
    else:
        try:
            import numba
        except ImportError as error:
            cause = f"numba is not usable ({error}); to make it fast, run: {pip_command('numba')}"
        else:
            return None if getattr(numba.config, "DISABLE_JIT", False) else numba
    _log.warning("diffik_ros runs uncompiled, with the same results but a much slower tick: %s", cause)
    return None


def _cache_folder() -> str | None:
    """A writable folder named after the kernels' source.

    numba checks only a kernel's own file for changes, and would keep stale copies of what it calls in others.
    """
    digest = source_digest(*modules_containing(b"\n@kernel\n"))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        cache = Path(root, "diffik_ros", digest.hex()[:16])
        try:
            cache.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(cache, os.W_OK):
            return str(cache)
    _log.warning("diffik_ros has no writable cache, so it compiles at every start; set NUMBA_CACHE_DIR to keep one")
    return None


_numba = _import_numba()
CACHE = _cache_folder() if _numba else None
COMPILED = _numba is not None
# "contract" allows fused multiply-adds, and nothing else of fast math.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "fastmath": {"contract"}}


@contextlib.contextmanager
def _configured(name: str, value: Any) -> Iterator[None]:
    """Change a global setting of numba for a while. It is restored so that the user's own code is not affected."""
    before = getattr(_numba.config, name)
    setattr(_numba.config, name, value)
    try:
        yield
    finally:
        setattr(_numba.config, name, before)


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    collecting = gc.isenabled()
    gc.disable()  # garbage collection would take a seventh of the compiler's time
    try:
        with _configured("LOOP_VECTORIZE", 0):  # loops over a handful of joints are slower when vectorised
            yield
    finally:
        if collecting:
            gc.enable()


def kernel(function: F) -> F:
    """Compile a function of numbers, tuples, arrays and structs when it is first called. It may not allocate."""
    if not COMPILED:
        return function
    with _configured("CACHE_DIR", CACHE):
        compiled = _numba.njit(cache=CACHE is not None, **_OPTIONS)(function)
    compiled.compile = _compiling()(compiled.compile)
    return compiled


def specialized(function: F, *examples: Any) -> F:
    """Compile a kernel for the types of these example arguments. A float array may then have any strides.

    The result skips numba's dispatch on types, which saves a tenth of a tick. So the caller must pass the same types.
    """
    if not COMPILED:
        return function
    kinds = [_numba.typeof(example) for example in examples]
    plain = [isinstance(example, np.ndarray) and example.dtype == float for example in examples]
    kinds = [kind.copy(layout="A", readonly=True) if free else kind for kind, free in zip(kinds, plain, strict=True)]
    return function.compile(tuple(kinds))  # type: ignore[attr-defined]


def awaits_caching(function: Any) -> bool:
    """Whether a kernel has yet to be compiled for the first time, and will then be cached."""
    return CACHE is not None and not any(Path(function.stats.cache_path).glob(f"*.{function.__name__}-*.nbi"))


def cached_kernels() -> int:
    """The number of compiled kernels in the cache."""
    return len(list(Path(CACHE).rglob("*.nbc"))) if CACHE else 0


def inner(function: F) -> F:
    """A kernel that only other kernels call. It needs no Python wrapper, so it compiles much faster."""
    if COMPILED:
        from numba.extending import register_jitable

        # Inlining takes a third off the kernel's time. Inlined, the collision code would take minutes to compile,
        # and the planner half as long again.
        is_large = ".collision." in function.__module__ or ".planning." in function.__module__
        register_jitable(forceinline=not is_large, **_OPTIONS)(function)
    return function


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
