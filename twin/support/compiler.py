"""How kernels are compiled. Use these decorators, not numba's own, whose cache outlives an upgrade."""

import gc
import logging
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from twin.support.compile_progress import PROGRESS
from twin.support.kernel_cache import KernelCache

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Cached on disk, and free of the GIL. No fastmath: with it, fresh and cached code can disagree."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    compiled._cache = KernelCache(cast(FunctionType, function))
    return cast(Function, compiled)


def inlined_kernel(function: Function) -> Function:
    """For small ones that take arrays: inlining removes the reference counting."""
    return kernel(function, forceinline=True)


def stage(function: Function) -> Function:
    """A part of a kernel, which from Python is plain Python. It may not allocate.

    With no wrapper, cache or reference counting of its own, it compiles in half the time and runs faster.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    compiled = _Stage(function, targetoptions={"nopython": True, "error_model": "numpy", **options})
    vars(function).update(_numba_type_=numba.typeof(compiled), compiled=compiled)
    return function


class _Stage(CPUDispatcher):
    """Compiled once for each set of types. `register_jitable` does so again for each kind of caller."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def parallel_kernel(function: Function) -> Function:
    """Shares its `prange` loops among threads."""
    return kernel(function, parallel=True)


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, started: event.Event) -> None:
        cache = getattr(started.data["dispatcher"], "_cache", None)
        # What a kernel calls is counted too, or one large kernel would look like a stall.
        if isinstance(cache, KernelCache) or PROGRESS.is_open:
            PROGRESS.begin()
        if self.told or not isinstance(cache, KernelCache):
            return
        self.told = True
        if cache.cache_path:
            log.info("Compiling the numerical kernels; this can take a minute, on the first run only.")
        else:
            log.warning(
                "Compiling the numerical kernels, as on every run: there is no folder to keep them in. "
                "Set NUMBA_CACHE_DIR to one that can be written."
            )

    def on_end(self, _: event.Event) -> None:
        if PROGRESS.is_open:
            PROGRESS.end()


class _CollectorPause(event.Listener):
    """The compiler makes millions of objects and keeps most. Searching them for garbage slows it a tenth."""

    depth, was_enabled = 0, False

    def on_start(self, _: event.Event) -> None:
        if not self.depth:
            self.was_enabled = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if not self.depth and self.was_enabled:
            gc.enable()


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _CollectorPause())
