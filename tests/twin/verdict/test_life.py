"""The five-point distribution of life, against lognormal ones whose every quantile is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import lognorm

from twin.verdict.life import Life, first_of


def life_of(median, log_sd, risk=0.01, horizon=0.0):
    exact = lognorm(log_sd, scale=median)
    return Life(*exact.ppf([0.05, 0.5, 0.95, risk]), exact.cdf(horizon), risk, horizon)


@pytest.mark.parametrize("chance", [1e-6, 0.003, 0.2, 0.8, 0.999])
def test_a_lognormal_life_is_exact_between_and_beyond_its_points(chance):
    life, exact = life_of(1000, 0.4, horizon=700), lognorm(0.4, scale=1000).ppf(chance)
    assert (life.quantile(chance), life.chance(exact)) == pytest.approx((exact, chance), rel=1e-5)


@pytest.mark.parametrize("parts", [[(1000, 0.3)] * 4, [(1000, 0.1), (3000, 1.0)], [(1000, 0.2), (1e6, 0.2)]])
def test_the_first_of_several_is_the_product_of_their_survivals(parts):
    def failed(cycles):
        return 1 - np.prod([lognorm(sd, scale=median).sf(cycles) for median, sd in parts])

    found = first_of([life_of(*part, 0.01 / len(parts), 800) for part in parts], 0.01, 800)
    exact = [brentq(lambda n, share=share: failed(n) - share, 1, 1e5) for share in (0.05, 0.5, 0.95, 0.01)]
    assert found[:5] == pytest.approx([*exact, failed(800)], rel=3e-3)


def test_a_life_runs_down_with_its_probability():
    later = life_of(1000, 0.3, horizon=200).run_down(300, faster=2)
    assert (later.p05, later.p50, later.failure_probability) == pytest.approx((5.25, 200, 0.5), rel=0.01)
    assert life_of(1000, 0.3, horizon=200).run_down(1e4)[:5] == pytest.approx((0, 0, 0, 0, 1))


LIVES = st.tuples(st.floats(10, 1e7), st.floats(0.01, 3), st.floats(0, 3))


@given(LIVES, LIVES, st.sampled_from([1e-6, 0.01, 0.05, 0.2, 0.5]), st.floats(1, 1e7))
def test_every_way_of_joining_two_lives_gives_one_distribution(first, second, risk, horizon):
    one, other = (
        life_of(median, sd, risk, horizon).run_down(used * median) for median, sd, used in (first, second)
    )
    for life in (one.covering(other), one.shorter(other), first_of([one, other], risk, horizon)):
        assert life.p05 <= min(one.p05, other.p05) * 1.001 + 1e-6
        points = sorted([(0.05, life.p05), (0.5, life.p50), (0.95, life.p95), (risk, life.at_risk)])
        assert np.all(np.diff([cycles for _, cycles in points]) >= -1e-6 * life.p95)
        for chance, cycles in points:
            if abs(cycles / horizon - 1) > 0.02:
                assert (life.failure_probability - chance) * (horizon - cycles) > -0.02 * chance * horizon
