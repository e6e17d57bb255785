"""The law of the integrated variance where kappa is negative, and its tail is heavy."""

import functools

import numpy as np
import pytest
from scipy import special, stats
from support.cases import LOWEST, NEGATIVE, changed

import gpu_threehalves as th
from gpu_threehalves._numerics import oracle

exact_law = functools.cache(oracle.ConditionalLaw)
legendre_rule = functools.cache(special.roots_legendre)


@pytest.mark.parametrize("method", ["interpolated", "direct"])
@pytest.mark.parametrize(
    ("model", "dt"), [(LOWEST, 1 / 252), (LOWEST, 0.05), (LOWEST, 3), (NEGATIVE, 0.02), (NEGATIVE, 1)]
)
def test_heavy_tails_against_the_oracle(engine, model, dt, method):
    law = th.IntegratedVariance(model, 0.3, 0.8, dt, engine=engine(method=method))
    exact = exact_law(model, 0.3, 0.8, dt)
    assert (law.mean(), law.var()) == pytest.approx(exact.moments, rel=1e-7)
    for u in (1e-5, 0.6):
        assert abs(exact.cdf(law.ppf(u)) - u) <= 1e-8
    # Far out the oracle's series is too long, so the tail is held to the mean and the variance.
    normals, weights = legendre_rule(4000)
    quantiles = changed(law, engine=engine(method=method, tolerance=1e-10)).ppf(special.ndtr(7 * normals))
    weights = 7 * weights * stats.norm.pdf(7 * normals)
    assert (weights @ quantiles, weights @ quantiles**2) == pytest.approx(
        (law.mean(), law.var() + law.mean() ** 2), rel=1e-5
    )


@pytest.mark.parametrize("nu", [0.1, 0.25, 0.7, 2.5, 6])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_the_u_error_at_every_z(nu, tolerance):
    model = changed(LOWEST, kappa=(nu - 1) * 50, theta=0.06 * np.sign(nu - 1))
    v, u = np.geomspace(1e-3, 1e3, 41)[:, None], special.ndtr(np.linspace(-6.5, 6.5, 131))
    sharp = th.IntegratedVariance(model, v, v, 0.05, engine=th.Engine(tolerance=1e-10))
    assert np.abs(sharp.cdf(changed(sharp, engine=th.Engine(tolerance=tolerance)).ppf(u)) - u).max() <= tolerance
