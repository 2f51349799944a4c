"""Compiled kernels on disk, under a name that changes with all that is compiled into them.

numba watches a kernel's own file only. It would miss a change in a kernel that this one calls, or in a
constant from another file, and go on giving the old results after an upgrade.
"""

import contextlib
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

_OWN_PACKAGES = ("twin", "sensors", "replay")
# A damaged file, or one that names a class which has moved, costs a compilation and no more.
_UNREADABLE = (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError)
# These decide what a kernel's code compiles to, and no kernel names them.
_COMPILER_FILES = [
    str(Path(__file__).with_name(f"{name}.py"))
    for name in ("compiler", "lanes", "lane_types", "vector_maths")
]


class KernelCache(NullCache):
    """Does without a disk where no folder can be written. Opens late, once all that is called is defined."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function
        self.before_load: Callable[[], None] = lambda: None
        self.on_miss: Callable[[], None] = lambda: None
        for path in (function.__code__.co_filename, *_COMPILER_FILES):
            _file_digest(path)  # now: an upgrade may replace the file while we run

    @cached_property
    def _on_disk(self) -> "_DiskCache | None":
        try:
            return _DiskCache(self._function)
        except RuntimeError:  # numba's word for having no folder
            return None

    @property
    def cache_path(self) -> str | None:
        return self._on_disk.cache_path if self._on_disk else None

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if self._on_disk is None:
            return None
        self.before_load()
        found = None
        try:
            found = self._on_disk.load_overload(signature, target_context)
        except _UNREADABLE:
            with contextlib.suppress(OSError):
                self._on_disk.flush()
        if found is None:
            self.on_miss()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._on_disk:
            with contextlib.suppress(*_UNREADABLE):
                self._on_disk.save_overload(signature, compiled)
                self._on_disk.drop_other_versions()


class _DiskCache(FunctionCache):
    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        ingredients = [*map(_file_digest, _COMPILER_FILES), *_ingredients(function, set())]
        digest = hashlib.blake2b("\n".join(ingredients).encode(), digest_size=8).hexdigest()
        self._kernel_name = self._impl.filename_base.partition("-")[0]
        self._version_name = f"{self._impl.filename_base}.{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, self._version_name, digest)

    def drop_other_versions(self) -> None:
        if self._py_func.__closure__:  # its namesakes may be its siblings
            return
        python = self._impl.filename_base.rpartition(".")[2]
        for path in Path(self.cache_path).glob(f"{self._kernel_name}-*.{python}.*nb[ic]"):
            if not path.name.startswith(self._version_name):
                path.unlink(missing_ok=True)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba takes a named tuple for the same after its fields have changed places."""
        return super()._index_key(signature, codegen), _field_names(signature)


def _field_names(types: Any) -> tuple[Any, ...]:
    return tuple(
        (tuple(getattr(one, "fields", ())), _field_names(getattr(one, "types", ()))) for one in types
    )


@cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.blake2b(Path(path).read_bytes()).hexdigest()
    except OSError:  # typed at a prompt, and never cached
        return ""


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The file of a function, the constants that it reads, and the same for each function that it calls."""
    if function in seen:
        return
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    packages = {*_OWN_PACKAGES, _package(function.__module__)}
    names = sorted(_names(function.__code__))
    values = [function.__defaults__, *inspect.getclosurevars(function).nonlocals.values()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    modules: set[ModuleType] = set()
    while values:
        value = values.pop()
        if options := getattr(value, "targetoptions", None):
            yield repr(sorted(options.items()))
            value = getattr(value, "py_func", value)
        if isinstance(value, ModuleType):
            if _package(value.__name__) in packages and value not in modules:
                modules.add(value)
                values += [vars(value)[name] for name in names if name in vars(value)]
        elif isinstance(value, FunctionType) and _package(value.__module__) in packages:
            yield from _ingredients(value, seen)
        elif isinstance(value, tuple):
            yield repr(getattr(value, "_fields", len(value)))
            values += value
        else:
            yield _constant(value)


def _constant(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.blake2b(value.tobytes()).hexdigest()}"
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        return repr(value)
    members = getattr(value, "_fields", None) or getattr(value, "__members__", None)  # named tuples, enums
    return f"{getattr(value, '__name__', '')} {members} {getattr(value, '_field_defaults', None)}"


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _package(module_name: str) -> str:
    return module_name.partition(".")[0]
