"""Each operation on lanes, compiled, against its own Python body in NumPy."""

import numba
import numpy as np
import pytest
from scipy.special import ndtr

from twin.support.lanes import (
    LANES,
    at_least,
    at_most,
    clip,
    exp,
    in_any,
    in_each,
    in_lanes,
    lane_numbers,
    largest,
    log,
    normal_below,
    sqrt,
    total,
    where,
)

ODD = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 2.3e-308, 1.7e308, 709.5, -745.0]


def everything(first, second, found):
    for block in range(len(found)):
        a, b, out = in_lanes(first)[block], in_lanes(second)[block], in_lanes(found[block])
        out[0], out[1], out[2] = exp(a), log(b), sqrt(abs(a))
        out[3], out[4], out[5] = at_least(a, b), at_most(a, 1), clip(a, -b, 2.5)
        out[6] = where(~(a < b) & (a > 0) & (b < 1.0), -a, lane_numbers())
        mixed = 3
        if in_any(a > 700.0):
            mixed = 2 * a - b / 3
        out[7] = mixed
        out[7] *= 0.5 + b
        out[8], out[9] = total(clip(abs(a), 0.0, 1e3)), a[block % LANES]
        out[10] = in_each(largest(a))


@pytest.fixture(scope="module")
def compiled():
    return numba.njit(error_model="numpy")(everything)


@pytest.mark.parametrize("seed", range(3))
def test_compiled_lanes_agree_with_numpy_to_the_last_digits(compiled, seed):
    rng, count = np.random.default_rng(seed), 300 * LANES
    wide, near = rng.uniform(-720, 720, count), rng.normal(0, 10 ** rng.uniform(-12, 1, count))
    first = np.concatenate([wide, near, np.repeat(ODD, LANES)])
    second = np.concatenate([np.exp(wide.clip(-700, 700)), np.exp(near), np.tile(ODD, LANES)])
    found, expected = np.empty((2, len(first) // LANES, 11, LANES))
    compiled(first, second, found)
    with np.errstate(all="ignore"):
        everything(first, second, expected)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=0)


def test_the_normal_distribution_holds_eleven_digits_far_into_its_tail():
    @numba.njit(error_model="numpy")
    def replace(z):
        for block in range(len(z) // LANES):
            in_lanes(z)[block] = normal_below(in_lanes(z)[block])

    z = np.concatenate(
        [np.linspace(-37, 9, 1000 * LANES), np.tile([-np.inf, -1e9, -40, 1e9, np.inf, np.nan], 2)]
    )
    expected = ndtr(z)
    replace(z)
    np.testing.assert_allclose(z, expected, rtol=1e-11, atol=1e-305)


def test_an_array_with_gaps_or_of_another_type_is_refused():
    first = numba.njit(lambda array: total(in_lanes(array)[0]))
    assert first(np.ones(LANES)) == LANES
    for unfit in (np.ones(2 * LANES)[::2], np.ones(LANES, np.float32)):
        with pytest.raises(numba.TypingError):
            first(unfit)
