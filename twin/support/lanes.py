"""Twelve numbers at once inside a kernel, on whatever vector instructions the processor has.

numba vectorises only simple loops, and none that takes an exponential. Here a formula is written once for
all lanes, with `where` in place of a branch. Each function's Python body says what it means, in NumPy.
"""

import math
import sys
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import boolean, float64

from twin.support import vector_maths as maths
from twin.support.lane_types import LANES as LANES
from twin.support.lane_types import (
    MASK,
    NUMBERS,
    OF_ONE,
    OF_TWO,
    across,
    build_any,
    build_numbers,
    by_parts,
    compiled_as,
    viewing_in_lanes,
)

# LANES numbers, or one that stands for all. They take + - * / and abs; < and > give a Mask, with & and ~.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
# An array whose items are Lanes.
InLanes: TypeAlias = Any
_RAISED, _LOWERED = (by_parts(partial(maths.limited, sign)) for sign in "><")


@viewing_in_lanes
def in_lanes(array: np.ndarray) -> InLanes:
    """A contiguous array of floats, LANES at a time. Indices are not checked, and may not be negative.

    It does not keep the array alive, so take it only of an argument or a constant, or of part of one.
    """
    return array.reshape(-1, LANES)


@compiled_as(OF_ONE, lambda _, values: values)
def in_each(value: float) -> Lanes:
    """Arithmetic does this by itself. A tuple's item needs it said."""
    return np.full(LANES, value)


@compiled_as(NUMBERS(), build_numbers)
def lane_numbers() -> Lanes:
    return np.arange(float(LANES))


@compiled_as(NUMBERS(MASK, NUMBERS, NUMBERS), by_parts(ir.IRBuilder.select))
def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


@compiled_as(boolean(MASK), build_any)
def in_any(mask: Mask) -> bool:
    return bool(np.any(mask))


@compiled_as(OF_TWO, _RAISED)
def at_least(values: Lanes, floor: Lanes) -> Lanes:
    return np.where(floor > values, floor, values)


@compiled_as(OF_TWO, _LOWERED)
def at_most(values: Lanes, ceiling: Lanes) -> Lanes:
    return np.where(ceiling < values, ceiling, values)


@compiled_as(
    NUMBERS(NUMBERS, NUMBERS, NUMBERS),
    lambda builder, values, floor, ceiling: _LOWERED(builder, _RAISED(builder, values, floor), ceiling),
)
def clip(values: Lanes, floor: Lanes, ceiling: Lanes) -> Lanes:
    return at_most(at_least(values, floor), ceiling)


@compiled_as(float64(NUMBERS), across(ir.IRBuilder.fadd))
def total(values: Lanes) -> float:
    return float(np.broadcast_to(values, LANES).sum())


@compiled_as(float64(NUMBERS), across(partial(maths.call, "maxnum")))
def largest(values: Lanes) -> float:
    return float(np.fmax.reduce(values))


@compiled_as(OF_ONE, by_parts(partial(maths.call, "sqrt")))
def sqrt(values: Lanes) -> Lanes:
    return np.sqrt(values)


@compiled_as(OF_ONE, by_parts(maths.build_exp))
def exp(values: Lanes) -> Lanes:
    """Never 0 or infinite."""
    return np.exp(np.clip(values, *maths.EXP_RANGE))


@compiled_as(OF_ONE, by_parts(maths.build_log))
def log(values: Lanes) -> Lanes:
    """NaN unless finite and positive."""
    return np.log(np.where((values >= sys.float_info.min) & (values < math.inf), values, math.nan))


@compiled_as(OF_ONE, by_parts(maths.build_normal_below))
def normal_below(z: Lanes) -> Lanes:
    """The standard normal distribution function, to eleven digits far into its tail."""
    return 0.5 * np.vectorize(math.erfc)(-z / math.sqrt(2))
