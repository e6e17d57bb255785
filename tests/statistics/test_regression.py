"""Control variates whose mean rests on paths that are seldom drawn."""

import numpy as np
import pytest
from support.cases import FLAT

import gpu_threehalves as th
from gpu_threehalves._backends.layout import COLUMNS
from gpu_threehalves._statistics import regression
from gpu_threehalves._statistics.summary import BEFOREHAND, LEFT, Summary

CASES, REPLICATES = 400, 32


def fit(payoff, *controls):
    """Of arrays (case, replicate). Each control's true mean is 0."""
    mean = np.zeros((COLUMNS, CASES, REPLICATES))
    mean[: 1 + len(controls)] = [payoff, *controls]
    comoment, beforehand = np.zeros((LEFT.size, CASES, REPLICATES)), np.zeros((BEFOREHAND, COLUMNS, CASES))
    summary = Summary(np.ones(REPLICATES), mean, comoment, np.abs(payoff), beforehand)
    return regression.fit(summary, by_replicate=True)


@pytest.fixture
def normals():
    return np.random.default_rng(1).standard_normal((3, CASES, REPLICATES))


@pytest.mark.parametrize("distance", [5, 500])
def test_an_unrelated_control_far_from_its_mean_does_no_harm_and_a_good_one_is_kept(normals, distance):
    noise, good, unrelated = normals
    found = fit(noise + 100 * good, good, unrelated + distance)
    assert np.mean(np.abs(found.mean) <= 2.04 * found.stderr) > 0.91  # a 95% interval, over 400 columns
    assert np.median(found.stderr) < 1.15 / REPLICATES**0.5


def test_a_control_that_is_the_payoff_supplies_what_the_paths_missed(normals):
    noise, missed = 1e-6 * normals[0], normals[1] - 500
    assert fit(7 + missed + noise, missed).mean == pytest.approx(7, abs=1e-3)


def test_a_close_control_that_moves_the_mean_too_far_leaves_an_interval_that_reaches_both(normals):
    noise, shared = normals[:2]
    found = fit(noise / 20 + shared, shared - 5)  # it has a tail that no path reached, and the payoff has not
    assert np.all(np.abs(found.mean - shared.mean(axis=1)) <= 2.04 * found.stderr)


def test_gamma_across_a_narrow_kink_is_no_worse_for_controls():
    """The bump is so small that hardly any path carries the gamma of the European, which is a control."""
    contract = th.Barrier(strike=70, times=[1e-8, 1], barrier=100 * np.exp(-2e-5))
    gammas = [th.greeks(FLAT, contract, which="gamma", seed=seed).gamma for seed in range(20)]
    misses = np.array([gamma.value for gamma in gammas]) + 1_316_788  # by quadrature over the first date
    assert np.mean(misses**2) ** 0.5 < min(500, 1.6 * np.mean([gamma.stderr for gamma in gammas]))
