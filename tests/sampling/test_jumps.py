"""Paths with jumps and curves."""

import numpy as np
import pytest
from scipy import stats
from support.cases import (
    CURVES,
    EVERYTHING,
    FIELDS,
    JUMPS,
    LOWEST,
    MONTHS,
    assert_mean,
    assert_same_paths,
    changed,
    with_jumps,
)

import gpu_threehalves as th


@pytest.mark.parametrize("method", ["interpolated", "direct", "paper"])
def test_every_method_and_backend_agrees(cuda, method):
    gpu, cpu = (
        th.simulate(EVERYTHING, [0, 0.1, 0.7, 2.5], 203, seed=3, engine=e)
        for e in (cuda(method=method), th.Engine(method=method))
    )
    assert_same_paths(gpu, cpu, rtol=1e-8)
    if method != "paper":
        assert_same_paths(cpu, th.simulate(EVERYTHING, cpu.times, 203, seed=3), rtol=1e-4)


@pytest.mark.parametrize("model", [LOWEST, CURVES, EVERYTHING, with_jumps(100, -0.01, 0)])
def test_extra_dates_do_not_change_the_terminal_law(model):
    one, many = th.simulate(model, [1], 2**16, seed=1), th.simulate(model, [1e-4, 0.1, *MONTHS[1:]], 2**16, seed=2)
    for name in FIELDS:
        assert stats.ks_2samp(getattr(one, name)[:, -1], getattr(many, name)[:, -1]).pvalue > 1e-3, name


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
def test_jumps_leave_the_rest_of_a_path_alone(sampler):
    plain, rare, none = (
        th.simulate(model, MONTHS, 500, seed=1, sampler=sampler)
        for model in (changed(JUMPS, jumps=None), with_jumps(1e-6, -0.5, 0.3), with_jumps(0, -0.5, 0.3))
    )
    assert_same_paths(none, plain)
    assert_same_paths(rare, plain, rtol=1e-6)


@pytest.mark.parametrize("intensity", [0.01, 3, 100, 1000])
def test_counts_are_poisson(engine, intensity):
    model = with_jumps(intensity, 0.01, 0, th.Model(spot=1, v0=1e-12, kappa=0, theta=1, epsilon=0, rho=0))
    spot = th.simulate(model, [0.3, 1], 2**17, seed=1, engine=engine()).to_numpy().spot[:, -1]
    counts = np.round((np.log(spot) + intensity * np.expm1(0.01)) / 0.01)
    levels = np.unique(counts)
    assert np.abs((counts[:, None] <= levels).mean(axis=0) - stats.poisson.cdf(levels, intensity)).max() < 2 / 2**8.5
    assert_mean(counts, intensity)
