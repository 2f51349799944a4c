"""Numba compiles on one thread, so on a first run a second process takes a share of the work.

That process only fills the disk cache. If it fails, this one compiles the kernel itself.
"""

import atexit
import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from typing import Any

from twin.support.cores import usable_cores

_LONGEST_WAIT_S = 120.0


class SideCompiler:
    """While `here` compile, `recipe` compiles `there` in the other. It must be a module's own function."""

    def __init__(self, here: Iterable[Any], there: Iterable[Any], recipe: Callable[[], None]) -> None:
        # It is waited for, so it spends no time on collecting garbage or on tidying up.
        recipe_call = f"from {recipe.__module__} import {recipe.__name__} as recipe; recipe()"
        self._code = f"import gc, os; gc.disable(); {recipe_call}; os._exit(0)"
        self._process: subprocess.Popen[bytes] | None = None
        for kernel in here:
            kernel._cache.on_miss = self._start
        for kernel in there:
            kernel._cache.before_load = self._wait

    def _start(self) -> None:
        if self._process or usable_cores() < 2 or getattr(sys, "frozen", False):
            return
        variables, nowhere = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", self._code],
                env=variables,
                stdin=nowhere,
                stdout=nowhere,
                stderr=nowhere,
            )
            atexit.register(self._wait, 0.0)

    def _wait(self, longest_s: float = _LONGEST_WAIT_S) -> None:
        if self._process:
            try:
                self._process.wait(longest_s)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
