"""Several outputs of one payoff."""

import numpy as np
import pytest
from support.cases import PS2, SPX_2026, assert_agrees

import gpu_threehalves as th

STRIKES, DATES = [90.0, 100.0, 110.0], [0.2, 0.4, 0.6]


def puts(paths):
    return np.maximum(np.asarray(STRIKES, like=paths.spot) - paths.spot[:, :, None], 0)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_three_strikes_on_three_dates(engine, precision):
    options = {"seed": 1, "engine": engine(precision=precision)}
    strips = [th.European(strike=STRIKES, maturity=years, kind="put") for years in DATES]
    exact = th.analytic_price(SPX_2026, strips)
    last = th.Payoff(times=DATES, function=lambda paths: puts(paths)[:, -1], outputs=3, bounded=True)
    every = th.Payoff(times=DATES, function=puts, outputs=3, bounded=True)
    at_the_end, by_date = th.price(SPX_2026, [last, every], 2**14, **options)
    assert_agrees(at_the_end, exact[-1], largest_error=0.02)
    assert_agrees(by_date, sum(exact), largest_error=0.06)
    delta = th.greeks(SPX_2026, strips[-1], which="delta", formula=True).delta.value
    assert_agrees(th.greeks(SPX_2026, last, 2**14, which="delta", **options).delta, delta, largest_error=0.01)


def test_the_shape_must_fit_the_outputs():
    with pytest.raises(ValueError, match=r"of shape \(\d+, 2\), .* not \(\d+, 3, 3\).*set outputs"):
        th.price(PS2, th.Payoff(times=DATES, function=puts, outputs=2, bounded=True), 256)
    with pytest.raises(ValueError, match="outputs must"):
        th.Payoff(times=DATES, function=puts, outputs=0)
