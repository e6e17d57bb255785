"""The time-stepping schemes that the benchmarks compare with must price the same thing as we do."""

import numpy as np
import pytest
from support.cases import DAYS, MONTHS, PS5, changed

import gpu_threehalves as th
from benchmarks import milstein, stepping

MODEL = changed(PS5, rho=-0.7)

pytestmark = pytest.mark.parametrize("precision", ["double", "single"])


def test_milstein_steps(precision):
    exact = th.price(MODEL, th.Asian(strike=100, times=DAYS), seed=1).value
    assert milstein.on_cpu(MODEL, 2**18, DAYS.size, precision) == pytest.approx(exact, abs=0.1)  # five errors


def test_implicit_steps_have_a_bias_in_proportion_to_their_length(precision):
    def bias(every):
        batches = stepping.compiled(precision)(MODEL, MONTHS.size, every, 2**17, 1)
        return np.mean([np.maximum(spot.mean(axis=1) - 100, 0).mean() for spot, _ in batches]) - exact

    exact = th.price(MODEL, th.Asian(strike=100, times=MONTHS), 2**18, seed=1).value
    assert abs(2 * bias(64) - bias(32)) < 0.01 < abs(bias(32))
