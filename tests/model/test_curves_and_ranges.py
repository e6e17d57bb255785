"""Curves, and the ranges of parameters."""

import numpy as np
import pytest
from support.cases import CURVES, LOWEST, MONTHS, PS5, assert_same_paths, book_of_everything, changed

import gpu_threehalves as th


def test_a_flat_curve_is_the_number():
    model = changed(PS5, rate=0.03, dividend=0.01)
    flat = changed(
        model, **{name: th.Curve([0.3, 0.4], [getattr(model, name)] * 2) for name in ("theta", "rate", "dividend")}
    )
    assert_same_paths(*(th.simulate(m, MONTHS, 100, seed=1, sampler="sobol") for m in (model, flat)), rtol=1e-10)
    for ours, theirs in zip(*(th.price(m, book_of_everything(), 1024, seed=1) for m in (model, flat)), strict=True):
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-8)
    swap = th.VolatilitySwap(times=MONTHS)
    assert th.fair_strike(flat, swap, seed=1).value == pytest.approx(th.fair_strike(model, swap, seed=1).value)


def test_zero_rates_give_their_discount_factors():
    curve = th.Curve.from_zero_rates(times=[0.5, 2], rates=[0.05, 0.03])
    for years, zero in [(0.25, 0.05), (0.5, 0.05), (2, 0.03), (3, (0.06 + 0.035 / 1.5) / 3)]:
        bond = th.analytic_price(changed(PS5, rate=curve), th.Digital(strike=1e-3, maturity=years))
        assert bond == pytest.approx(np.exp(-zero * years), rel=1e-8)


def test_the_law_of_a_step_uses_its_own_stretch_of_the_curve():
    for start, theta in [(0, 0.05), (0.5, 0.3)]:
        on_curve = th.IntegratedVariance(CURVES, 0.04, 0.05, 0.1, start=start)
        assert on_curve.ppf(0.3) == pytest.approx(
            th.IntegratedVariance(changed(CURVES, theta=theta), 0.04, 0.05, 0.1).ppf(0.3)
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: changed(LOWEST, kappa=-45.1), r"^kappa must be at least -0.45 epsilon\^2 = -45.*nu"),
        (lambda: changed(PS5, kappa=-1, epsilon=0), "^kappa must be at least"),
        (lambda: changed(LOWEST, theta=0.06), "^theta must have the sign"),
        (lambda: changed(PS5, v0=th.Curve([1], [1])), "^v0 must be a real number"),
        (lambda: changed(PS5, rate=th.Curve([1], [50])), "^rate must be between"),
        (lambda: changed(PS5, jumps=0.5), "^jumps must be"),
        (lambda: th.Curve([1, 0.5], [1, 2]), "^times must rise"),
        (lambda: th.Curve([], []), "^times must"),
        (lambda: th.Curve([0, 1], [1, 2]), "^times must start after 0"),
        (lambda: th.Curve([1, 2], [1]), "^values must hold one number for each"),
        (lambda: th.Curve([1], [np.nan]), "^values must be a finite"),
        (lambda: th.Curve.from_zero_rates([1], [1, 2]), "^rates must hold"),
        (lambda: th.Jumps(intensity=-1, mean=0, volatility=0), "^intensity must"),
        (lambda: th.Jumps(intensity=1, mean=0, volatility=np.inf), "^volatility must"),
        (lambda: th.simulate(changed(PS5, theta=th.Curve([1], [-1])), [10], 1), "^theta drives the variance"),
        (lambda: th.greeks(PS5, th.European(strike=1, maturity=1), which="jump_mean"), "^which names a Greek of jumps"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
