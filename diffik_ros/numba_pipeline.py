"""Sets numba up for large programs of many small functions. This is all that knows numba's internals.

By itself, numba optimises each function together with all that it calls, and makes machine code of it. Code that lies
five calls deep is then compiled five times. Here an inner function is only translated to LLVM's code, once. A kernel
gathers those that it needs, and is optimised as a whole (link-time optimisation). It works with numba 0.55 to 0.68.
"""

import contextlib
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonRewrites
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import lower_builtin

# "contract" allows fused multiply-adds, and nothing else of fast math.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "fastmath": {"contract"}}
_UNUSED_PASSES = (InlineClosureLikes, NopythonRewrites)  # Kernels have no closures and no array expressions.


def make_kernel(function: Callable[..., Any], cache: Path | None) -> Any:
    """A numba dispatcher for this function, which keeps its machine code in the folder `cache`."""
    with _configured("CACHE_DIR", str(cache or "")):
        kernel = numba.njit(cache=cache is not None, pipeline_class=_Pipeline, **_OPTIONS)(function)
    lock = cache and cache / f"{function.__name__}.lock"
    kernel.compile = _compiling(lock)(kernel.compile)
    return kernel


def register_inner(function: Callable[..., Any]) -> None:
    """Let kernels call this function. It is translated once for each combination of argument types."""

    @functools.cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        context = cpu_target.target_context
        library = _InnerLibrary(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, argument_types, None, _INNER_FLAGS, {}, library, _Pipeline
        )

    class Template(AbstractTemplate):
        key = function

        def generic(self, argument_types: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if keywords:
                raise TypingError(f"pass the arguments of {function.__name__} by position")
            # To numba each constant has a type of its own, and would get a translation of its own.
            return translate(tuple(map(types.unliteral, argument_types))).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = translate(signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


def is_cached(kernel: Any) -> bool:
    """Whether the cache holds machine code of this kernel that suits this numba and this processor."""
    processor = kernel.targetctx.codegen().magic_tuple()
    return any(key[1] == processor for key in kernel._cache._cache_file._load_index())


class _InnerLibrary(codegen.JITCodeLibrary):
    """The LLVM code of one inner function, without that of the functions that it calls."""

    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(codegen.JITCodeLibrary):
    """The code of a kernel and of every function that it reaches."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        self._exported = {function.name for function in self._final_module.functions if not function.is_declaration}
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:  # The list grows while it is walked.
            if isinstance(library, _InnerLibrary):
                self._final_module.link_in(library._final_module, preserve=True)
                reached += [callee for callee in dict.fromkeys(library._linking_libraries) if callee not in reached]
        self._linking_libraries = [library for library in reached if not isinstance(library, _InnerLibrary)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        # When LLVM knows all callers of a function, it inlines it where that pays, and drops unused arguments.
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._exported:
                function.linkage = "internal"
        super()._optimize_final_module()


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        _stop_unrolling()
        state = self.state
        if state.library is None:
            state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [entry for entry in pipeline.passes if entry[0] not in _UNUSED_PASSES]
        return [pipeline]


class _SharedFlags(compiler.Flags):
    """Options that never change. numba copies and compares options at each step, which takes a tenth of its time."""

    __hash__ = object.__hash__

    def copy(self) -> "_SharedFlags":
        return self


_INNER_FLAGS = _SharedFlags()
cpu_target.options.parse_as_flags(_INNER_FLAGS, {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS})
_INNER_FLAGS.no_compile = True


@functools.cache
def _stop_unrolling() -> None:
    """LLVM unrolls loops of unknown length eightfold, which only slows those over a handful of joints.

    This cannot be undone, so it is left until something has to be compiled.
    """
    llvm.set_option("diffik_ros", "--unroll-runtime=false")


@contextlib.contextmanager
def _configured(name: str, value: Any) -> Iterator[None]:
    """Change a global setting of numba for a while. It is restored so that the user's own code is not affected."""
    before = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, before)


@contextlib.contextmanager
def _compiling(lock: Path | None) -> Iterator[None]:
    with global_compiler_lock, _one_process_at_a_time(lock):
        collecting = gc.isenabled()
        gc.disable()  # Garbage collection would take a seventh of the compiler's time.
        try:
            with _configured("LOOP_VECTORIZE", 0):  # Loops over a handful of joints are slower when vectorised.
                yield
        finally:
            if collecting:
                gc.enable()


@contextlib.contextmanager
def _one_process_at_a_time(lock: Path | None) -> Iterator[None]:
    """Wait for any process that is compiling the same kernel, whose result is then found in the cache."""
    with contextlib.ExitStack() as held:
        if lock is not None and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # Without the lock, the work is only done twice.
                fcntl.flock(held.enter_context(open(lock, "w")), fcntl.LOCK_EX)
        yield
