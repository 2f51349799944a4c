"""The chance that cracks have stayed hidden, against SciPy."""

import numpy as np
import pytest
from scipy.special import log_ndtr

from twin.joint.hidden import log_chance_below


@pytest.mark.parametrize(("seed", "sites"), [(0, 0), (1, 1), (2, 22)])
def test_the_chance_of_all_misses_holds_far_into_the_tail(seed, sites):
    rng = np.random.default_rng(seed)
    centres, ceilings = rng.normal(0, 30, (5, 64)), rng.normal(0, 3, (5, sites))
    spreads = rng.uniform(0.3, 2, (5, sites))
    expected = log_ndtr((ceilings[:, None] - centres[:, :, None]) / spreads[:, None]).sum(axis=2)
    assert log_chance_below(ceilings, centres, spreads) == pytest.approx(expected, rel=1e-8, abs=1e-10)
