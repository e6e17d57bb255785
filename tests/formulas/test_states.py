"""Formulas in many states at once, against one model for each."""

import numpy as np
import pytest
from support.cases import DAYS, EVERYTHING, FLAT, PS2, SPX_2023, SPX_2026, STEEP, changed

import gpu_threehalves as th
from gpu_threehalves._backends import to_host
from gpu_threehalves._numerics import patches

CONTRACTS = [
    th.European(strike=[0, 90, 100], maturity=0.5),
    th.European(strike=100, maturity=1 / 365, kind="put"),
    th.European(strike=100, maturity=0),
    th.Digital(strike=[0, 101], maturity=1 / 365),
    th.Digital(strike=95, maturity=2, kind="put"),
    th.Digital(strike=100, maturity=0, kind="put"),
    th.Future(maturity=1),
    th.Forward(strike=[90, 110], maturity=1),
    th.VixFuture(maturity=0.2),
    th.VixOption(strike=[15, 25], maturity=0.2, kind="put"),
    th.VixOption(strike=20, maturity=0),
    th.VarianceSwap(maturity=1, strike=[0, 0.04]),
    th.VarianceSwap(times=DAYS[:20], elapsed=0.2, accrued=0.03, last_fixing=99),
    th.VarianceSwap(times=DAYS[:20], elapsed=0.2, accrued=0.03),
]


@pytest.mark.parametrize("model", [SPX_2026, STEEP, EVERYTHING, changed(PS2, rho=-1), FLAT])
def test_every_formula_agrees_with_a_model_for_each_state(model):
    paths = th.simulate(changed(model, spot=100), [0.1], 3000, seed=1)
    spot, v0 = paths.spot[:, 0], paths.variance[:, 0]
    found = th.analytic_price(model, CONTRACTS, spot=spot, v0=v0)
    for i in [0, 1, 2, 3, spot.argmin(), spot.argmax(), v0.argmin(), v0.argmax(), np.abs(spot - 100).argmin()]:
        own = th.price(changed(model, spot=spot[i], v0=v0[i]), CONTRACTS, formula=True)
        for contract, values, right in zip(CONTRACTS, found, own, strict=True):
            assert values.shape == spot.shape + np.shape(right.value)
            assert np.abs(values[i] - right.value).max() < 1e-9 * spot[i], contract


@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_stock_that_is_no_martingale(kind):
    model, call, v0 = (
        changed(PS2, kappa=-30.0, theta=-0.1, rho=0.9),
        th.European(strike=100, maturity=1, kind=kind),
        np.geomspace(0.01, 1, 50),
    )
    with pytest.warns(th.AccuracyWarning, match="not a martingale"):
        found, right = th.analytic_price(model, call, v0=v0), th.analytic_price(changed(model, v0=v0[31]), call)
    np.testing.assert_allclose(found[31], right, atol=1e-8)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_states_far_apart_do_not_spoil_each_other(kind):
    spot, v0 = np.exp(np.random.default_rng(1).uniform([[-8], [-14]], [[14], [5]], (2, 4000)))
    option = th.European(strike=100, maturity=0.1, kind=kind)
    found = th.analytic_price(SPX_2023, option, spot=spot, v0=v0)
    for i in [*range(10), *np.argsort(np.abs(spot - 100))[:10]]:
        right = th.price(changed(SPX_2023, spot=spot[i], v0=v0[i]), option, formula=True).value
        assert abs(found[i] - right) < 1e-8 * spot[i]


def test_states_broadcast_and_default_to_the_model_s():
    call, spot = CONTRACTS[0], np.linspace(80, 120, 21)
    grid = th.analytic_price(SPX_2023, call, spot=spot[:, None], v0=[0.01, SPX_2023.v0])
    assert grid.shape == (21, 2, 3)
    np.testing.assert_allclose(grid[:, 1], th.analytic_price(SPX_2023, call, spot=spot), atol=1e-7)
    assert th.analytic_price(SPX_2023, call, v0=np.zeros((0, 4))).shape == (0, 4, 3)
    one = th.analytic_price(SPX_2023, CONTRACTS[1], spot=99)
    assert type(one) is float and one == pytest.approx(th.analytic_price(changed(SPX_2023, spot=99), CONTRACTS[1]))


def test_prices_lie_where_their_states_do(engine):
    paths = th.simulate(SPX_2023, [0.1], 100, seed=1, engine=engine(precision="single", tolerance=1e-4))
    found = th.analytic_price(SPX_2023, CONTRACTS[1], spot=paths.spot[:, 0], v0=paths.variance[:, 0])
    assert type(found) is type(paths.spot)
    on_host = paths.to_numpy()
    right = th.analytic_price(SPX_2023, CONTRACTS[1], spot=on_host.spot[:, 0], v0=on_host.variance[:, 0])
    np.testing.assert_array_equal(to_host(found), right)


def test_patches_find_a_narrow_step_and_survive_a_jump():
    x, y = np.random.default_rng(1).uniform(-1, 1, (2, 20_000))
    for step in (lambda at: np.tanh(300 * at), np.sign):
        found = patches.evaluate(lambda x, y, step=step: (step(x - 0.3) * np.exp(y)[:, None])[..., None], x, y, 1, 1e-9)
        np.testing.assert_allclose(found[:, 0], step(x - 0.3) * np.exp(y), atol=1e-9)


@pytest.mark.parametrize(
    ("contract", "states", "message"),
    [
        (CONTRACTS[0], {"spot": [100, np.nan]}, "spot must be a finite"),
        (CONTRACTS[0], {"v0": [0.04, 0]}, "v0 must be between"),
        (CONTRACTS[0], {"spot": [99, 100], "v0": [0.1, 0.2, 0.3]}, "must broadcast"),
        (th.Asian(strike=100, times=[1]), {"spot": [100]}, "no formula"),
    ],
)
def test_bad_states_are_refused_by_name(contract, states, message):
    with pytest.raises(ValueError, match=message):
        th.analytic_price(SPX_2023, contract, **states)
